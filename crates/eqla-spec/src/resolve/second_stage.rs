//! What to know of a model that uses another's results.

use std::collections::BTreeSet;

use eqla_base::{Code, Notice};
use eqla_design::Equation;

use super::draft::Draft;
use super::lineage::Lineage;
use super::slots::Slots;
use crate::plan::{Estimate, Estimated, Step};

pub(super) fn notices(drafts: &[Draft], slots: &Slots) -> Vec<Notice> {
    let mut found = Vec::new();
    for step in slots.all_steps() {
        if let Step::Estimate(Estimate { model, part: Estimated::Residual, text, .. }) = step
            && drafts[*model].adjustments.span_firms()
        {
            let message = format!(
                "`{text}` is the plain residual, neither matched nor winsorised; to winsorise it, write  winsorise({text}, 1, 99)"
            );
            found.push(Notice {
                model: drafts[*model].name.clone(),
                ..Code::SettingUnused.warning(message)
            });
        }
    }
    for (second, equation) in
        drafts.iter().flat_map(|draft| draft.system.equations.iter().map(move |own| (draft, own)))
    {
        let mut said = BTreeSet::new();
        for &variable in [equation.dependent].iter().chain(&equation.regressors) {
            for estimate in slots.estimates_behind(second.slots[variable]) {
                if !said.insert(estimate.model) {
                    continue;
                }
                let first = &drafts[estimate.model];
                let is_outcome =
                    variable == equation.dependent && estimate.part == Estimated::Residual;
                let notice = is_outcome.then(|| bias(first, estimate, (second, equation), slots)).flatten().unwrap_or_else(|| {
                    Code::TwoStepBias.note(format!("its errors ignore that model {} is itself estimated, and may be too small", first.name))
                });
                found.push(Notice {
                    model: second.name.clone(),
                    ..notice.in_equation(&equation.name).about(&first.name)
                });
            }
        }
    }
    found
}

/// The warning for an equation whose outcome is made from a residual, if it lacks that fit's regressors.
fn bias(
    first: &Draft,
    estimate: &Estimate,
    (second, equation): (&Draft, &Equation),
    slots: &Slots,
) -> Option<Notice> {
    let (earlier, mut lineage) = (&first.system.equations[estimate.equation], Lineage::default());
    let included = Vec::from_iter(
        equation.regressors.iter().map(|&at| lineage.term(slots, &second.source_of(at))),
    );
    let lacking = earlier
        .regressors
        .iter()
        .filter(|&&at| !included.contains(&lineage.term(slots, &first.source_of(at))));
    let lacking = Vec::from_iter(lacking.map(|&at| &first.system.variables[at].name[..]));
    if lacking.is_empty() || equation.regressors.is_empty() {
        return None;
    }
    let own = equation.regressors.iter().map(|&at| &second.system.variables[at].name[..]);
    let terms = Vec::from_iter(own.chain(lacking.iter().copied())).join(" + ");
    let way_out = match lineage.value(slots, second.slots[equation.dependent])
        == lineage.value(slots, estimate.into)
    {
        true => format!(
            "fit it in one step, as  {} ~ {terms}",
            first.system.variables[earlier.dependent].name
        ),
        false => format!(
            "add them, as in  {} ~ {terms}",
            second.system.variables[equation.dependent].name
        ),
    };
    let message = format!(
        "its outcome comes from the residuals of model {}, whose {} it leaves out, so its slopes are biased, and its errors ignore that stage; {way_out}",
        first.name,
        lacking.join(", ")
    );
    Some(Code::TwoStepBias.warning(message).valued(lacking.len() as f64))
}
