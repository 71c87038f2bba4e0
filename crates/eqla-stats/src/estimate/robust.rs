//! Robust and clustered covariances for every estimator, and the two-step GMM that they make possible.
//!
//! Each estimator's error is Σₐ Wₐ′ẽₐ, for directions W in the span of its regressors or
//! instruments, and residuals ẽ that GLS has weighted by Σ⁻¹. Only their covariance needs the rows.

use eqla_design::{
    CovarianceRequests, FitStatus, Method, Scores, beside, orthonormal, rest_of, whiten,
};
use faer::{Col, ColRef, Mat};

use super::fitted::Fitted;
use super::setting::instrument_columns;
use super::task::Task;
use crate::covariance::Covariance;

/// A variance under this share of the plain one is the rounding of an exact zero.
const ZERO_VARIANCE: f64 = 1e-14;

impl<'a> Fitted<'a> {
    /// Replaces the plain covariance, once the rows have answered.
    pub(crate) fn make_robust<'o: 'a>(&mut self, requests: &mut CovarianceRequests<'o>) {
        let task = &self.task;
        let equations = 0..task.system.equations.len();
        let weighted = &self.solution.residuals * &self.solution.weights;
        let columns: Vec<Vec<usize>> = equations.clone().map(|at| task.score_columns(at)).collect();
        let blocks: Vec<(ColRef<'_, f64>, &[usize])> =
            equations.clone().map(|at| (weighted.col(at), &columns[at][..])).collect();
        let Some(scores) = requests.scores(&blocks) else {
            return;
        };
        let mut directions: Vec<Mat<f64>> =
            equations.clone().map(|at| task.fitted_regressors(at) * &self.solution.root).collect();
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
                    Some(change) => theta += &self.solution.root * change,
                    None => {
                        let reason = "the moments' covariance is singular, as with fewer clusters than over-identifying instruments; use 2sls";
                        self.solution.failures[at] =
                            Some(FitStatus::SingularCovariance.because(reason));
                    }
                }
            }
        }
        equations.for_each(|at| {
            directions[at] *= task.small_sample_factor(at, requests.clusters).sqrt()
        });
        let listed: Vec<_> = directions.iter().map(Mat::as_ref).enumerate().collect();
        let mut middle = scores.covariance(&listed);
        if requests.clusters.is_some_and(|clusters| clusters < 2) {
            middle.fill(f64::NAN);
            self.solution.notes.push("one cluster gives no standard errors".to_string());
        }
        let mut covariance =
            Covariance::new(&task.parameters.basis * &self.solution.root, Some(middle));
        let notes = task.repair(&mut covariance, &self.solution.covariance);

        let solution = &mut self.solution;
        solution.notes.extend(notes);
        (solution.clusters, solution.covariance) = (requests.clusters, covariance);
        // Others keep their residuals to the bit, since later requests are recognised by them.
        if task.method == Method::Gmm {
            (solution.beta, solution.residuals) =
                (task.parameters.coefficients(&theta), task.residuals(&theta));
            solution.theta = theta;
        }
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
    let regressors = orthonormal(task.fitted_regressors(equation).as_ref());
    let spare = rest_of(task.instruments.as_ref(), regressors.as_ref());
    let (free, both) = (directions.ncols(), beside(directions.as_ref(), spare.as_ref()));
    let joint = scores.covariance(&[(equation, both.as_ref())]);
    let whitening = whiten(joint.get(free.., free..));
    let slopes = whitening.rows.transpose() * (&whitening.rows * joint.get(free.., ..free));
    *directions -= &spare * &slopes;
    whitening.dependent.is_none().then(|| -(slopes.transpose() * (spare.transpose() * residuals)))
}

impl Task<'_> {
    /// Removes the negative variances that two cluster keys can give, and returns notes on that.
    /// Only the slopes' own block bears on the slopes, so shifting a regressor or absorbing the
    /// dummies changes none of their errors.
    fn repair(&self, covariance: &mut Covariance, plain: &Covariance) -> Vec<String> {
        let (terms, mut notes) = (&self.parameters.terms, Vec::new());
        let block_of = |equation: usize| {
            if self.method.is_gls() { 0 } else { self.parameters.block_of[equation] }
        };
        let mut is_clipped = false;
        for block in (0..self.system.equations.len()).filter(|_| self.options.errors.is_two_way()) {
            let is_slope = |&at: &usize| {
                block_of(terms[at].equation) == block && self.design.is_variable(terms[at].column)
            };
            is_clipped |=
                covariance.clip_negative(&Vec::from_iter((0..terms.len()).filter(is_slope)), plain);
        }
        if is_clipped {
            let note =
                "the slopes' two-way covariance had a negative variance, which was set to zero";
            notes.push(note.to_string());
        }

        let negative = covariance.clear_under(ZERO_VARIANCE, plain);
        if let Some(&first) = negative.first() {
            let name = self.design.name(terms[first].column);
            let others = match negative.len() - 1 {
                0 => String::new(),
                more => format!(" and {more} more of the intercepts and effects"),
            };
            notes.push(format!(
                "two-way clustering gave {name}{others} a negative variance, which was set to zero"
            ));
        }
        let unknown = if self.options.errors.sums_years() {
            covariance.withhold_zeros(plain)
        } else {
            Vec::new()
        };
        if !unknown.is_empty() {
            let names =
                Vec::from_iter(unknown.iter().map(|&term| self.design.name(terms[term].column)));
            notes.push(format!(
                "no Driscoll-Kraay error, as the scores add up to zero in every year; cluster by firm instead: {}",
                names.join(", ")
            ));
        }
        notes
    }

    fn score_columns(&self, equation: usize) -> Vec<usize> {
        if self.method.is_instrumented() {
            return instrument_columns(self.system, self.design);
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
