//! The feasible GLS step of SUR and 3SLS, taken once or until it settles.

use eqla_design::{Failure, FitStatus, Outcome, Whitening, whiten};
use faer::{Col, Mat};

use super::least_squares::Solved;
use super::task::Task;

/// Iteration ends when no parameter moves by more than this share of its standard error.
const SETTLED: f64 = 1e-8;
const MAX_STEPS: u32 = 1000;

/// The solution, the Σ⁻¹ that weighted it, and the number of steps that it took.
pub(crate) fn solve(task: &Task<'_>, first: Col<f64>) -> Outcome<(Solved, Mat<f64>, u32)> {
    let equations: Vec<usize> = (0..task.system.equations.len()).collect();
    let parameters: Vec<usize> = (0..first.nrows()).collect();
    let floors = vec![0.0; parameters.len()];
    let mut theta = first;
    for step in 1..=MAX_STEPS {
        let sigma = task.sigma(task.residuals(&theta).as_ref());
        let Whitening { rows: weights, dependent } = whiten(sigma.as_ref());
        dependent.map_or(Ok(()), |tied| Err(singular(task, &tied, step)))?;
        let solved = (task.fitting())
            .solve(&equations, &parameters, weights.as_ref(), &floors)
            .map_err(|_| singular(task, &equations, step))?;
        let settled = |&at: &usize| {
            let rounding = 64.0 * f64::EPSILON * theta[at].abs();
            (solved.theta[at] - theta[at]).abs()
                <= SETTLED * solved.root.row(at).norm_l2() + rounding
        };
        if !task.options.iterate || parameters.iter().all(settled) {
            return Ok((solved, weights.transpose() * &weights, step));
        }
        theta = solved.theta;
    }
    Err(FitStatus::NotConverged
        .because(format!("the estimates still moved after {MAX_STEPS} steps; use iterate = false")))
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
