//! The feasible GLS step of SUR and 3SLS, taken once or until it settles.

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Col, Mat, MatRef, Par};

use super::Task;
use super::least_squares::Solved;
use crate::{Failure, FitStatus, Outcome};

/// An equation's residuals with less than this share of their variance left, given the earlier
/// equations', make Σ singular.
const SINGULAR_SHARE: f64 = 1e-9;

/// Iteration ends when no parameter moves by more than this share of its standard error.
const SETTLED: f64 = 1e-8;
const MAX_STEPS: u32 = 1000;

/// The solution, and the number of steps that it took.
pub(crate) fn solve(task: &Task<'_>, first: Col<f64>, iterate: bool) -> Outcome<(Solved, u32)> {
    let equations: Vec<usize> = (0..task.system.equations.len()).collect();
    let parameters: Vec<usize> = (0..first.nrows()).collect();
    let floors = vec![0.0; parameters.len()];
    let mut theta = first;
    for step in 1..=MAX_STEPS {
        let sigma = task.sigma(task.residuals(&theta).as_ref());
        let weights = whitening(sigma.as_ref()).map_err(|tied| singular(task, &tied, step))?;
        let solved = (task.fitting())
            .solve(&equations, &parameters, weights.as_ref(), &floors)
            .map_err(|_| singular(task, &equations, step))?;
        let settled = |&at: &usize| {
            let rounding = 64.0 * f64::EPSILON * theta[at].abs();
            (solved.theta[at] - theta[at]).abs()
                <= SETTLED * solved.root.row(at).norm_l2() + rounding
        };
        if !iterate || parameters.iter().all(settled) {
            return Ok((solved, step));
        }
        theta = solved.theta;
    }
    Err(FitStatus::NotConverged
        .because(format!("the estimates still moved after {MAX_STEPS} steps; use iterate = false")))
}

/// L⁻¹ for Σ = LL′, or else the equations whose residuals are linearly dependent. The factor is
/// built here because a library Cholesky goes through pivots that are only rounding.
fn whitening(sigma: MatRef<'_, f64>) -> Result<Mat<f64>, Vec<usize>> {
    let m = sigma.nrows();
    let (mut lower, mut inverse) = (Mat::<f64>::zeros(m, m), Mat::<f64>::zeros(m, m));
    for at in 0..m {
        let earlier = inverse.get(..at, ..at);
        let row = earlier * sigma.get(..at, at);
        let left = sigma[(at, at)] - row.squared_norm_l2();
        if left <= SINGULAR_SHARE * sigma[(at, at)] {
            let slopes = earlier.transpose() * &row;
            let matters = |&b: &usize| slopes[b].powi(2) * sigma[(b, b)] > 1e-6 * sigma[(at, at)];
            return Err((0..at).filter(matters).chain([at]).collect());
        }
        lower.get_mut(at, ..at).copy_from(row.transpose());
        lower[(at, at)] = left.sqrt();
        let done = at + 1;
        invert_lower_triangular(
            inverse.get_mut(..done, ..done),
            lower.get(..done, ..done),
            Par::Seq,
        );
    }
    Ok(inverse)
}

fn singular(task: &Task<'_>, equations: &[usize], step: u32) -> Failure {
    let names: Vec<&str> =
        (equations.iter()).map(|&at| task.system.equations[at].name.as_str()).collect();
    let listed = names.join(" and ");
    FitStatus::SingularCovariance.because(match (names.len(), step) {
        (1, _) => format!("equation {listed} fits exactly, so it has no variance; drop it"),
        (_, 1) => format!(
            "the residuals of equations {listed} are linearly dependent, as when the dependent \
             variables add up to a regressor; drop one of these equations"
        ),
        _ => format!(
            "after {} steps the residuals of equations {listed} became linearly dependent: their \
             variables satisfy an identity, and iterating moves the slopes onto it; use \
             iterate = false, or drop one of these equations",
            step - 1
        ),
    })
}
