//! Fits every group of a sweep, in parallel.

use rayon::prelude::*;

use crate::design::Design;
use crate::estimate::{self, unrestricted_reduced_form};
use crate::{CellTable, Fit, FitOptions, FitStatus, Group, Label, Outcome, ReducedForm, System};

#[derive(Clone, Debug)]
pub struct GroupFit {
    /// One for each key of the sweep.
    pub labels: Vec<Label>,
    pub n: u64,
    /// One for each estimator asked for.
    pub fits: Vec<Fit>,
    /// OLS of each endogenous variable on all instruments, where a regressor is instrumented.
    pub unrestricted_reduced_form: Option<Outcome<Vec<ReducedForm>>>,
}

/// Fits the groups that the keys `by` form, in label order. No keys give the pooled fit.
pub fn fit_sweep(
    system: &System,
    options: &FitOptions,
    table: &CellTable,
    by: &[String],
) -> Vec<GroupFit> {
    let effect_keys: Vec<usize> =
        (system.effects.iter()).map(|key| table.key_position(key)).collect();
    let instrumented = system.has_endogenous_regressors()
        && (options.estimators.iter()).any(|estimator| estimator.method.is_instrumented());
    let fit_group = |group: Group<'_>| {
        let design = admit(&group, by, options.min_rows)
            .and_then(|()| Design::new(system, &group.cells, &effect_keys));
        let fits = options.estimators.iter().map(|&estimator| match &design {
            Ok(design) => estimate::fit(system, design, options, estimator),
            Err(failure) => estimate::failed(system, estimator, failure),
        });
        let reduced = design.as_ref().ok().filter(|_| instrumented);
        GroupFit {
            n: group.rows(),
            labels: group.labels,
            fits: fits.collect(),
            unrestricted_reduced_form: reduced.map(|d| unrestricted_reduced_form(system, d)),
        }
    };
    table.groups(by).into_par_iter().map(fit_group).collect()
}

fn admit(group: &Group<'_>, by: &[String], min_rows: u64) -> Outcome<()> {
    if let Some(at) = group.labels.iter().position(Option::is_none) {
        return Err(FitStatus::MissingKey.because(format!("these rows have no {}", by[at])));
    }
    let rows = group.rows();
    if rows < min_rows {
        return Err(
            FitStatus::TooFewRows.because(format!("n is {rows} and min_rows is {min_rows}"))
        );
    }
    Ok(())
}
