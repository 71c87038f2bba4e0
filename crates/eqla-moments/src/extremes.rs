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
#[derive(Clone, Copy, Debug)]
pub struct Extreme<'a> {
    /// Its keys.
    pub name: &'a RowName,
    /// Each variable, as it went into the moments.
    pub values: &'a [f64],
    /// Whether it is at an extreme of all the groups that its task saw. Only those matter to a pooled fit.
    pub is_overall: bool,
}

/// Some extreme rows, with their values side by side.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extremes {
    names: Vec<RowName>,
    are_overall: Vec<bool>,
    values: Vec<f64>,
}

impl Extremes {
    /// Adds a row that is as wide as the others.
    pub fn push(&mut self, row: Extreme<'_>) {
        self.names.push(row.name.clone());
        self.are_overall.push(row.is_overall);
        self.values.extend_from_slice(row.values);
    }

    pub(crate) fn extend(&mut self, other: Self) {
        self.names.extend(other.names);
        self.are_overall.extend(other.are_overall);
        self.values.extend(other.values);
    }

    /// The rows.
    pub fn iter(&self) -> impl Iterator<Item = Extreme<'_>> {
        let values = self.values.chunks((self.values.len() / self.names.len().max(1)).max(1));
        let rows = self.names.iter().zip(values).zip(&self.are_overall);
        rows.map(|((name, values), &is_overall)| Extreme { name, values, is_overall })
    }
}

/// The words before a kept row's values: its number in the task, its cell with its year, and an integer firm.
/// They are bits in the place of numbers, so that keeping a row touches one stretch of memory.
const HEAD: usize = 3;
const NO_YEAR: i32 = i32::MIN;

/// One group's extreme rows: those in which each variable is least, and then greatest.
struct Kept {
    records: Box<[f64]>,
    /// Their firms as text. Empty until there is one.
    texts: Vec<String>,
}

/// Holds the extreme rows of numbered groups, as a search finds them batch by batch.
pub struct ExtremeFinder {
    width: usize,
    /// Each group's place in what follows, unless all share one.
    places: Option<Vec<u32>>,
    /// By place, a padded line of each variable's least value, and one of its greatest.
    pub(crate) bounds: Vec<f64>,
    kept: Vec<Kept>,
    has_integer_firms: bool,
    /// The batches so far.
    pub(crate) batches: u64,
}

impl ExtremeFinder {
    /// A finder for rows of `width` variables.
    pub fn new(width: usize) -> Self {
        Self {
            width,
            places: Some(Vec::new()),
            bounds: Vec::new(),
            kept: Vec::new(),
            has_integer_firms: false,
            batches: 0,
        }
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
            records: vec![0.0; 2 * width * (HEAD + width)].into(),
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
                    let (first, record) =
                        (&mut self.kept[0], slot * (HEAD + width)..(slot + 1) * (HEAD + width));
                    self.bounds[at] = value;
                    first.records[record.clone()].copy_from_slice(&other.records[record]);
                    first
                        .texts
                        .get_mut(slot)
                        .into_iter()
                        .zip(other.texts.get_mut(slot))
                        .for_each(|(own, other)| std::mem::swap(own, other));
                }
            }
        }
        self.places = None;
        self.bounds.truncate(2 * stride);
    }

    /// Reads what [`keep`](Self::keep) is to overwrite.
    #[inline]
    pub(crate) fn warm(&self, bits: u64, place: usize, slot: usize) -> u64 {
        warm(bits, &self.kept[place].records[slot * (HEAD + self.width)..][..HEAD + self.width])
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
        let kept = &mut self.kept[place];
        let (head, values) = kept.records[slot * (HEAD + self.width)..].split_at_mut(HEAD);
        head[0] = f64::from_bits(self.batches << 32 | u64::from(row));
        head[1] = f64::from_bits(u64::from(cell) << 32 | u64::from(year.unwrap_or(NO_YEAR) as u32));
        values.iter_mut().zip(columns).for_each(|(value, column)| *value = column[row as usize]);
        match firm {
            Some(FirmKey::Integer(number)) => {
                (head[2], self.has_integer_firms) = (f64::from_bits(number as u64), true)
            }
            Some(FirmKey::Text(text)) => {
                kept.texts.resize(2 * self.width, String::new());
                kept.texts[slot] = text;
            }
            None => {}
        }
    }

    /// Gives `each` every extreme row once, with its cell.
    pub fn finish(self, mut each: impl FnMut(u32, Extreme<'_>)) {
        let (width, stride) = (self.width, self.stride());
        let mut overall = vec![(f64::INFINITY, f64::NEG_INFINITY); width];
        for own in self.bounds.chunks(2 * stride.max(1)) {
            for (at, (least, most)) in overall.iter_mut().enumerate() {
                (*least, *most) = (least.min(own[at]), most.max(own[stride + at]));
            }
        }
        let mut slots = Vec::new();
        for Kept { records, mut texts } in self.kept {
            slots.clear();
            slots.extend(records.chunks(HEAD + width).map(|record| record[0].to_bits()).zip(0..));
            slots.sort_unstable();
            slots.dedup_by_key(|(number, _)| *number);
            for &(_, slot) in &slots {
                let (head, values) =
                    records[slot * (HEAD + width)..][..HEAD + width].split_at(HEAD);
                let (cell, year) = ((head[1].to_bits() >> 32) as u32, head[1].to_bits() as i32);
                let integer =
                    self.has_integer_firms.then(|| FirmKey::Integer(head[2].to_bits() as i64));
                let firm = texts.get_mut(slot).map(std::mem::take).map(FirmKey::Text).or(integer);
                let is_end = |is, (value, ends): (&f64, &(f64, f64))| {
                    is | (*value == ends.0) | (*value == ends.1)
                };
                let name = &RowName { firm, year: (year != NO_YEAR).then_some(year) };
                each(
                    cell,
                    Extreme {
                        name,
                        values,
                        is_overall: values.iter().zip(&overall).fold(false, is_end),
                    },
                );
            }
        }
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
