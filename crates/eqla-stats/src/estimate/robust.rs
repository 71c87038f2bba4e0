//! Robust and clustered covariances for every estimator, and the two-step GMM that they make possible.
//!
//! Each estimator's error is Σₐ Wₐ′ẽₐ, for directions W in the span of its regressors or
//! instruments, and residuals ẽ that GLS has weighted by Σ⁻¹. Only their covariance needs the rows.

use faer::{Col, ColRef, Mat};

use super::{Fitted, Task};
use crate::linalg::{complement, eigen, whiten};
use crate::rows::{Oracle, Scores};
use crate::{FitStatus, Method};

/// A variance under this share of the plain one is the rounding of an exact zero.
const ZERO_VARIANCE: f64 = 1e-14;

impl<'a> Fitted<'a> {
    /// Replaces the plain covariance, once the oracle has the rows' answer.
    pub(crate) fn make_robust<'o: 'a>(&mut self, oracle: &mut Oracle<'o>) {
        let task = &self.task;
        let equations = 0..task.system.equations.len();
        let weighted = &self.solution.residuals * &self.solution.weights;
        let columns: Vec<Vec<usize>> = equations.clone().map(|at| task.score_columns(at)).collect();
        let blocks: Vec<(ColRef<'_, f64>, &[usize])> =
            equations.clone().map(|at| (weighted.col(at), &columns[at][..])).collect();
        let Some(scores) = oracle.scores(&blocks) else {
            return;
        };
        let mut directions: Vec<Mat<f64>> =
            equations.clone().map(|at| task.fitted_regressors(at) * &self.solution.bread).collect();
        let mut theta = self.solution.theta.clone();
        if task.method == Method::Gmm {
            for at in equations
                .clone()
                .filter(|&at| self.solution.failures[at].is_none())
                .collect::<Vec<_>>()
            {
                match efficient(
                    task,
                    &scores,
                    at,
                    self.solution.residuals.col(at),
                    &mut directions[at],
                ) {
                    Some(change) => theta += change,
                    None => {
                        let reason = "the moments' covariance is singular, as with fewer clusters than over-identifying instruments; use 2sls";
                        self.solution.failures[at] =
                            Some(FitStatus::SingularCovariance.because(reason));
                    }
                }
            }
        }
        equations
            .for_each(|at| directions[at] *= task.small_sample_factor(at, oracle.clusters).sqrt());
        let listed: Vec<_> = directions.iter().map(Mat::as_ref).enumerate().collect();
        let mut covariance = scores.covariance(&listed);

        let plain =
            Col::from_fn(theta.nrows(), |at| self.solution.theta_covariance[(at, at)].sqrt());
        if oracle.clusters.is_some_and(|clusters| clusters < 2) {
            covariance.fill(f64::NAN);
            self.solution.notes.push("one cluster gives no standard errors".to_string());
        } else if task.options.errors.is_two_way() && clip_negative(&mut covariance, &plain) {
            let note = "the two-way covariance had a negative variance, which was set to zero";
            self.solution.notes.push(note.to_string());
        }
        for at in (0..plain.nrows())
            .filter(|&at| covariance[(at, at)] <= ZERO_VARIANCE * plain[at].powi(2))
            .collect::<Vec<_>>()
        {
            covariance.row_mut(at).fill(0.0);
            covariance.col_mut(at).fill(0.0);
        }
        self.solution.clusters = oracle.clusters;
        self.solution.set(task, theta, covariance);
        self.scores = Some(scores);
    }
}

/// Takes from 2SLS the part of its error that the over-identifying moments predict. That is
/// two-step GMM, yet it inverts the covariance of those moments alone.
fn efficient(
    task: &Task<'_>,
    scores: &Scores<'_>,
    equation: usize,
    residuals: ColRef<'_, f64>,
    directions: &mut Mat<f64>,
) -> Option<Col<f64>> {
    let spare = complement(task.fitted_regressors(equation).as_ref(), task.instruments.as_ref());
    let (free, both) =
        (directions.ncols(), crate::linalg::beside(directions.as_ref(), spare.as_ref()));
    let joint = scores.covariance(&[(equation, both.as_ref())]);
    let whitening = whiten(joint.get(free.., free..));
    let slopes = whitening.rows.transpose() * (&whitening.rows * joint.get(free.., ..free));
    *directions -= &spare * &slopes;
    whitening.dependent.is_none().then(|| -(slopes.transpose() * (spare.transpose() * residuals)))
}

/// Cameron, Gelbach and Miller's repair, in units of the plain errors. Says whether it was needed.
fn clip_negative(covariance: &mut Mat<f64>, plain: &Col<f64>) -> bool {
    let size = plain.nrows();
    let unit = |at: usize| if plain[at] > 0.0 { plain[at] } else { 1.0 };
    let scaled = Mat::from_fn(size, size, |i, j| covariance[(i, j)] / unit(i) / unit(j));
    let Some((values, vectors)) = eigen(scaled.as_ref()).filter(|(values, _)| values[0] < -1e-10)
    else {
        return false;
    };
    let root =
        Mat::from_fn(size, size, |i, j| unit(i) * vectors[(i, j)] * values[j].max(0.0).sqrt());
    *covariance = &root * root.transpose();
    true
}

impl Task<'_> {
    fn score_columns(&self, equation: usize) -> Vec<usize> {
        if self.method.is_instrumented() {
            return super::instrument_columns(self.system, self.design);
        }
        self.parameters.terms[self.parameters.terms_of(equation)]
            .iter()
            .map(|term| term.column)
            .collect()
    }

    /// Stata's factors where t is reported. Otherwise only absorbed effects are allowed for.
    fn small_sample_factor(&self, equation: usize, clusters: Option<u64>) -> f64 {
        let (design, n) = (self.design, self.design.n as f64);
        let k = self.parameters.ranks[equation] as f64;
        match (clusters.map(|count| count as f64), self.reports_t) {
            (None, false) => n / design.free_rows() as f64,
            (None, true) => n / (design.free_rows() as f64 - k).max(1.0),
            (Some(_), false) => 1.0,
            (Some(g), true) => {
                (n - 1.0) / (n - k - design.absorbed_across_clusters as f64).max(1.0) * g
                    / (g - 1.0)
            }
        }
    }
}
