//! The pooled fit's main tests, a line each. `tests.parquet` has the rest.

use eqla_spec::plan::Model;
use eqla_stats::Test;

use super::layout::{WIDTH, fit, number, wrap};

#[rustfmt::skip]
const SHOWN: [&str; 16] = [
    "restrictions", "hypothesis", "breusch_pagan", "harvey_phillips", "hausman_3sls", "partial_f", "cragg_donald",
    "kleibergen_paap_lm", "kleibergen_paap_f", "durbin", "sargan", "hansen_j", "pagan_hall", "measurement_error",
    "two_stage_slope", "spread_regression",
];

pub(super) fn listing(model: &Model, tests: &[Test]) -> String {
    let mut shown: Vec<&Test> = tests.iter().filter(|test| SHOWN.contains(&test.name)).collect();
    if shown.is_empty() {
        return String::new();
    }
    shown.sort_by_key(|test| test.equation);
    let line = |cells: [&str; 6]| {
        let [test, estimator, of, statistic, df, p] = cells;
        format!(
            "  {} {} {} {statistic:>11} {df:>15} {p:>7}",
            fit(test, 18),
            fit(estimator, 15),
            fit(of, 27)
        )
    };
    let mut text = format!(
        "\n{}\n  {}\n",
        line(["test", "estimator", "of", "statistic", "df or (error)", "p"]),
        "-".repeat(WIDTH - 2)
    );
    let mut notes: Vec<&str> = Vec::new();
    for test in shown {
        let is_needed = |_: &usize| model.system.equations.len() > 1 || test.term.is_none();
        let equation =
            test.equation.filter(is_needed).map(|at| model.system.equations[at].name.as_str());
        let of = equation.into_iter().chain(test.term.as_deref()).collect::<Vec<_>>().join(": ");
        let note = test
            .outcome
            .as_ref()
            .err()
            .map(|failure| failure.reason.as_str())
            .or(test.note.as_deref());
        let mark = note.map_or(String::new(), |note| {
            notes.extend((!notes.contains(&note)).then_some(note));
            format!("[{}]", 1 + notes.iter().position(|known| *known == note).unwrap_or_default())
        });
        let [statistic, df, p] =
            test.outcome.as_ref().map_or(["none".into(), String::new(), String::new()], |found| {
                let df: Vec<String> =
                    found.df1.into_iter().chain(found.df2).map(|df| df.to_string()).collect();
                [
                    number(found.value),
                    found.std_error.map_or(df.join(", "), |error| format!("({})", number(error))),
                    found.p_value.map_or(String::new(), |p| format!("{p:.4}")),
                ]
            });
        text += line([
            test.name,
            test.estimator.name(),
            format!("{} {mark}", fit(&of, 26 - mark.len()).trim_end()).trim(),
            &statistic,
            &df,
            &p,
        ])
        .trim_end();
        text.push('\n');
    }
    (1..).zip(notes).for_each(|(number, note)| text += &wrap(2, &format!("[{number}] {note}")));
    text
}
