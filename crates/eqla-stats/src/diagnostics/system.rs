//! Tests of a system as a whole, from the residuals' cross-products.

use faer::{Col, Mat};

use super::{Statistic, Tests, not_applicable};
use crate::estimate::{Fitted, first_step};
use crate::linalg::{complement, eigen, orthonormal, whiten};
use crate::{Method, Outcome};

/// In units of the 2SLS errors, an eigenvalue this small is a difference that does not exist.
const NO_DIFFERENCE: f64 = 1e-8;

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
    tests.add_plain(
        "breusch_pagan",
        None,
        all_fitted(fitted).and_then(|()| Statistic::chi_squared(value, m * (m - 1) / 2)),
    );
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
        tests.add_plain("harvey_phillips", Some(equation), outcome);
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
            for (name, weight, penalty) in
                [("log_likelihood", 1.0, 0.0), ("aic", -2.0, 2.0), ("bic", -2.0, n.ln())]
            {
                let value = likelihood
                    .clone()
                    .and_then(|value| Statistic::measure(weight * value + penalty * parameters));
                tests.add_plain(name, equation, value).noting(note);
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
            Some(_) => Err(super::singular(None, m)),
        });
        report(None, log_determinant, fitted.solution.theta.nrows(), m);
    }
}

/// 2SLS against 3SLS. The 2SLS covariance is taken equation by equation, as systemfit and Stata
/// take it, so the difference need not be positive semidefinite.
pub(crate) fn hausman(tests: &mut Tests<'_>, fitted: &Fitted<'_>) {
    let (task, first) = (&fitted.task, &fitted.solution.first);
    debug_assert_eq!(task.method, Method::ThreeStage);
    let sigma = task.sigma(task.residuals(&first.theta).as_ref());
    let separate =
        Mat::from_fn(sigma.nrows(), sigma.ncols(), |a, b| if a == b { sigma[(a, a)] } else { 0.0 });
    let wide = &first.root
        * first_step::meat(task, &first.root, separate.as_ref())
        * first.root.transpose();
    let size = wide.nrows();
    let error = |at: usize| wide[(at, at)].sqrt();
    let difference = Mat::from_fn(size, size, |i, j| {
        (wide[(i, j)] - fitted.solution.bread[(i, j)]) / error(i) / error(j)
    });
    let gaps = Col::from_fn(size, |at| (first.theta[at] - fitted.solution.theta[at]) / error(at));

    let is_exact = |at: usize| {
        orthonormal(task.fitted_regressors(at).as_ref()).ncols() == task.instruments.ncols()
    };
    let (values, vectors) = match eigen(difference.as_ref()) {
        Some(found) if !(0..sigma.nrows()).all(is_exact) => found,
        _ => {
            tests.add(
                "hausman_3sls",
                None,
                Err(not_applicable("every equation is exactly identified, so 3SLS is 2SLS")),
            );
            return;
        }
    };
    let along = vectors.transpose() * gaps;
    let kept: Vec<usize> = (0..size).filter(|&at| values[at].abs() > NO_DIFFERENCE).collect();
    let value = kept.iter().map(|&at| along[at].powi(2) / values[at]).sum();
    let test = tests.add_plain("hausman_3sls", None, Statistic::chi_squared(value, kept.len()));
    if values[0] < -NO_DIFFERENCE {
        test.noting("the difference of the covariances is not positive semidefinite");
    }
}
