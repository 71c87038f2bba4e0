//! Tests of a system as a whole, from the residuals' cross-products.

use eqla_design::{Outcome, complement, whiten};
use faer::Mat;

use super::record::{Test, Tests};
use super::statistic::{Statistic, not_applicable, singular};
use crate::diagnostics::kinds::TestKind;
use crate::estimate::fitted::Fitted;

/// Marks a test of residuals that are consistent only if every regressor is exogenous.
fn require_exogenous(test: &mut Test, fitted: &Fitted<'_>) {
    let task = &fitted.task;
    if test.outcome.is_ok()
        && task.system.has_endogenous_regressors()
        && !task.method.is_instrumented()
    {
        test.is_interpretable = false;
        test.noting("not interpretable, since it needs exogenous regressors and one is endogenous");
    }
}

fn all_fitted(fitted: &Fitted<'_>) -> Outcome<()> {
    fitted.solution.failures.iter().flatten().next().cloned().map_or(Ok(()), Err)
}

/// Each column over its length. An exact fit gives a column of NaN.
fn unit_columns(mut columns: Mat<f64>) -> Mat<f64> {
    columns.col_iter_mut().for_each(|mut column| column /= column.norm_l2());
    columns
}

pub(crate) fn breusch_pagan(tests: &mut Tests<'_>, fitted: &Fitted<'_>) {
    let residuals = unit_columns(fitted.task.residuals(&fitted.solution.first.theta));
    let (correlations, m) = (residuals.transpose() * &residuals, residuals.ncols());
    let pairs = (0..m).flat_map(|a| (0..a).map(move |b| (a, b)));
    let value = fitted.task.design.free_rows() as f64
        * pairs.map(|pair| correlations[pair].powi(2)).sum::<f64>();
    let test = tests.add_plain(
        TestKind::BreuschPagan,
        None,
        all_fitted(fitted).and_then(|()| Statistic::chi_squared(value, m * (m - 1) / 2)),
    );
    require_exogenous(test, fitted);
}

pub(crate) fn harvey_phillips(tests: &mut Tests<'_>, ols: &Fitted<'_>) {
    let residuals = unit_columns(ols.solution.residuals.clone());
    let (rows, m) = (residuals.nrows(), residuals.ncols());
    for equation in 0..m {
        let outcome = all_fitted(ols).and_then(|()| {
            Statistic::measure(residuals.sum())?;
            let others =
                Mat::from_fn(rows, m - 1, |i, j| residuals[(i, j + usize::from(j >= equation))]);
            let added =
                complement(ols.task.observed.regressors[equation].as_ref(), others.as_ref());
            let explained = (added.transpose() * residuals.col(equation)).squared_norm_l2();
            if 1.0 - explained < 1e-12 {
                return Err(not_applicable("the other equations' residuals determine this one's"));
            }
            let used = ols.task.parameters.ranks[equation] + added.ncols();
            let df = ols.task.design.free_rows().saturating_sub(used as u64);
            Statistic::f(
                explained / added.ncols() as f64 / ((1.0 - explained) / df as f64),
                added.ncols(),
                df,
            )
        });
        require_exogenous(tests.add_plain(TestKind::HarveyPhillips, Some(equation), outcome), ols);
    }
}

/// Gaussian, counting the free coefficients and not the variances, as Stata does.
pub(crate) fn likelihoods(tests: &mut Tests<'_>, fitted: &Fitted<'_>) {
    let (task, residuals) = (&fitted.task, &fitted.solution.residuals);
    let (n, m) = (task.design.n as f64, residuals.ncols());
    let mut report =
        |equation: Option<usize>, log_variance: Outcome<f64>, parameters: usize, count: usize| {
            let parameters = (parameters as u64 + count as u64 * task.design.absorbed) as f64;
            let constant = count as f64 * (1.0 + std::f64::consts::TAU.ln());
            let likelihood = log_variance.map(|log_variance| -n / 2.0 * (constant + log_variance));
            let note = match equation {
                _ if task.method.is_instrumented() && task.system.has_endogenous_regressors() => {
                    "not what this estimator maximises, so not comparable"
                }
                None => "comparable among systems of the same outcomes and rows",
                Some(_) => "comparable among fits of this outcome on the same rows",
            };
            for (kind, weight, penalty) in [
                (TestKind::LogLikelihood, 1.0, 0.0),
                (TestKind::Aic, -2.0, 2.0),
                (TestKind::Bic, -2.0, n.ln()),
            ] {
                let value = likelihood
                    .clone()
                    .and_then(|value| Statistic::measure(weight * value + penalty * parameters));
                tests.add_plain(kind, equation, value).noting(note);
            }
        };
    for equation in (0..m).filter(|&at| fitted.solution.failures[at].is_none()) {
        let log_variance = (residuals.col(equation).squared_norm_l2() / n).ln();
        report(Some(equation), Ok(log_variance), task.parameters.ranks[equation], 1);
    }
    if m > 1 {
        let whitening = whiten((residuals.transpose() * residuals / n).as_ref());
        let log_determinant = all_fitted(fitted).and_then(|()| match whitening.dependent {
            None => Ok(-2.0 * (0..m).map(|at| whitening.rows[(at, at)].ln()).sum::<f64>()),
            Some(_) => Err(singular(None, m)),
        });
        report(None, log_determinant, fitted.solution.theta.nrows(), m);
    }
}
