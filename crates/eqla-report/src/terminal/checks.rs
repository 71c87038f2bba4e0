//! The pooled fit's main tests, a line each. `tests.parquet` has the rest.

use eqla_stats::Prominence;
use indexmap::IndexSet;

use crate::view::group::GroupView;
use eqla_typeset::terminal::{WIDTH, fit, number, wrap};

fn line([test, estimator, of, statistic, df, p]: [&str; 6]) -> String {
    let line = format!(
        "  {} {} {} {statistic:>11} {df:>15} {p:>7}",
        fit(test, 18),
        fit(estimator, 15),
        fit(of, 27)
    );
    line.trim_end().to_string() + "\n"
}

pub(super) fn listing(group: &GroupView) -> String {
    let (mut shown, equations) = (group.tests_shown(Prominence::Main), group.equations());
    if shown.is_empty() {
        return String::new();
    }
    shown.sort_by_key(|row| equations.get_index_of(row.equation.as_str()));
    let heads = line(["test", "estimator", "of", "statistic", "df or (error)", "p"]);
    let (mut text, mut notes) =
        (format!("\n{heads}  {}\n", "-".repeat(WIDTH - 2)), IndexSet::new());
    for row in shown {
        let equation =
            if equations.len() > 1 || row.term.is_empty() { &row.equation[..] } else { "" };
        let of = Vec::from_iter([equation, &row.term].into_iter().filter(|part| !part.is_empty()))
            .join(": ");
        let mark = match &row.note[..] {
            "" => String::new(),
            note => format!("[{}]", 1 + notes.insert_full(note).0),
        };
        let df = Vec::from_iter(row.df1.iter().chain(&row.df2).map(u64::to_string)).join(", ");
        text += &line([
            row.test.name(),
            row.estimator.name(),
            format!("{} {mark}", fit(&of, 26 - mark.len()).trim_end()).trim(),
            &number(row.statistic.unwrap_or(f64::NAN)),
            &row.std_error.map_or(df, |error| format!("({})", number(error))),
            &row.p_value.map_or(String::new(), |p| format!("{p:.4}")),
        ]);
    }
    text.extend((1..).zip(notes).map(|(number, note)| wrap(2, &format!("[{number}] {note}"))));
    text
}
