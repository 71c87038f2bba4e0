//! Tables of tests, and of the residuals' shape.

use eqla_base::Result;
use eqla_results::{ResidualShapeRow, TestRow};
use eqla_spec::plan::POOLED;
use eqla_stats::{Prominence, TestKind};
use eqla_typeset::{Cell, Line, Table};
use indexmap::IndexSet;

use super::facts::test_fact;
use super::options::{Setting, sentences};
use crate::titles::estimator_title;
use crate::view::ModelView;
use crate::view::group::GroupView;

/// A panel for each estimator. The tests' notes are numbered, and given at the foot.
pub(super) fn tests(
    model: &ModelView<'_>,
    group: &GroupView,
    setting: &Setting<'_>,
) -> Result<Option<Table>> {
    let kinds = setting.stats(&TestKind::ALL.map(TestKind::name), TestKind::from_name)?;
    let is_shown = |test: &&TestRow| {
        if kinds.is_empty() {
            test.test.prominence() == Prominence::Main || test.test == TestKind::JointSlopes
        } else {
            kinds.contains(&test.test)
        }
    };
    let (shown, mut lines, mut notes) =
        (Vec::from_iter(group.tests.iter().filter(is_shown)), Vec::new(), IndexSet::new());
    if kinds == [TestKind::ErrorCorrelation] && !shown.is_empty() {
        return Ok(Some(error_correlations(model, &shown, setting)));
    }
    for estimator in setting
        .options
        .selection
        .estimators_among(IndexSet::<_>::from_iter(shown.iter().map(|test| test.estimator)))
    {
        lines.push(Line::Heading(estimator_title(estimator)));
        for test in shown.iter().filter(|test| test.estimator == estimator) {
            let mut fact = test_fact(test, setting);
            fact.label.extend(
                (group.equations().len() > 1 && !test.equation.is_empty())
                    .then(|| format!(", in {}", setting.labels.of(&test.equation))),
            );
            fact.label.extend(
                (!test.note.is_empty())
                    .then(|| format!(" [{}]", notes.insert_full(&test.note).0 + 1)),
            );
            let df =
                Vec::from_iter(test.df1.iter().chain(&test.df2).map(u64::to_string)).join(", ");
            lines.push(Line::Values(
                fact.label,
                vec![
                    fact.cell,
                    if df.is_empty() { Cell::Blank } else { Cell::Word(df) },
                    fact.below.unwrap_or_default(),
                ],
            ));
        }
    }
    Ok((!lines.is_empty()).then(|| {
        Table {
            title: format!("Tests: {}", setting.title(model.name)),
            columns: ["Statistic", "df", "p-value"].map(String::from).into(),
            note: sentences(
                shown
                    .iter()
                    .any(|test| test.p_value.is_some())
                    .then(|| "A test is named by its null hypothesis.".to_string())
                    .into_iter()
                    .chain((1..).zip(notes).map(|(number, note)| format!("[{number}] {note}."))),
            ),
            lines,
        }
        .without_blank_columns()
    }))
}

/// A row for each w(x), and a column for each regressor.
fn error_correlations(model: &ModelView<'_>, shown: &[&TestRow], setting: &Setting<'_>) -> Table {
    let rows = IndexSet::<_>::from_iter(shown.iter().map(|test| (&test.equation, &test.term)));
    let regressors = IndexSet::<_>::from_iter(shown.iter().map(|test| &test.focus));
    let line = |&(equation, term): &(&String, &String)| {
        let cell = |&regressor: &&String| {
            let own = shown.iter().find(|test| {
                (&test.equation, &test.term, &test.focus) == (equation, term, regressor)
            });
            own.and_then(|test| test.statistic)
                .map_or(Cell::Blank, |value| Cell::Fixed(value, 3, String::new()))
        };
        Line::Values(setting.labels.of(term), regressors.iter().map(cell).collect())
    };
    Table {
        title: format!("Correlations with the regressors: {}", setting.title(model.name)),
        columns: regressors.iter().map(|name| setting.labels.of(name)).collect(),
        lines: rows.iter().map(line).collect(),
        note: "w(x) is what the instruments leave of the regressor x.".to_string(),
    }
}

/// A line for each model, sweep, equation and estimator.
pub(super) fn residuals(models: &[&ModelView<'_>], setting: &Setting<'_>) -> Option<Table> {
    let mut lines = Vec::new();
    for model in models {
        let estimators = setting
            .options
            .selection
            .estimators_among(model.residuals.iter().map(|row| row.estimator));
        let has_several =
            model.residuals.iter().any(|row| row.equation != model.residuals[0].equation);
        for row in model.residuals.iter().filter(|row| estimators.contains(&row.estimator)) {
            let &ResidualShapeRow {
                n, mean, std_dev, skewness, kurtosis, lag_one_correlation, ..
            } = row;
            let parts = [
                Some(setting.labels.of(model.name)),
                has_several.then(|| setting.labels.of(&row.equation)),
                Some(estimator_title(row.estimator)),
                (row.group != POOLED)
                    .then(|| format!("by {}", row.group.replace("=*", "").replace('/', " and "))),
            ];
            // Least squares leaves a mean that is only rounding.
            let mean = mean
                .map(|mean| if mean.abs() < 1e-10 * std_dev.unwrap_or(0.0) { 0.0 } else { mean });
            let numbers =
                [mean, std_dev, skewness, kurtosis, row.durbin_watson, lag_one_correlation]
                    .map(|value| value.map(Cell::number));
            lines.extend(Line::unless_blank(
                Vec::from_iter(parts.into_iter().flatten()).join(", "),
                [Some(Cell::Count(n))].into_iter().chain(numbers),
            ));
        }
    }
    (!lines.is_empty()).then(|| Table {
        title: "Residuals".to_string(),
        columns: ["N", "Mean", "SD", "Skewness", "Kurtosis", "Durbin-Watson", "Lag-one\ncorrelation"].map(String::from).into(),
        note: "Kurtosis is 3 for the normal. Durbin-Watson takes only a firm's adjacent years, so independent residuals put it under 2.".to_string(),
        lines,
    })
}
