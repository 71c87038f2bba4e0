//! Fits set side by side, a column each.

use eqla_results::{CoefficientRow, FitRow};
use eqla_typeset::numbers::{USUAL_STARS, stars};
use indexmap::IndexSet;

use crate::view::group::GroupView;
use eqla_typeset::terminal::{WIDTH, fit, number};

pub(super) const COLUMN: usize = 16;
pub(super) const MOST_COLUMNS: usize = 5;
pub(super) const STARS: usize = 3;

/// One equation as one estimator fitted it.
#[derive(Clone, Copy)]
pub(super) struct FitColumn<'a> {
    pub group: &'a GroupView,
    pub fit: &'a FitRow,
}

impl<'a> FitColumn<'a> {
    fn coefficients(self) -> impl Iterator<Item = &'a CoefficientRow> {
        let is_own = move |row: &&CoefficientRow| {
            row.estimator == self.fit.estimator && row.equation == self.fit.equation
        };
        self.group.coefficients.iter().filter(is_own)
    }
}

pub(super) fn label_width(columns: usize) -> usize {
    (WIDTH - COLUMN * columns).min(36)
}

pub(super) fn line(label: &str, cells: impl IntoIterator<Item = String>) -> String {
    let cells: Vec<String> = cells.into_iter().map(|cell| format!("{cell:>COLUMN$}")).collect();
    (fit(label, label_width(cells.len())) + &cells.concat()).trim_end().to_string() + "\n"
}

/// Text lined up with the numbers that have stars.
pub(super) fn plain(value: &str) -> String {
    format!("{value}{:STARS$}", "")
}

fn starred(row: &CoefficientRow) -> String {
    let starred = |value| format!("{}{:STARS$}", number(value), stars(row.p_value, &USUAL_STARS));
    row.estimate.map_or_else(|| plain("omitted"), starred)
}

fn bracketed_error(row: &CoefficientRow) -> String {
    row.estimate
        .map_or(String::new(), |_| format!("({})  ", number(row.std_error.unwrap_or(f64::NAN))))
}

/// Every term that any of the fits has, each over its standard error.
pub(super) fn coefficient_lines(columns: &[FitColumn<'_>]) -> String {
    let terms =
        columns.iter().flat_map(|column| column.coefficients()).map(|row| row.term.as_str());
    let mut terms = Vec::from_iter(terms.collect::<IndexSet<_>>());
    // Haus-C's first-stage residuals go last.
    terms.sort_by_key(|term| term.starts_with("w("));
    let mut text = String::new();
    for term in terms {
        let cells = |show: fn(&CoefficientRow) -> String| {
            columns.iter().map(move |column| {
                column.coefficients().find(|row| row.term == term).map_or(String::new(), show)
            })
        };
        text += &line(&format!("    {term}"), cells(starred));
        let errors = line("", cells(bracketed_error));
        text += if errors.trim().is_empty() { "" } else { &errors };
    }
    text
}

pub(super) fn r2_line(
    label: &str,
    columns: &[FitColumn<'_>],
    of: fn(&FitRow) -> Option<f64>,
) -> String {
    line(
        label,
        columns.iter().map(|column| of(column.fit).map_or(String::new(), |r2| plain(&number(r2)))),
    )
}
