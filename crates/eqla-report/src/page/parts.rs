//! Pieces that several sections share.

use eqla_results::TestRow;
use eqla_typeset::numbers::{count, figure, p_value};
use maud::{Markup, html};

use crate::titles::{estimator_title, in_words};

/// Text with its decimal point where those above and below have theirs.
pub(super) fn aligned(text: &str, stars: &str) -> Markup {
    let (whole, rest) = text.split_at(text.find(['.', ')']).unwrap_or(text.len()));
    // Thousands would otherwise stick far out to the left.
    html! { (whole) span.rest.none[whole.contains(',')] { (rest) @if !stars.is_empty() { sup { (stars) } } } }
}

pub(super) fn number_cell(value: Option<f64>) -> Markup {
    html! { td.number { @if let Some(value) = value { (aligned(&figure(value), "")) } } }
}

pub(super) fn count_cell(value: u64) -> Markup {
    html! { td.count { (count(value)) } }
}

pub(super) fn bar_cell(part: u64, whole: u64) -> Markup {
    html! { td.bar { span style=(format!("width:{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)) {} } }
}

/// A head that starts with `>` is over counts, and with `.` over aligned numbers.
/// The table scrolls sideways where it does not fit.
pub(super) fn table(heads: &[&str], rows: Markup) -> Markup {
    html! {
        div.scroll { table {
            thead { tr { @for head in heads {
                th.count[head.starts_with('>')].number[head.starts_with('.')] { (head.trim_start_matches(['>', '.'])) }
            } } }
            tbody { (rows) }
        } }
    }
}

/// Each note is given once, below the table.
pub(super) fn tests_table(tests: &[&TestRow], names_equations: bool) -> Markup {
    let mut notes: Vec<&str> = Vec::new();
    for test in tests.iter().filter(|test| !test.note.is_empty()) {
        notes.extend((!notes.contains(&test.note.as_str())).then_some(test.note.as_str()));
    }
    let has_errors = tests.iter().any(|test| test.std_error.is_some());
    let has_p = has_errors || tests.iter().any(|test| test.p_value.is_some());
    let heads =
        ["Test or measure", ".Value", if has_errors { ">df or (error)" } else { ">df" }, ">p"];
    let rows = html! { @for test in tests { tr {
        td.wraps {
            (test.test.title())
            @if let Some(at) = notes.iter().position(|note| *note == test.note) { sup { (at + 1) } }
            small { (Vec::from_iter([&estimator_title(test.estimator), &test.equation, &test.term].into_iter().enumerate()
                .filter(|(at, part)| !part.is_empty() && (*at != 1 || names_equations)).map(|(_, part)| part.as_str())).join(" \u{b7} ")) }
        }
        @match test.statistic {
            Some(_) => (number_cell(test.statistic)),
            None => td.word { (in_words(test.status.name())) },
        }
        @if has_p {
            td.count { @match test.std_error {
                Some(error) => { "(" (figure(error)) ")" }
                None => (test.df1.iter().chain(&test.df2).map(u64::to_string).collect::<Vec<_>>().join(", ")),
            } }
            td.count { (test.p_value.map(p_value).unwrap_or_default()) }
        }
    } } };
    html! { @if !tests.is_empty() {
        (table(&heads[..if has_p { 4 } else { 2 }], rows))
        @if !notes.is_empty() { ol.notes { @for note in notes { li { (note) } } } }
    } }
}
