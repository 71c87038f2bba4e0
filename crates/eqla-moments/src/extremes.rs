//! The rows in which each variable is least and greatest. A row that decides a fit is among them.

use serde::{Deserialize, Serialize};

use crate::moments::{PADDING, warm};

/// Past either, only the extremes of all groups together are kept.
const MOST_GROUPS: usize = 20_000;
const MOST_VALUES: usize = 8 << 20;
const UNSEEN: u32 = u32::MAX;

/// A firm's key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FirmKey {
    /// One that is stored as an integer.
    Integer(i64),
    /// Any other.
    Text(String),
}

/// A row's keys, as far as it has them.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RowName {
    /// Its firm.
    pub firm: Option<FirmKey>,
    /// Its year.
    pub year: Option<i32>,
}

/// A row in which some variable is at an extreme.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Extreme {
    /// Its keys.
    pub name: RowName,
    /// Each variable, as it went into the moments.
    pub values: Vec<f64>,
    /// Whether it is at an extreme of all the groups that its task saw. Only those matter to a pooled fit.
    pub is_overall: bool,
}

/// A row's cell and keys, without a firm that is text. Having nothing to free, it is overwritten without being read.
#[derive(Clone, Copy, Default)]
struct Held {
    cell: u32,
    year: Option<i32>,
    firm: Option<i64>,
}

/// One group's extreme rows: those in which each variable is least, and then greatest.
struct Kept {
    names: Box<[Held]>,
    values: Box<[f64]>,
    /// Their firms as text. Empty until there is one.
    texts: Vec<Option<String>>,
}

impl Kept {
    #[inline]
    fn name(&mut self, slot: usize, held: Held, text: Option<String>) {
        self.names[slot] = held;
        if text.is_some() || !self.texts.is_empty() {
            self.texts.resize(self.names.len(), None);
            self.texts[slot] = text;
        }
    }
}

/// Holds the extreme rows of numbered groups, as a search finds them batch by batch.
pub struct ExtremeFinder {
    width: usize,
    /// Each group's place in what follows, unless all share one.
    places: Option<Vec<u32>>,
    /// By place, a padded line of each variable's least value, and one of its greatest.
    pub(crate) bounds: Vec<f64>,
    kept: Vec<Kept>,
}

impl ExtremeFinder {
    /// A finder for rows of `width` variables.
    pub fn new(width: usize) -> Self {
        Self { width, places: Some(Vec::new()), bounds: Vec::new(), kept: Vec::new() }
    }

    /// Whether the groups were too many to tell apart.
    pub fn is_pooled(&self) -> bool {
        self.places.is_none()
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// The length of a line of bounds.
    pub(crate) fn stride(&self) -> usize {
        self.width.next_multiple_of(PADDING)
    }

    /// A new group may pool them all, which voids the places given before.
    #[inline]
    pub(crate) fn place(&mut self, group: u32) -> usize {
        match self.places.as_ref().map_or(Some(&0), |places| places.get(group as usize)) {
            None | Some(&UNSEEN) => self.add(group as usize),
            Some(&place) => place as usize,
        }
    }

    fn add(&mut self, group: usize) -> usize {
        let (width, known) = (self.width, self.kept.len());
        if known >= MOST_GROUPS || 2 * known * width * width > MOST_VALUES {
            self.pool();
            return 0;
        }
        let places = self.places.as_mut().expect("pooled groups have their place");
        places.resize(places.len().max(group + 1), UNSEEN);
        places[group] = known as u32;
        for unmet in [f64::INFINITY, f64::NEG_INFINITY] {
            // Padding is zero in every row, and so is never news.
            let line = (0..self.stride()).map(|at| if at < width { unmet } else { 0.0 });
            self.bounds.extend(line);
        }
        self.kept.push(Kept {
            names: vec![Held::default(); 2 * width].into(),
            values: vec![0.0; 2 * width * width].into(),
            texts: Vec::new(),
        });
        known
    }

    fn pool(&mut self) {
        let (width, stride) = (self.width, self.stride());
        for (place, mut other) in (1..).zip(self.kept.split_off(1)) {
            for (end, variable) in (0..width).flat_map(|at| [(0, at), (1, at)]) {
                let (at, slot) = (end * stride + variable, end * width + variable);
                let (known, value) = (self.bounds[at], self.bounds[2 * place * stride + at]);
                if [value < known, value > known][end] {
                    let (first, row) = (&mut self.kept[0], slot * width..(slot + 1) * width);
                    let text = other.texts.get_mut(slot).and_then(Option::take);
                    self.bounds[at] = value;
                    first.name(slot, other.names[slot], text);
                    first.values[row.clone()].copy_from_slice(&other.values[row]);
                }
            }
        }
        self.places = None;
        self.bounds.truncate(2 * stride);
    }

    /// Reads what [`keep`](Self::keep) is to overwrite.
    #[inline]
    pub(crate) fn warm(&self, bits: u64, place: usize, slot: usize) -> u64 {
        let Kept { names, values, texts } = &self.kept[place];
        warm(
            bits ^ u64::from(names[slot].cell) ^ texts.len() as u64,
            &values[slot * self.width..][..self.width],
        )
    }

    /// Keeps a row of `columns` in a group's `slot`: a variable's position, plus the width if it is the greatest.
    #[inline]
    pub(crate) fn keep(
        &mut self,
        (place, slot): (usize, usize),
        columns: &[&[f64]],
        row: u32,
        (cell, RowName { firm, year }): (u32, RowName),
    ) {
        let (firm, text) = match firm {
            Some(FirmKey::Integer(number)) => (Some(number), None),
            Some(FirmKey::Text(text)) => (None, Some(text)),
            None => (None, None),
        };
        let kept = &mut self.kept[place];
        kept.name(slot, Held { cell, year, firm }, text);
        let values = kept.values[slot * self.width..].iter_mut();
        values.zip(columns).for_each(|(value, column)| *value = column[row as usize]);
    }

    /// Each extreme row, with its cell.
    pub fn finish(self) -> impl Iterator<Item = (u32, Extreme)> {
        let (stride, mut overall) =
            (self.stride(), vec![(f64::INFINITY, f64::NEG_INFINITY); self.width]);
        for own in self.bounds.chunks(2 * stride.max(1)) {
            for (at, (least, most)) in overall.iter_mut().enumerate() {
                (*least, *most) = (least.min(own[at]), most.max(own[stride + at]));
            }
        }
        self.kept.into_iter().flat_map(move |Kept { names, values, texts }| {
            let texts = texts.into_iter().chain(std::iter::repeat(None));
            let names = names.iter().zip(texts).map(|(&Held { cell, year, firm }, text)| {
                let firm = text.map(FirmKey::Text).or(firm.map(FirmKey::Integer));
                (cell, RowName { firm, year })
            });
            let mut found = Vec::from_iter(names.zip(values.chunks(self.width.max(1))));
            found.sort_unstable_by(|a, b| a.0.cmp(&b.0));
            found.dedup();
            let owned = |((cell, name), values): (_, &[f64])| {
                let is_overall = values
                    .iter()
                    .zip(&overall)
                    .fold(false, |is, (value, ends)| is | (*value == ends.0) | (*value == ends.1));
                (cell, Extreme { name, values: values.to_vec(), is_overall })
            };
            Vec::from_iter(found.into_iter().map(owned))
        })
    }
}

impl RowName {
    /// Such as ` (firm 7, year 2010)`. Empty if the row has no keys.
    pub fn in_brackets(&self) -> String {
        let firm = self.firm.as_ref().map(|firm| match firm {
            FirmKey::Integer(number) => format!("firm {number}"),
            FirmKey::Text(text) => format!("firm {text}"),
        });
        let keys =
            Vec::from_iter(firm.into_iter().chain(self.year.map(|year| format!("year {year}"))));
        if keys.is_empty() { String::new() } else { format!(" ({})", keys.join(", ")) }
    }
}
