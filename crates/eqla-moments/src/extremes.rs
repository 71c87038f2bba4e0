//! The rows in which each variable is least and greatest. A row that decides a fit is among them.

use serde::{Deserialize, Serialize};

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
}

/// Finds the extreme rows of numbered groups, batch by batch.
pub struct ExtremeFinder {
    width: usize,
    /// Each group's place in what follows, unless all share one.
    places: Option<Vec<u32>>,
    /// By place and variable, the least value and the greatest.
    bounds: Vec<[f64; 2]>,
    /// By place, variable and end: that row's cell and name, and its values.
    names: Vec<(u32, RowName)>,
    values: Vec<f64>,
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
        for (at, end) in (width..self.bounds.len()).flat_map(|at| [(at, 0), (at, 1)]) {
            let (value, to) = (self.bounds[at][end], at % width);
            if [value < self.bounds[to][0], value > self.bounds[to][1]][end] {
                self.bounds[to][end] = value;
                self.names.swap(2 * to + end, 2 * at + end);
                self.values.copy_within(
                    (2 * at + end) * width..(2 * at + end + 1) * width,
                    (2 * to + end) * width,
                );
            }
        }
        self.places = None;
        self.bounds.truncate(width);
        self.names.truncate(2 * width);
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
        let (width, is_pooled) = (self.width, self.is_pooled());
        for run in
            rows.chunk_by(|&a, &b| a + 1 == b && (is_pooled || group_of_row(a) == group_of_row(b)))
        {
            let first = self.place(group_of_row(run[0]) as usize) * width;
            for (at, column) in (first..).zip(columns) {
                let (values, [least, most]) =
                    (&column[run[0] as usize..][..run.len()], self.bounds[at]);
                if !values.iter().fold(false, |any, &value| any | (value < least) | (value > most))
                {
                    continue;
                }
                let mut found = [None; 2];
                for (&row, &value) in run.iter().zip(values) {
                    let [least, most] = &mut self.bounds[at];
                    if value < *least {
                        (*least, found[0]) = (value, Some(row));
                    }
                    if value > *most {
                        (*most, found[1]) = (value, Some(row));
                    }
                }
                for (slot, row) in
                    (2 * at..).zip(found).filter_map(|(slot, row)| Some((slot, row?)))
                {
                    self.names[slot] = name(row);
                    self.values[slot * width..]
                        .iter_mut()
                        .zip(columns)
                        .for_each(|(value, column)| *value = column[row as usize]);
                }
            }
        }
    }

    /// Each extreme row, with its cell.
    pub fn finish(self) -> Vec<(u32, Extreme)> {
        let mut found = Vec::from_iter(self.names.into_iter().zip(self.values.chunks(self.width)));
        found.chunks_mut(2 * self.width).for_each(|own| own.sort_by(|a, b| a.0.cmp(&b.0)));
        found.dedup();
        found
            .into_iter()
            .map(|((cell, name), values)| (cell, Extreme { name, values: values.to_vec() }))
            .collect()
    }
}
