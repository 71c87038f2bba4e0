//! Finds a run's notices, once, from its typed results.

pub(crate) mod data;
mod fits;
mod influence;
mod instruments;
pub(crate) mod spelling;

use eqla_base::{Code, Notice};
use eqla_spec::Catalog;
use eqla_spec::plan::Model;

use self::influence::Wording;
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
        for sweep in &result.sweeps {
            let is_unchecked = has_rows
                && !sweep.sweep.keys.is_empty()
                && findings.samples[sweep.sweep.sample].counts.lacks_group_extremes;
            let wording = (!is_unchecked).then(|| Wording::new(plan, model, sweep.sweep));
            of_sweep(model, sweep, wording.as_ref(), &mut found);
        }
        found[first..].iter_mut().for_each(|notice| notice.model.clone_from(&model.name));
    }
    if !has_rows && !results.models.is_empty() {
        found.push(Code::InfluenceUnchecked.note("stored moments hold no rows, so none was looked for that decides a fit; use `eqla run`"));
    }
    found.sort_by_key(|notice| notice.severity);
    found
}

/// Without a `wording`, its groups' rows were not searched.
fn of_sweep(
    model: &Model,
    SweepResult { sweep, fit }: &SweepResult<'_>,
    wording: Option<&Wording<'_>>,
    found: &mut Vec<Notice>,
) {
    for group in &fit.groups {
        let first = found.len();
        found.extend(fits::of_group(model, group, wording));
        found.extend(instruments::of_group(model, group));
        // The others are in the tables, and thousands of groups would always have some.
        if sweep.keys.is_empty() {
            found.extend(fits::of_pooled(model, group));
            found.extend(instruments::verdicts(model, group));
        }
        found[first..].iter_mut().for_each(|notice| notice.group = sweep.group_name(&group.labels));
    }
    let unchecked = wording.is_none().then(|| {
        Code::InfluenceUnchecked.note("the groups are too many to look in each for a row that decides it; raise --memory-limit, or guard against one with  winsorise.before = [1, 99]")
    });
    let whole = fits::unfitted(sweep, fit).into_iter().chain(unchecked);
    found.extend(whole.map(|notice| Notice { group: sweep.name(), ..notice }));
}
