//! The rows in which each variable is least and greatest. A row that decides a fit is among them.
//!
//! A row is kept in the variables of one family, which are those that equations link. The memory that rows take, and
//! the pages that keeping one touches, are most of what the search costs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::prefetch::prefetch;
use crate::row_name::{FirmKey, RowName};
use crate::weights::WEIGHT_COLUMNS;

/// The words before a record's values: its cell with its year, and an integer firm. They are bits in the place of numbers.
pub(crate) const HEAD: usize = 2;
const NO_YEAR: i32 = i32::MIN;

/// The head of a row's record. A firm that is text is kept apart.
#[inline]
pub(crate) fn head(cell: u32, year: Option<i32>, firm: i64) -> [f64; HEAD] {
    [u64::from(cell) << 32 | u64::from(year.unwrap_or(NO_YEAR) as u32), firm as u64]
        .map(f64::from_bits)
}

pub(crate) fn cell_of(record: &[f64]) -> u32 {
    (record[0].to_bits() >> 32) as u32
}

/// The keys in a record's head, where its `text` is the firm if it has one.
pub(crate) fn name_of(record: &[f64], text: Option<&String>, has_integer_firms: bool) -> RowName {
    let integer = has_integer_firms.then(|| FirmKey::Integer(record[1].to_bits() as i64));
    let year = record[0].to_bits() as i32;
    RowName {
        firm: text.cloned().map(FirmKey::Text).or(integer),
        year: (year != NO_YEAR).then_some(year),
    }
}

/// Extreme rows of one family in one group, as one task found them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Kept {
    /// The family's columns, rising.
    pub columns: Arc<[usize]>,
    /// Each record's slot: twice a position in `columns`, plus one for the greatest. Empty if it has all, in order.
    pub slots: Vec<usize>,
    pub records: Box<[f64]>,
    /// Their firms, if those are text.
    pub texts: Vec<String>,
    pub has_integer_firms: bool,
    /// Whether the group has an extreme of all that its task saw.
    pub has_overall: bool,
}

impl PartialEq for Kept {
    /// Bit for bit, since a head may read as no number.
    fn eq(&self, other: &Self) -> bool {
        let [own, others] =
            [self, other].map(|kept| kept.records.iter().map(|word| word.to_bits()));
        (&self.columns, &self.slots, &self.texts) == (&other.columns, &other.slots, &other.texts)
            && own.eq(others)
    }
}

/// The row in which one variable is least, or greatest, among those of a group that one task saw.
#[derive(Clone, Copy, Debug)]
pub struct Extreme<'a> {
    kept: &'a Kept,
    record: &'a [f64],
    /// Its position among the kept records.
    at: usize,
}

impl<'a> Extreme<'a> {
    /// Twice its variable's position in the family, plus one if it is the greatest.
    #[inline]
    pub fn slot(&self) -> usize {
        self.kept.slots.get(self.at).copied().unwrap_or(self.at)
    }

    /// Its variable's column.
    #[inline]
    pub fn column(&self) -> usize {
        self.kept.columns[self.slot() / 2]
    }

    /// Its keys.
    pub fn name(&self) -> RowName {
        name_of(self.record, self.kept.texts.get(self.at), self.kept.has_integer_firms)
    }

    /// The variables of its family, as they went into the moments.
    #[inline]
    pub fn values(&self) -> &'a [f64] {
        &self.record[HEAD..]
    }

    /// The position among those of a column of its family.
    #[inline]
    pub fn position_of(&self, column: usize) -> usize {
        self.kept.columns.binary_search(&column).expect("an equation is of one family")
    }

    /// Its value in a column of its family.
    pub fn value(&self, column: usize) -> f64 {
        self.values()[self.position_of(column)]
    }

    /// Its weight, if its family ends in the [`WEIGHT_COLUMNS`].
    pub fn weight(&self) -> f64 {
        self.record.iter().rev().take(WEIGHT_COLUMNS).map(|part| part.abs()).sum()
    }

    /// Whether it lies further out than another of the same slot. The first name wins a tie.
    #[inline]
    pub fn is_beyond(&self, other: Self) -> bool {
        let slot = self.slot();
        let [own, others] =
            [*self, other].map(|row| [1.0, -1.0][slot % 2] * row.values()[slot / 2]);
        own < others || (own == others && self.name() < other.name())
    }
}

/// A cell's extreme rows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extremes(pub(crate) Vec<Kept>);

impl Extremes {
    /// Adds those of `other`.
    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// Those of the family of this `column`. For a fit that `is_pooled`, most that are extreme only in their own group
    /// are left out.
    pub fn of_family(&self, column: usize, is_pooled: bool) -> impl Iterator<Item = Extreme<'_>> {
        let is_wanted =
            move |kept: &&Kept| (kept.has_overall || !is_pooled) && kept.columns.contains(&column);
        self.0.iter().filter(is_wanted).flat_map(|kept| {
            prefetch(&kept.records);
            let records = kept.records.chunks_exact(HEAD + kept.columns.len()).enumerate();
            records.map(move |(at, record)| Extreme { kept, record, at })
        })
    }
}
