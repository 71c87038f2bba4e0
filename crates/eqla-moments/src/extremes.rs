//! The rows in which each variable is least and greatest. A row that decides a fit is among them.

use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

/// Past either, only the extremes of all groups together are kept.
const MOST_GROUPS: usize = 20_000;
const MOST_VALUES: usize = 8 << 20;
const UNSEEN: u32 = u32::MAX;
/// A firm's rows are compared in windows of this one length, since the end of a loop over them cannot be guessed.
const WINDOW: usize = 16;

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
}

/// A row's cell and keys, without a firm that is text. Having nothing to free, it is overwritten without being read.
#[derive(Clone, Copy, Default)]
struct Held {
    cell: u32,
    year: Option<i32>,
    firm: Option<i64>,
}

/// Finds the extreme rows of numbered groups, batch by batch.
pub struct ExtremeFinder {
    width: usize,
    /// Each group's place in what follows, unless all share one.
    places: Option<Vec<u32>>,
    /// By place and variable, the least value and the greatest.
    bounds: Vec<[f64; 2]>,
    /// By place, variable and end: that row's cell and name, and its values.
    names: Vec<Held>,
    values: Vec<f64>,
    /// Likewise its firm as text. Empty until there is one.
    texts: Vec<Option<String>>,
}

impl ExtremeFinder {
    /// A finder for rows of `width` variables.
    pub fn new(width: usize) -> Self {
        Self {
            width,
            places: Some(Vec::new()),
            bounds: Vec::new(),
            names: Vec::new(),
            values: Vec::new(),
            texts: Vec::new(),
        }
    }

    /// Whether the groups were too many to tell apart.
    pub fn is_pooled(&self) -> bool {
        self.places.is_none()
    }

    fn place(&mut self, group: usize) -> usize {
        let (width, Some(places)) = (self.width, &mut self.places) else { return 0 };
        places.resize(places.len().max(group + 1), UNSEEN);
        if places[group] == UNSEEN {
            let known = self.bounds.len() / width;
            if known >= MOST_GROUPS || self.values.len() > MOST_VALUES {
                self.pool();
                return 0;
            }
            places[group] = known as u32;
            self.bounds.resize((known + 1) * width, [f64::INFINITY, f64::NEG_INFINITY]);
            self.names.resize(2 * self.bounds.len(), Default::default());
            self.values.resize(self.names.len() * width, 0.0);
        }
        places[group] as usize
    }

    fn pool(&mut self) {
        let width = self.width;
        self.texts.resize(self.names.len(), None);
        for (at, end) in (width..self.bounds.len()).flat_map(|at| [(at, 0), (at, 1)]) {
            let (value, to) = (self.bounds[at][end], at % width);
            if [value < self.bounds[to][0], value > self.bounds[to][1]][end] {
                self.bounds[to][end] = value;
                self.names.swap(2 * to + end, 2 * at + end);
                self.texts.swap(2 * to + end, 2 * at + end);
                self.values.copy_within(
                    (2 * at + end) * width..(2 * at + end + 1) * width,
                    (2 * to + end) * width,
                );
            }
        }
        self.places = None;
        self.bounds.truncate(width);
        self.names.truncate(2 * width);
        self.texts.truncate(2 * width);
        self.values.truncate(2 * width * width);
    }

    /// Looks at the listed `rows`, which rise. `name` gives a row's cell and keys.
    pub fn update(
        &mut self,
        columns: &[&[f64]],
        rows: &[u32],
        group_of_row: impl Fn(u32) -> u32,
        name: impl Fn(u32) -> (u32, RowName),
    ) {
        Arch::new().dispatch(Search { finder: self, columns, rows, group_of_row, name });
    }

    /// Takes any new extremes of one variable, whose bounds are `at`, from a `run` of rows.
    fn record(
        &mut self,
        at: usize,
        columns: &[&[f64]],
        run: &[u32],
        name: &impl Fn(u32) -> (u32, RowName),
    ) {
        let (width, [least, most], mut found) = (self.width, &mut self.bounds[at], [None; 2]);
        for (&row, &value) in run.iter().zip(&columns[at % width][run[0] as usize..]) {
            if value < *least {
                (*least, found[0]) = (value, Some(row));
            }
            if value > *most {
                (*most, found[1]) = (value, Some(row));
            }
        }
        for (slot, row) in (2 * at..).zip(found).filter_map(|(slot, row)| Some((slot, row?))) {
            let (cell, RowName { firm, year }) = name(row);
            let (firm, text) = match firm {
                Some(FirmKey::Integer(number)) => (Some(number), None),
                Some(FirmKey::Text(text)) => (None, Some(text)),
                None => (None, None),
            };
            self.names[slot] = Held { cell, year, firm };
            if text.is_some() || slot < self.texts.len() {
                self.texts.resize(self.names.len(), None);
                self.texts[slot] = text;
            }
            self.values[slot * width..]
                .iter_mut()
                .zip(columns)
                .for_each(|(value, column)| *value = column[row as usize]);
        }
    }

    /// Each extreme row, with its cell.
    pub fn finish(self) -> Vec<(u32, Extreme)> {
        let texts = self.texts.into_iter().chain(std::iter::repeat(None));
        let names = self.names.into_iter().zip(texts).map(|(Held { cell, year, firm }, text)| {
            (cell, RowName { firm: text.map(FirmKey::Text).or(firm.map(FirmKey::Integer)), year })
        });
        let mut found = Vec::from_iter(names.zip(self.values.chunks(self.width)));
        found.chunks_mut(2 * self.width).for_each(|own| own.sort_by(|a, b| a.0.cmp(&b.0)));
        found.dedup();
        found
            .into_iter()
            .map(|((cell, name), values)| (cell, Extreme { name, values: values.to_vec() }))
            .collect()
    }
}

struct Search<'a, G, N> {
    finder: &'a mut ExtremeFinder,
    columns: &'a [&'a [f64]],
    rows: &'a [u32],
    group_of_row: G,
    name: N,
}

impl<G: Fn(u32) -> u32, N: Fn(u32) -> (u32, RowName)> WithSimd for Search<'_, G, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { finder, columns, rows, group_of_row, name } = self;
        let (is_pooled, positions): (_, [f64; WINDOW]) =
            (finder.is_pooled(), std::array::from_fn(|at| at as f64));
        let positions = S::as_simd_f64s(&positions).0;
        for whole in
            rows.chunk_by(|&a, &b| a + 1 == b && (is_pooled || group_of_row(a) == group_of_row(b)))
        {
            let first = finder.place(group_of_row(whole[0]) as usize) * finder.width;
            for run in whole.chunks(WINDOW) {
                let (start, length) = (run[0] as usize, simd.splat_f64s(run.len() as f64));
                for (at, column) in (first..).zip(columns) {
                    let [least, most] = finder.bounds[at];
                    let may_have_news = match column.get(start..start + WINDOW) {
                        _ if run.len() == 1 => (column[start] < least) | (column[start] > most),
                        None => true,
                        Some(window) => {
                            let (least, most) = (simd.splat_f64s(least), simd.splat_f64s(most));
                            let mut news = simd.less_than_f64s(length, length);
                            for (&values, &position) in
                                S::as_simd_f64s(window).0.iter().zip(positions)
                            {
                                let outside = simd.or_m64s(
                                    simd.less_than_f64s(values, least),
                                    simd.less_than_f64s(most, values),
                                );
                                news = simd.or_m64s(
                                    news,
                                    simd.and_m64s(outside, simd.less_than_f64s(position, length)),
                                );
                            }
                            simd.first_true_m64s(news) < S::F64_LANES
                        }
                    };
                    if may_have_news {
                        finder.record(at, columns, run, &name);
                    }
                }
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
