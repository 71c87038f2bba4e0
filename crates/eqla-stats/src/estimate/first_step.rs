//! OLS and 2SLS, under any restrictions, with the order and rank conditions.
//!
//! Equations that no restriction links are solved apart, so one can fail alone, and outcomes in
//! very different units never meet in one factorisation.

use eqla_design::{Failure, FitStatus};
use faer::{Col, Mat, MatRef};

use super::least_squares::Solved;
use super::task::Task;

pub(crate) struct FirstStep {
    /// Zero in the parameters of equations that failed.
    pub solved: Solved,
    pub failures: Vec<Option<Failure>>,
}

pub(crate) fn solve(task: &Task<'_>) -> FirstStep {
    let parameters = &task.parameters;
    let (m, free) = (task.system.equations.len(), parameters.free_terms.len());
    let mut step = FirstStep {
        solved: Solved { theta: Col::zeros(free), root: Mat::zeros(free, free) },
        failures: vec![None; m],
    };
    let term_of = |parameter: usize| parameters.terms[parameters.free_terms[parameter]];
    for block in (0..m).filter(|&at| parameters.block_of[at] == at) {
        let in_block = |equation: usize| parameters.block_of[equation] == block;
        let equations: Vec<usize> = (0..m).filter(|&at| in_block(at)).collect();
        let own: Vec<usize> = (0..free).filter(|&at| in_block(term_of(at).equation)).collect();
        let floors: Vec<f64> =
            (own.iter()).map(|&at| task.design.floor(term_of(at).column)).collect();
        let weights = Mat::identity(equations.len(), equations.len());
        let outcome = match equations.iter().find_map(|&at| too_few_rows(task, at)) {
            Some(failure) => Err(failure),
            None => (task.fitting().solve(&equations, &own, weights.as_ref(), &floors))
                .map_err(|at| not_identified(task, &equations, term_of(own[at]).equation)),
        };
        match outcome {
            Ok(solved) => {
                for (i, &row) in own.iter().enumerate() {
                    step.solved.theta[row] = solved.theta[i];
                    for (j, &column) in own.iter().enumerate() {
                        step.solved.root[(row, column)] = solved.root[(i, j)];
                    }
                }
            }
            Err(failure) => {
                (equations.iter()).for_each(|&at| step.failures[at] = Some(failure.clone()));
            }
        }
    }
    step
}

/// R·meat·R′ is the covariance of the unweighted estimates, for R = `root` and errors with
/// covariance Σ ⊗ I. That is σ²(X′X)⁻¹ for an equation that stands alone, and a sandwich where
/// restrictions link several.
pub(crate) fn meat(task: &Task<'_>, root: &Mat<f64>, sigma: MatRef<'_, f64>) -> Mat<f64> {
    let whitened: Vec<Mat<f64>> = task.fitting().regressors.iter().map(|x| x * root).collect();
    let mut meat = Mat::zeros(root.nrows(), root.nrows());
    for (a, left) in whitened.iter().enumerate() {
        let mut mixed = Mat::<f64>::zeros(left.nrows(), left.ncols());
        for (b, right) in whitened.iter().enumerate() {
            mixed += sigma[(a, b)] * right;
        }
        meat += left.transpose() * mixed;
    }
    meat
}

fn too_few_rows(task: &Task<'_>, equation: usize) -> Option<Failure> {
    let (n, free_rows) = (task.design.n, task.design.free_rows());
    let rank = task.parameters.ranks[equation] as u64;
    let name = &task.system.equations[equation].name;
    let reason = match task.instrument_rank() {
        _ if free_rows <= rank => {
            format!("n is {n}, too few for the parameters of equation {name}")
        }
        Some(instruments) if free_rows <= instruments as u64 => {
            format!("n is {n}, so few that the instruments fit every regressor exactly")
        }
        _ => return None,
    };
    Some(FitStatus::TooFewRows.because(reason))
}

fn not_identified(task: &Task<'_>, block: &[usize], failing: usize) -> Failure {
    let name = |equation: usize| &task.system.equations[equation].name;
    let ranks = &task.parameters.ranks;
    let Some(instruments) = task.instrument_rank() else {
        let reason = format!("the regressors of equation {} are collinear", name(failing));
        return FitStatus::NotIdentified.because(reason);
    };
    FitStatus::NotIdentified.because(match block.iter().find(|&&at| ranks[at] > instruments) {
        Some(&short) => format!(
            "equation {} fails the order condition: it has {} parameters and the instruments have \
             rank {instruments}; add an instrument that the equation leaves out",
            name(short),
            ranks[short]
        ),
        None => format!(
            "equation {} fails the rank condition: the instruments that it leaves out do not move \
             its endogenous regressors independently; add one that does",
            name(failing)
        ),
    })
}
