//! Limited-information maximum likelihood: the k-class estimator whose k is the least ratio of an
//! equation's residual squares to the part of them that the instruments leave.

use eqla_design::{FitStatus, beside, eigen, orthonormal, outside};
use faer::Mat;

use super::first_step::FirstStep;
use super::task::Task;

/// Moves each equation from its 2SLS solution to LIML's. Returns each equation's k.
pub(crate) fn refine(task: &Task<'_>, step: &mut FirstStep) -> Vec<f64> {
    let mut ks = vec![1.0; step.failures.len()];
    let residuals = task.residuals(&step.solved.theta);
    for equation in (0..ks.len()).filter(|&at| step.failures[at].is_none()).collect::<Vec<_>>() {
        let (own, length) = (task.parameters.free_in(equation), residuals.col(equation).norm_l2());
        if length == 0.0 || own.is_empty() {
            continue;
        }
        // In these coordinates the projected regressors are orthonormal.
        let root =
            Mat::from_fn(step.solved.root.nrows(), own.len(), |i, j| step.solved.root[(i, own[j])]);
        let x = &task.observed.regressors[equation] * &root;
        let all =
            orthonormal(beside(x.as_ref(), (residuals.col(equation) / length).as_mat()).as_ref());
        // Summed as it stands, since 1 less the explained share may be all rounding.
        let left = outside(task.instruments.as_ref(), all.as_ref());
        let mut unexplained = outside(task.instruments.as_ref(), x.as_ref());
        // With only exogenous regressors this is rounding, which a huge k would magnify.
        if unexplained.norm_l2() < 1e-9 {
            unexplained.fill(0.0);
        }
        let solved = eigen((left.transpose() * &left).as_ref()).and_then(|(shares, _)| {
            // If the instruments leave nothing of any variable, every k gives the same fit.
            let k = Some(shares[shares.nrows() - 1])
                .filter(|share| *share > 1e-28)
                .map_or(1.0, |share| 1.0 / share.min(1.0));
            let curvature = Mat::<f64>::identity(own.len(), own.len())
                - (k - 1.0) * (unexplained.transpose() * &unexplained);
            let (values, vectors) =
                eigen(curvature.as_ref()).filter(|(values, _)| values[0] > 1e-12)?;
            let halved =
                Mat::from_fn(own.len(), own.len(), |i, j| vectors[(i, j)] / values[j].sqrt());
            Some((k, halved * vectors.transpose()))
        });
        let Some((k, inverse_root)) = solved else {
            let reason = format!(
                "LIML has no finite solution for equation {}",
                task.system.equations[equation].name
            );
            step.failures[equation] = Some(FitStatus::NotIdentified.because(reason));
            continue;
        };
        let root = root * &inverse_root;
        let errors = outside(task.instruments.as_ref(), residuals.col(equation).as_mat());
        step.solved.theta -=
            (k - 1.0) * (&root * (inverse_root * (unexplained.transpose() * errors.col(0))));
        own.iter()
            .zip(root.col_iter())
            .for_each(|(&at, column)| step.solved.root.col_mut(at).copy_from(column));
        ks[equation] = k;
    }
    ks
}
