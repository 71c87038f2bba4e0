//! Finds a run's notices, once, from its typed results.

pub(crate) mod data;
mod fits;
mod instruments;
pub(crate) mod spelling;

use eqla_base::{Code, Notice};
use eqla_design::{Role, Variable};
use eqla_spec::Catalog;
use eqla_spec::plan::Model;

use crate::fitted::{Results, SweepResult};

/// The notices of `results`, beside those `known` from reading the pipeline and the input. Warnings come first.
///
/// Without `has_rows` they are from stored moments.
pub fn find_notices(
    results: &Results<'_>,
    catalog: &Catalog,
    has_rows: bool,
    known: Vec<Notice>,
) -> Vec<Notice> {
    let (plan, findings, mut found) = (results.plan, &results.findings, known);
    found.extend(data::input_notices(plan, findings));
    for result in &results.models {
        let (model, first) = (result.model, found.len());
        found.extend(data::sample_loss(plan, findings, catalog, model));
        found.extend(data::mixed_currencies(findings, model));
        found.extend(fits::identity(result));
        found.extend(model.options.weighting.map(|_| {
            Code::InfluenceUnchecked.note("the search for a row that decides a fit, and the residuals' shape, have no weighted form; fit it once without weights to see them")
        }));
        for sweep in &result.sweeps {
            let is_unchecked = !sweep.sweep.keys.is_empty()
                && findings.samples[sweep.sweep.sample].counts.lacks_group_extremes;
            let slot = |variable: &Variable| {
                plan.samples[sweep.sweep.sample].variables.get(variable.column).copied()
            };
            let is_winsorised = model
                .system
                .variables
                .iter()
                .filter(|own| own.role != Role::Auxiliary)
                .filter_map(slot)
                .all(|slot| plan.stage.is_prepared(slot));
            of_sweep(model, sweep, (has_rows && is_unchecked, is_winsorised), &mut found);
        }
        found[first..].iter_mut().for_each(|notice| notice.model.clone_from(&model.name));
    }
    if !has_rows && !results.models.is_empty() {
        found.push(Code::InfluenceUnchecked.note("stored moments hold no rows, so none was looked for that decides a fit; use `eqla run`"));
    }
    found.sort_by_key(|notice| notice.severity);
    found
}

fn of_sweep(
    model: &Model,
    SweepResult { sweep, fit }: &SweepResult<'_>,
    (is_unchecked, is_winsorised): (bool, bool),
    found: &mut Vec<Notice>,
) {
    for group in &fit.groups {
        let first = found.len();
        found.extend(
            fits::of_group(model, group, is_winsorised)
                .filter(|own| !is_unchecked || own.code != Code::InfluentialRow),
        );
        found.extend(instruments::of_group(model, group));
        // The others are in the tables, and thousands of groups would always have some.
        if sweep.keys.is_empty() {
            found.extend(fits::of_pooled(model, group));
            found.extend(instruments::verdicts(model, group));
        }
        found[first..].iter_mut().for_each(|notice| notice.group = sweep.group_name(&group.labels));
    }
    let unchecked = is_unchecked.then(|| {
        Code::InfluenceUnchecked.note("the groups are too many to look in each for a row that decides it; winsorise.before guards against one")
    });
    let whole = fits::unfitted(sweep, fit).into_iter().chain(unchecked);
    found.extend(whole.map(|notice| Notice { group: sweep.name(), ..notice }));
}
