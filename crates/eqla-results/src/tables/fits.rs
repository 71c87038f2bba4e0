//! The tables `fits` and `residual_correlations`.

use eqla_design::R2Kind;

use crate::filling::Filling;
use crate::table::table;
use crate::words::{Distribution, ResultStatus, StandardErrors};

table! {
    keyed "fits":
    /// One equation as one estimator fitted it. One that failed has nothing after `singletons`.
    pub struct FitRow {
        /// The rows in the group.
        n: u64,
        /// Whether it was fitted.
        status: ResultStatus,
        /// Words for the reader: the reason for a failure, or remarks on the fit.
        note: S,
        /// The rows dropped for being alone in a level of an absorbed effect.
        singletons: u64,
        /// The free parameters, by rank.
        parameters: Option<u64>,
        /// The parameters that absorbed effects take up.
        absorbed: Option<u64>,
        /// The rows less both kinds of parameter.
        df_residual: Option<u64>,
        /// The number of clusters; the smaller, if there are two keys.
        clusters: Option<u64>,
        /// The kind of its standard errors.
        errors: Option<StandardErrors>,
        /// The distribution behind its p-values.
        distribution: Option<Distribution>,
        /// The residuals' sum of squares.
        rss: Option<f64>,
        /// The root mean squared error.
        rmse: Option<f64>,
        /// R².
        r2: Option<f64>,
        /// R² adjusted for the parameters.
        adjusted_r2: Option<f64>,
        /// The GLS steps taken.
        iterations: Option<u64>,
        /// The variation that R² is a share of.
        r2_kind: Option<R2Kind>,
        /// Where effects are absorbed, the R² that it would have with their dummies.
        overall_r2: Option<f64>,
        /// The lags of Newey-West or Driscoll-Kraay errors.
        lags: Option<u64>,
    }
}

pub(super) fn fill_fits(table: &mut Filling<'_, FitRow>) {
    table.for_each_group(|table, place, group| {
        for fit in &group.fits {
            for (at, outcome) in fit.equations.iter().enumerate() {
                let (status, note) = match outcome {
                    Ok(fitted) => (ResultStatus::Ok, fitted.notes.join("; ")),
                    Err(failure) => (ResultStatus::Failed(failure.status), failure.reason.clone()),
                };
                let fitted = outcome.as_ref().ok();
                table.push(&FitRow {
                    model: &place.model.name,
                    estimator: fit.estimator.into(),
                    group: place.group,
                    equation: place.equation(at),
                    n: group.n,
                    status,
                    note: &note,
                    singletons: group.singletons,
                    parameters: fitted.map(|own| own.parameters as u64),
                    absorbed: fitted.map(|own| own.absorbed),
                    df_residual: fitted.map(|own| group.n - own.absorbed - own.parameters as u64),
                    clusters: fitted.and_then(|own| own.clusters),
                    errors: fitted.map(|_| (&place.model.options.errors).into()),
                    distribution: fitted
                        .map(|own| own.t_df.map_or(Distribution::Z, |_| Distribution::T)),
                    rss: fitted.map(|own| own.rss),
                    rmse: fitted.map(|own| own.rmse),
                    r2: fitted.and_then(|own| own.r2),
                    adjusted_r2: fitted.and_then(|own| own.adjusted_r2),
                    iterations: fitted.map(|_| fit.iterations.into()),
                    overall_r2: fitted.and_then(|own| own.overall_r2),
                    r2_kind: fitted.map(|_| place.model.system.r2_kind(at)),
                    lags: fitted.and(group.lags).map(u64::from),
                });
            }
        }
    });
}

table! {
    keyed "residual_correlations":
    /// The correlation of two equations' residuals.
    pub struct CorrelationRow {
        /// The second equation.
        other_equation: S,
        /// The correlation.
        correlation: Option<f64>,
        /// The rows in the group.
        n: u64,
    }
}

pub(super) fn fill_correlations(table: &mut Filling<'_, CorrelationRow>) {
    table.for_each_group(|table, place, group| {
        for fit in &group.fits {
            for found in &fit.residual_correlations {
                table.push(&CorrelationRow {
                    model: &place.model.name,
                    estimator: fit.estimator.into(),
                    group: place.group,
                    equation: place.equation(found.equations.0),
                    other_equation: place.equation(found.equations.1),
                    correlation: Some(found.value),
                    n: group.n,
                });
            }
        }
    });
}
