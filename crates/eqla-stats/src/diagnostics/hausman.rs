//! Hausman's test of 2SLS against 3SLS.
//!
//! It works on the system's moments: each equation's residuals in an orthonormal basis of the
//! instruments, one equation above another. Their covariance is Σ ⊗ I.

use eqla_design::{Method, Outcome, eigen, inverse_root, outside, spanning_columns, whiten};
use faer::{Col, Mat, MatRef};

use super::record::Tests;
use super::statistic::{Statistic, not_applicable, singular};
use crate::diagnostics::kinds::TestKind;
use crate::estimate::fitted::Fitted;

/// In units of the 2SLS errors, an eigenvalue this small is a difference that does not exist.
const NO_DIFFERENCE: f64 = 1e-8;

/// (W ⊗ I) times `parts` stacked.
fn stacked(weights: MatRef<'_, f64>, parts: &[Mat<f64>]) -> Mat<f64> {
    let height = parts[0].nrows();
    let mut all = Mat::zeros(weights.nrows() * height, parts[0].ncols());
    for to in 0..weights.nrows() {
        for (from, part) in parts.iter().enumerate().filter(|(from, _)| weights[(to, *from)] != 0.0)
        {
            let mut rows = all.get_mut(to * height..(to + 1) * height, ..);
            rows += weights[(to, from)] * part;
        }
    }
    all
}

struct Comparison {
    /// For each equation, its projected regressors in coordinates that make them orthonormal
    /// over the whole system.
    regressors: Vec<Mat<f64>>,
    /// For each equation, the moments of its 3SLS residuals.
    moments: Vec<Mat<f64>>,
    /// U, where Σ = U′U.
    sigma_root: Mat<f64>,
    /// W, where Σ⁻¹ = W′W.
    whitening: Mat<f64>,
}

/// `fitted` is 3SLS.
pub(crate) fn hausman(tests: &mut Tests<'_>, fitted: &Fitted<'_>) {
    debug_assert_eq!(fitted.task.method, Method::ThreeStage);
    let comparison = Comparison::new(fitted);
    let comparison = comparison.as_ref().map_err(Clone::clone);
    tests.add_plain(TestKind::Hausman3sls, None, comparison.clone().and_then(Comparison::whole));

    let blockwise = comparison.and_then(Comparison::blockwise);
    let is_definite = !matches!(blockwise, Ok((_, false)));
    let test =
        tests.add_plain(TestKind::Hausman3slsBlockwise, None, blockwise.map(|found| found.0));
    if !is_definite {
        test.noting("the difference of the covariances is not positive semidefinite");
    }
}

impl Comparison {
    fn new(fitted: &Fitted<'_>) -> Outcome<Self> {
        let (task, solution) = (&fitted.task, &fitted.solution);
        let (onto, equations) = (task.instruments.transpose(), 0..solution.weights.nrows());
        if solution.theta.nrows() == equations.len() * onto.nrows() {
            return Err(not_applicable("every equation is exactly identified, so 3SLS is 2SLS"));
        }
        let root = whiten(solution.weights.as_ref());
        root.dependent.map_or(Ok(()), |_| Err(singular(None, equations.len())))?;
        let regressors = |at: usize| onto * &task.observed.regressors[at] * &solution.first.root;
        Ok(Self {
            regressors: equations.clone().map(regressors).collect(),
            moments: equations.map(|at| onto * solution.residuals.get(.., at..at + 1)).collect(),
            whitening: &root.rows * &solution.weights,
            sigma_root: root.rows,
        })
    }

    /// With the whole covariance of 2SLS. Of the whitened moments, 3SLS sets those along WX̂ to zero
    /// and 2SLS those along UX̂. The two differ by what the second span adds to the first, so the
    /// statistic is a sum of squares there, and no covariances are subtracted.
    fn whole(&self) -> Outcome<Statistic> {
        let basis = |columns: Mat<f64>| columns.qr().compute_thin_Q();
        let efficient = basis(stacked(self.whitening.as_ref(), &self.regressors));
        let consistent = basis(stacked(self.sigma_root.as_ref(), &self.regressors));
        let added = outside(efficient.as_ref(), consistent.as_ref());
        let kept = spanning_columns(
            (0..added.ncols()).map(|at| added.col_as_slice(at).to_vec()).collect(),
        );
        if kept.is_empty() {
            return Err(not_applicable("3SLS gives the estimates of 2SLS here"));
        }
        let directions = basis(Mat::from_fn(added.nrows(), kept.len(), |i, j| added[(i, kept[j])]));
        let along = directions.transpose() * stacked(self.whitening.as_ref(), &self.moments);
        Statistic::chi_squared(along.squared_norm_l2(), kept.len())
    }

    /// With each equation's own 2SLS covariance and none between them, as R's systemfit has it.
    /// Also says whether the difference of the covariances is positive semidefinite.
    fn blockwise(&self) -> Outcome<(Statistic, bool)> {
        let size = self.regressors[0].ncols();
        let (mut separate, mut gaps) = (Mat::<f64>::zeros(size, size), Col::<f64>::zeros(size));
        for (at, (x, moments)) in self.regressors.iter().zip(&self.moments).enumerate() {
            separate += self.sigma_root.col(at).squared_norm_l2() * (x.transpose() * x);
            gaps += x.transpose() * moments.col(0);
        }
        let root = inverse_root(stacked(self.whitening.as_ref(), &self.regressors).as_ref());
        let joint = root.transpose() * &root;
        let error = |at: usize| separate[(at, at)].sqrt();
        let difference = Mat::from_fn(size, size, |i, j| {
            (separate[(i, j)] - joint[(i, j)]) / error(i) / error(j)
        });
        let (values, vectors) = eigen(difference.as_ref()).ok_or_else(|| singular(None, size))?;

        let along = vectors.transpose() * Col::from_fn(size, |at| gaps[at] / error(at));
        let kept: Vec<usize> = (0..size).filter(|&at| values[at].abs() > NO_DIFFERENCE).collect();
        let value = kept.iter().map(|&at| along[at].powi(2) / values[at]).sum();
        Ok((Statistic::chi_squared(value, kept.len())?, values[0] >= -NO_DIFFERENCE))
    }
}
