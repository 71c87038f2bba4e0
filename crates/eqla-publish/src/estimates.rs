//! The tables of estimates and tests.

use eqla_stats::{Coefficient, Outcome, ReducedForm, Test};

use crate::Results;
use crate::keyed::{Columns, Keyed, Place};
use crate::table::Kind::{Count, Number, Text};
use crate::table::{Table, Value, row};

pub(crate) const BUILDERS: [fn(&Results<'_>) -> Table; 10] = [
    coefficients,
    reduced_form,
    tests,
    fits,
    residual_correlations,
    sweep_summary,
    confidence_sets,
    break_even,
    residual_summary,
    residual_histogram,
];

const COEFFICIENT: Columns = &[
    ("term", Text),
    ("estimate", Number),
    ("std_error", Number),
    ("statistic", Number),
    ("p_value", Number),
    ("conf_low", Number),
    ("conf_high", Number),
    ("n", Count),
    ("status", Text),
];
const NOTE: Columns = &[("note", Text)];
const FIT: Columns = &[
    ("n", Count),
    ("status", Text),
    ("note", Text),
    ("singletons", Count),
    ("parameters", Count),
    ("absorbed", Count),
    ("df_residual", Count),
    ("clusters", Count),
    ("errors", Text),
    ("distribution", Text),
    ("rss", Number),
    ("rmse", Number),
    ("r2", Number),
    ("adjusted_r2", Number),
    ("iterations", Count),
    ("r2_kind", Text),
];
const CORRELATION: Columns = &[("other_equation", Text), ("correlation", Number), ("n", Count)];
const TEST: Columns = &[
    ("term", Text),
    ("test", Text),
    ("statistic", Number),
    ("df1", Count),
    ("df2", Count),
    ("p_value", Number),
    ("status", Text),
    ("note", Text),
    ("std_error", Number),
    ("focus", Text),
];
const SPREAD: Columns = &[
    ("term", Text),
    ("groups", Count),
    ("mean", Number),
    ("std_error", Number),
    ("fama_macbeth_t", Number),
    ("p_value", Number),
    ("lower_quartile", Number),
    ("median", Number),
    ("upper_quartile", Number),
];
const SET: Columns =
    &[("term", Text), ("test", Text), ("shape", Text), ("low", Number), ("high", Number)];
const CURVE: Columns = &[
    ("term", Text),
    ("rho_xu", Number),
    ("rho_zu", Number),
    ("ols_mse", Number),
    ("iv_mse", Number),
];
const SHAPE: Columns = &[
    ("n", Count),
    ("mean", Number),
    ("std_dev", Number),
    ("skewness", Number),
    ("kurtosis", Number),
    ("durbin_watson", Number),
    ("adjacent_years", Count),
    ("durbin_watson_benchmark", Number),
    ("lag_one_correlation", Number),
];
const BIN: Columns = &[("low", Number), ("high", Number), ("rows", Count)];
const ALL: &[Columns] = &[COEFFICIENT, FIT, CORRELATION, TEST, SPREAD, SET, CURVE, SHAPE, BIN];

/// Stands for the estimator where the reduced form is fitted freely by OLS.
const UNRESTRICTED: &str = "unrestricted";

fn coefficients(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("coefficients", &[COEFFICIENT], ALL, results);
    keyed.for_each_group(|table, place, group| {
        for fit in &group.fits {
            for (at, equation) in fit.equations.iter().enumerate() {
                for coefficient in equation.iter().flat_map(|equation| &equation.coefficients) {
                    table.push(
                        place,
                        fit.estimator.name(),
                        place.equation(at),
                        &coefficient_row(coefficient, group.n),
                    );
                }
            }
        }
    });
    keyed.table
}

fn fits(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("fits", &[FIT], ALL, results);
    keyed.for_each_group(|table, place, group| {
        for (fit, (at, outcome)) in group
            .fits
            .iter()
            .flat_map(|fit| fit.equations.iter().enumerate().map(move |e| (fit, e)))
        {
            let mut push = |values: &[Value<'_>]| {
                table.push(place, fit.estimator.name(), place.equation(at), values)
            };
            match outcome {
                Err(failure) => push(&row![
                    group.n,
                    failure.status.name(),
                    failure.reason.as_str(),
                    group.singletons
                ]),
                Ok(equation) => push(&row![
                    group.n,
                    "ok",
                    Some(equation.notes.join("; ").as_str()).filter(|note| !note.is_empty()),
                    group.singletons,
                    equation.parameters as u64,
                    equation.absorbed,
                    group.n - equation.absorbed - equation.parameters as u64,
                    equation.clusters,
                    place.model.options.errors.name(),
                    if equation.t_df.is_some() { "t" } else { "z" },
                    equation.rss,
                    equation.rmse,
                    equation.r2,
                    equation.adjusted_r2,
                    u64::from(fit.iterations),
                    place.model.system.r2_kind(at),
                ]),
            }
        }
    });
    keyed.table
}

fn residual_correlations(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("residual_correlations", &[CORRELATION], ALL, results);
    keyed.for_each_group(|table, place, group| {
        for fit in &group.fits {
            for correlation in &fit.residual_correlations {
                let (first, second) = correlation.equations;
                let values = row![place.equation(second), correlation.value, group.n];
                table.push(place, fit.estimator.name(), place.equation(first), &values);
            }
        }
    });
    keyed.table
}

fn reduced_form(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("reduced_form", &[COEFFICIENT, NOTE], ALL, results);
    keyed.for_each_group(|table, place, group| {
        let mut add = |estimator: &str, forms: &Option<Outcome<Vec<ReducedForm>>>| match forms {
            None => {}
            Some(Ok(forms)) => {
                for form in forms {
                    for coefficient in &form.coefficients {
                        table.push(
                            place,
                            estimator,
                            Some(&form.variable),
                            &coefficient_row(coefficient, group.n),
                        );
                    }
                }
            }
            Some(Err(failure)) => {
                let mut values = vec![Value::Null; COEFFICIENT.len() - 2];
                values.extend(row![group.n, failure.status.name(), failure.reason.as_str()]);
                table.push(place, estimator, None, &values);
            }
        };
        add(UNRESTRICTED, &group.unrestricted_reduced_form);
        group.fits.iter().for_each(|fit| add(fit.estimator.name(), &fit.reduced_form));
    });
    keyed.table
}

fn tests(results: &Results<'_>) -> Table {
    fn add(table: &mut Keyed<'_>, place: &Place<'_>, tests: &[Test]) {
        for test in tests {
            let (statistic, failure) = (test.outcome.as_ref().ok(), test.outcome.as_ref().err());
            let values = row![
                test.term.as_deref(),
                test.name,
                statistic.map(|s| s.value),
                statistic.and_then(|s| s.df1),
                statistic.and_then(|s| s.df2),
                statistic.and_then(|s| s.p_value),
                failure.map_or(
                    if test.is_interpretable { "ok" } else { "not_interpretable" },
                    |failure| failure.status.name()
                ),
                failure.map(|failure| failure.reason.as_str()).or(test.note.as_deref()),
                statistic.and_then(|s| s.std_error),
                test.focus.as_deref(),
            ];
            table.push(
                place,
                test.estimator.name(),
                test.equation.and_then(|at| place.equation(at)),
                &values,
            );
        }
    }
    let mut keyed = Keyed::new("tests", &[TEST], ALL, results);
    keyed.for_each_group(|table, place, group| add(table, place, &group.tests));
    keyed.for_each_sweep(|table, place, sweep| add(table, place, &sweep.fit.tests_across_groups));
    keyed.table
}

fn sweep_summary(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("sweep_summary", &[SPREAD], ALL, results);
    keyed.for_each_sweep(|table, place, sweep| {
        for spread in &sweep.fit.spreads {
            let (mean, [lower, median, upper]) = (spread.mean, spread.quartiles);
            let term = spread.term.as_str();
            let values = row![
                term,
                spread.groups,
                mean.value,
                mean.std_error,
                mean.statistic,
                mean.p_value,
                lower,
                median,
                upper
            ];
            table.push(place, spread.estimator.name(), place.equation(spread.equation), &values);
        }
    });
    keyed.table
}

fn confidence_sets(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("confidence_sets", &[SET], ALL, results);
    keyed.for_each_group(|table, place, group| {
        for set in &group.audit.sets {
            let empty = set.pieces.is_empty().then_some((f64::NAN, f64::NAN));
            for (low, high) in set.pieces.iter().copied().chain(empty) {
                table.push(
                    place,
                    "2sls",
                    place.equation(set.equation),
                    &row![set.term.as_str(), set.test, set.shape(), low, high],
                );
            }
        }
    });
    keyed.table
}

fn break_even(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("break_even", &[CURVE], ALL, results);
    keyed.for_each_group(|table, place, group| {
        for point in &group.audit.break_even {
            let values =
                row![point.term.as_str(), point.rho_xu, point.rho_zu, point.ols_mse, point.iv_mse];
            table.push(place, "2sls", place.equation(point.equation), &values);
        }
    });
    keyed.table
}

fn residual_summary(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("residual_summary", &[SHAPE], ALL, results);
    keyed.for_each_sweep(|table, place, sweep| {
        for (of, shape) in &sweep.fit.residual_shapes {
            let values = row![
                of.n,
                of.mean,
                of.std_dev,
                shape.skewness(),
                shape.kurtosis(),
                shape.durbin_watson(of),
                shape.steps,
                shape.durbin_watson_benchmark(),
                shape.lag_one_correlation()
            ];
            table.push(place, &of.estimator, place.equation(of.equation), &values);
        }
    });
    keyed.table
}

fn residual_histogram(results: &Results<'_>) -> Table {
    let mut keyed = Keyed::new("residual_histogram", &[BIN], ALL, results);
    keyed.for_each_sweep(|table, place, sweep| {
        for (of, shape) in &sweep.fit.residual_shapes {
            for (low, high, rows) in shape.histogram(of) {
                table.push(
                    place,
                    &of.estimator,
                    place.equation(of.equation),
                    &row![low, high, rows],
                );
            }
        }
    });
    keyed.table
}

fn coefficient_row(coefficient: &Coefficient, n: u64) -> [Value<'_>; 9] {
    let estimate = coefficient.estimate;
    row![
        coefficient.term.as_str(),
        estimate.map(|e| e.value),
        estimate.map(|e| e.std_error),
        estimate.and_then(|e| e.statistic),
        estimate.and_then(|e| e.p_value),
        estimate.map(|e| e.interval.0),
        estimate.map(|e| e.interval.1),
        n,
        if estimate.is_some() { "ok" } else { "omitted" },
    ]
}
