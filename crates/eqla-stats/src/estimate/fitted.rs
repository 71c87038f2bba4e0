//! A task together with its solution.

use eqla_design::{Failure, FitStatus, Method, Outcome, Scores};
use faer::{Col, Mat};

use super::least_squares::Solved;
use super::setting::{Setting, Variant};
use super::task::Task;
use super::{first_step, gls, liml};
use crate::covariance::Covariance;

/// In the units of the design's scaled columns.
pub(crate) struct Solution {
    pub theta: Col<f64>,
    pub beta: Col<f64>,
    /// Of `beta`.
    pub covariance: Covariance,
    pub residuals: Mat<f64>,
    /// The OLS or 2SLS solution that it started from.
    pub first: Solved,
    /// R, where RR′ is the inverse of the weighted cross-products that were solved.
    pub(super) root: Mat<f64>,
    /// The weights on equations: Σ⁻¹ after a GLS step, and otherwise the identity.
    pub weights: Mat<f64>,
    pub failures: Vec<Option<Failure>>,
    pub clusters: Option<u64>,
    pub(super) iterations: u32,
    /// For LIML, each equation's k.
    pub(super) k_class: Vec<f64>,
    pub(super) notes: Vec<String>,
}

impl Solution {
    /// Solves a task, with plain errors.
    pub fn new(task: &Task<'_>) -> Outcome<Self> {
        let mut step = first_step::solve(task);
        let first = step.solved.clone();
        let k_class =
            if task.method == Method::Liml { liml::refine(task, &mut step) } else { Vec::new() };
        let m = step.failures.len();
        let (solved, weights, iterations) = if task.method.is_gls() {
            step.failures.iter().flatten().next().map_or(Ok(()), |failure| Err(failure.clone()))?;
            gls::solve(task, step.solved.theta)?
        } else {
            (step.solved, Mat::identity(m, m), 0)
        };
        let residuals = task.residuals(&solved.theta);
        let middle = (!task.method.is_gls())
            .then(|| first_step::meat(task, &first.root, task.sigma(residuals.as_ref()).as_ref()));
        let solution = Self {
            beta: task.parameters.coefficients(&solved.theta),
            covariance: Covariance::new(&task.parameters.basis * &solved.root, middle),
            theta: solved.theta,
            root: solved.root,
            failures: step.failures,
            clusters: None,
            notes: Vec::new(),
            residuals,
            first,
            weights,
            iterations,
            k_class,
        };
        if !(solution.beta.is_all_finite() && solution.covariance.is_finite()) {
            let reason = "the estimates are too large to represent; rescale the variables";
            return Err(FitStatus::Overflow.because(reason));
        }
        Ok(solution)
    }
}

pub(crate) struct Fitted<'a> {
    pub task: Task<'a>,
    pub solution: Solution,
    /// Of each equation's first-step residuals, under robust or clustered errors.
    pub scores: Option<Scores<'a>>,
}

impl<'a> Fitted<'a> {
    /// With plain errors.
    pub fn new(setting: Setting<'a>, variant: Variant) -> Outcome<Self> {
        let task = Task::new(setting, variant)?;
        Ok(Self { solution: Solution::new(&task)?, task, scores: None })
    }

    /// The degrees of freedom of an equation's t and F statistics, if it reports those.
    pub fn t_df(&self, equation: usize) -> Option<u64> {
        let by_rows = self
            .task
            .design
            .free_rows()
            .saturating_sub(self.task.parameters.ranks[equation] as u64);
        let df = self.solution.clusters.map_or(by_rows, |clusters| clusters.saturating_sub(1));
        self.task.reports_t.then_some(df.max(1))
    }
}
