//! The shape of each model's residuals, and pooled models of one outcome side by side.

use eqla_publish::{ModelResult, Results, SweepResult};
use eqla_stats::{EquationFit, Estimator};

use super::estimates::{COLUMN, MOST_COLUMNS, coefficient_lines, line, plain, r2_line};
use super::layout::{count, fit, number, wrap};

pub(super) fn residuals(result: &ModelResult<'_>, sweep: &SweepResult<'_>) -> String {
    let described = sweep.fit.residual_shapes.iter().map(|(of, shape)| {
        let serial = shape.durbin_watson(of).zip(shape.durbin_watson_benchmark());
        let serial = serial.map(|(value, benchmark)| {
            format!(", Durbin-Watson {} ({} if independent)", number(value), number(benchmark))
        });
        let correlation = shape
            .lag_one_correlation()
            .map(|value| format!(", lag-one correlation {}", number(value)));
        let text = format!(
            "{} residuals of {}, {}: mean {}, spread {}, skewness {}, kurtosis {}{}",
            count(of.n),
            of.estimator,
            result.model.system.equations[of.equation].name,
            number(of.mean),
            number(of.std_dev),
            number(shape.skewness()),
            number(shape.kurtosis()),
            serial.into_iter().chain(correlation).collect::<String>()
        );
        wrap(2, &text)
    });
    described.collect()
}

pub(super) fn comparisons(results: &Results<'_>) -> String {
    type Column<'a> = (&'a ModelResult<'a>, u64, &'a EquationFit);
    let mut tables: Vec<((&str, Estimator), Vec<Column<'_>>)> = Vec::new();
    for result in results.models.iter().filter(|result| result.model.system.equations.len() == 1) {
        let system = &result.model.system;
        let outcome = system.variables[system.equations[0].dependent].name.as_str();
        let pooled = result
            .sweeps
            .iter()
            .filter(|own| own.sweep.keys.is_empty())
            .flat_map(|own| &own.fit.groups);
        for (n, fitted) in
            pooled.flat_map(|group| group.fits.iter().map(|fitted| (group.n, fitted)))
        {
            let (key, Ok(equation)) = ((outcome, fitted.estimator), &fitted.equations[0]) else {
                continue;
            };
            match tables.iter_mut().find(|(known, _)| *known == key) {
                Some((_, columns)) => columns.push((result, n, equation)),
                None => tables.push((key, vec![(result, n, equation)])),
            }
        }
    }
    let mut text = String::new();
    for ((outcome, estimator), columns) in tables.iter().filter(|(_, columns)| columns.len() > 1) {
        text += &format!("\n{}", wrap(0, &format!("Models of {outcome} by {estimator}, pooled")));
        for columns in columns.chunks(MOST_COLUMNS) {
            let cells = |show: &dyn Fn(&Column<'_>) -> String| columns.iter().map(show).collect();
            let fitted: Vec<_> = columns.iter().map(|column| Some(column.2)).collect();
            text += &line(
                "",
                cells(&|column| fit(&column.0.model.name, COLUMN - 1).trim_end().to_string()),
            );
            text += &coefficient_lines(&fitted);
            text += &r2_line("    adjusted R2", &fitted, |fit| fit.adjusted_r2);
            text += &line("", cells(&|column| plain(column.0.model.system.r2_kind(0).to_string())));
            text += &line("    n", cells(&|column| plain(count(column.1))));
        }
    }
    text
}
