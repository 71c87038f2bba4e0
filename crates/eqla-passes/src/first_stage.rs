//! Turns the fits of models into the tables by which later variables read their results.

use eqla_design::{CovarianceKind, FitOptions, Method};
use eqla_moments::CellTable;
use eqla_panel::{FitLayout, GroupTable};
use eqla_spec::plan::{Adjustments, Estimate, Estimated, Model, Plan, Sample};
use eqla_stats::{GroupFit, SweepFit};

/// Estimates for which this is equal come from one fit.
pub(crate) fn fit_of(estimate: &Estimate) -> (usize, usize, usize) {
    (estimate.model, estimate.sweep, estimate.estimator)
}

/// An estimate's model, with nothing but its sweep and estimator, and no more tests or errors than the slopes need.
pub(crate) fn bare_model(plan: &Plan, estimate: &Estimate) -> Model {
    let model = &plan.models[estimate.model];
    let estimator = model.options.estimators[estimate.estimator];
    let options = FitOptions {
        estimators: vec![estimator],
        errors: if estimator.method == Method::Gmm {
            model.options.errors.clone()
        } else {
            CovarianceKind::Plain
        },
        residuals: true,
        leave_one_out: false,
        pagan_hall: None,
        audit: false,
        ..model.options.clone()
    };
    Model {
        options,
        sweeps: vec![model.sweeps[estimate.sweep].clone()],
        adjustments: Adjustments::default(),
        ..model.clone()
    }
}

/// `fit` is of the estimate's bare `model`.
pub(crate) fn table_of(
    estimate: &Estimate,
    model: &Model,
    sample: &Sample,
    fit: &SweepFit,
) -> GroupTable {
    let into = estimate.into;
    if let Estimated::Coefficient(term) = &estimate.part {
        let slope = |group: &GroupFit| {
            let coefficients =
                &group.fits[0].equations[estimate.equation].as_ref().ok()?.coefficients;
            Some((
                group.labels.clone(),
                vec![coefficients.iter().find(|own| own.term == *term)?.estimate?.value],
            ))
        };
        return GroupTable {
            into,
            groups: fit.groups.iter().filter_map(slope).collect(),
            fit: None,
        };
    }
    let cells = fit.request.cells.iter().filter_map(|cell| {
        let group = &fit.request.groups[cell.group];
        let output = group.outputs.iter().find(|output| output.series == estimate.equation)?;
        let (constant, weights) = group.form_in(output.form, cell);
        let pairs = cell.centre.iter().zip(weights).flat_map(|(&centre, weight)| [centre, weight]);
        Some((cell.labels.clone(), [constant].into_iter().chain(pairs).collect()))
    });
    let columns = model.system.variables.iter().map(|own| own.column).collect();
    GroupTable {
        into,
        groups: cells.collect(),
        fit: Some(FitLayout { sample: sample.clone(), columns }),
    }
}

/// A fit without any term, in the cells that have rows.
pub(crate) fn table_of_rows(estimate: &Estimate, sample: &Sample, cells: &CellTable) -> GroupTable {
    let filled = cells.cells().iter().filter(|cell| cell.moments.count() > 0);
    let fit = Some(FitLayout { sample: sample.clone(), columns: Vec::new() });
    GroupTable {
        into: estimate.into,
        groups: filled.map(|cell| (cell.labels.clone(), vec![0.0])).collect(),
        fit,
    }
}
