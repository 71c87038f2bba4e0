//! Columns of estimates, and the lines that several of them make side by side.

use eqla_results::{CoefficientRow, ReducedFormRow};
use eqla_typeset::{Cell, Line};
use indexmap::IndexMap;

use super::options::{Brackets, Setting};
use crate::selection::identity;

/// One term's estimate in one column.
pub(super) struct Entry {
    pub term: String,
    /// `None` if it is omitted.
    pub estimate: Option<f64>,
    pub error: Option<f64>,
    pub t: Option<f64>,
    pub p: Option<f64>,
}

macro_rules! entries_of {
    ($($row:ty),*) => {$(
        impl From<&$row> for Entry {
            fn from(row: &$row) -> Self {
                Self { term: row.term.clone(), estimate: row.estimate, error: row.std_error, t: row.statistic, p: row.p_value }
            }
        }
    )*};
}
entries_of!(CoefficientRow, ReducedFormRow);

/// A cell under a column's terms, and what its line is called.
pub(super) struct Fact {
    pub label: String,
    pub cell: Cell,
    /// A p-value, for a line of its own.
    pub below: Option<Cell>,
}

pub(super) fn fact(label: impl Into<String>, cell: Option<Cell>) -> Option<Fact> {
    Some(Fact { label: label.into(), cell: cell?, below: None })
}

#[derive(Default)]
pub(super) struct Column {
    pub head: String,
    pub entries: Vec<Entry>,
    pub facts: Vec<Fact>,
}

/// Every name of the `lists` once. A new one goes before the next of its own list that is known.
fn merged<T: PartialEq>(lists: impl Iterator<Item = Vec<T>>) -> Vec<T> {
    let mut all = Vec::new();
    for list in lists {
        let mut place = all.len();
        for name in list.into_iter().rev() {
            place = all.iter().position(|known| *known == name).unwrap_or_else(|| {
                all.insert(place, name);
                place
            });
        }
    }
    all
}

/// The lines of the columns' terms, each over its error or its t.
pub(super) fn term_lines(columns: &[Column], setting: &Setting<'_>) -> Vec<Line> {
    let mut terms: IndexMap<Vec<&str>, &str> = IndexMap::new();
    for entry in columns.iter().flat_map(|column| &column.entries) {
        terms.entry(identity(&entry.term)).or_insert(&entry.term);
    }
    let lists = columns.iter().map(|column| {
        Vec::from_iter(column.entries.iter().map(|entry| terms[&identity(&entry.term)]))
    });
    let mut lines = Vec::new();
    for term in setting.options.selection.terms_among(merged(lists)) {
        let entries = || {
            columns.iter().map(|column| {
                column.entries.iter().find(|entry| identity(&entry.term) == identity(term))
            })
        };
        let estimate = |entry: &Entry| {
            entry.estimate.map_or(Cell::Word("omitted".into()), |value| {
                Cell::Estimate(value, setting.stars(entry.p))
            })
        };
        let bracketed = |entry: &Entry| match setting.brackets() {
            Brackets::Errors => entry.error.map(Cell::Error),
            Brackets::T => entry.t.map(Cell::T),
            Brackets::None => None,
        };
        lines.extend(Line::unless_blank(
            setting.labels.of(term),
            entries().map(|entry| entry.map(estimate)),
        ));
        lines.extend(Line::unless_blank("", entries().map(|entry| bracketed(entry?))));
    }
    lines
}

/// The lines of each column's facts.
pub(super) fn fact_lines<'a>(columns: impl Iterator<Item = &'a [Fact]> + Clone) -> Vec<Line> {
    let mut lines = Vec::new();
    for label in merged(columns.clone().map(|facts| facts.iter().map(|own| &own.label).collect())) {
        let found = || columns.clone().map(|facts| facts.iter().find(|own| own.label == *label));
        lines.extend(Line::unless_blank(label, found().map(|own| Some(own?.cell.clone()))));
        lines.extend(Line::unless_blank(
            "\u{a0}\u{a0}p-value",
            found().map(|own| own?.below.clone()),
        ));
    }
    lines
}

/// The terms, a rule, and the facts.
pub(super) fn all_lines(columns: &[Column], setting: &Setting<'_>) -> Vec<Line> {
    [
        term_lines(columns, setting),
        vec![Line::Rule],
        fact_lines(columns.iter().map(|column| &column.facts[..])),
    ]
    .concat()
}
