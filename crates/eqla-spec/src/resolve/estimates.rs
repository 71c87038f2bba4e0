//! `residual`, `fitted` and `coefficient`: which of a model's fits they mean.

use eqla_base::{Error, Result};
use eqla_formula::outside_brackets;

use super::draft::Draft;
use super::slots::Slots;
use crate::plan::{Estimate, Estimated, POOLED, Slot};
use crate::restriction::{find, known_term};
use eqla_formula::calls::EstimateCall;

pub(super) fn resolve_estimate(
    call: EstimateCall,
    (model, draft): (usize, &Draft),
    slots: &mut Slots,
) -> Result<Slot> {
    let [estimator, sweep, equation] = choose(&call, draft)?;
    let Estimate { mut reads, into, round, .. } = of_rows((model, draft), equation, slots);
    let mut part = call.part;
    if let Estimated::Coefficient(term) = &mut part {
        *term = known_term(&draft.system, equation, term)?;
        let key =
            |name: &String| draft.keys.iter().find(|key| key.name == *name).map(|key| key.slot);
        reads = draft.sweeps[sweep].iter().filter_map(key).collect();
    }
    Ok(slots.estimate(Estimate {
        text: call.text,
        model,
        sweep,
        estimator,
        equation,
        part,
        reads,
        into,
        round,
    }))
}

/// The estimate that tells the rows of a model's pooled fit, or of its first sweep if it has none.
pub(super) fn of_rows((model, draft): (usize, &Draft), equation: usize, slots: &Slots) -> Estimate {
    let outcome = draft.slots[draft.system.equations[equation].dependent];
    let named = draft
        .keys
        .iter()
        .chain(&draft.drops)
        .chain(&draft.weights)
        .chain(draft.clusters.iter().flatten())
        .chain(&draft.categories);
    let others = draft.slots.iter().chain(&draft.filter).copied().chain(named.map(|own| own.slot));
    let reads = Vec::from_iter([outcome].into_iter().chain(others));
    Estimate {
        text: format!("the rows of model {}", draft.name),
        sweep: draft.sweeps.iter().position(Vec::is_empty).unwrap_or(0),
        round: 1 + reads.iter().map(|&slot| slots.round(slot)).max().unwrap_or(0),
        part: Estimated::InSample,
        estimator: 0,
        into: outcome,
        model,
        equation,
        reads,
    }
}

/// The positions of the estimator, the sweep and the equation.
fn choose(call: &EstimateCall, draft: &Draft) -> Result<[usize; 3]> {
    let sweep =
        |keys: &Vec<String>| if keys.is_empty() { POOLED.to_string() } else { keys.join("#") };
    let kinds = [
        ("estimators", Vec::from_iter(draft.options.estimators.iter().map(ToString::to_string))),
        ("sweeps", draft.sweeps.iter().map(sweep).collect()),
        ("equations", draft.system.equations.iter().map(|own| own.name.clone()).collect()),
    ];
    let mut chosen = [None; 3];
    for choice in &call.choices {
        let crossed = outside_brackets(choice, &['#', ',', ':']).join("#");
        let position = |kind: usize| {
            let names = Vec::from_iter(kinds[kind].1.iter().map(String::as_str));
            Some((kind, find(choice, &names).or_else(|| find(&crossed, &names))?))
        };
        let found = (0..3).filter(|&kind| chosen[kind].is_none()).filter_map(position);
        let Some((kind, at)) = found.min_by_key(|&(kind, _)| kinds[kind].1.len() == 1) else {
            let known = Vec::from_iter(
                kinds.iter().flat_map(|(_, names)| names).map(|name| format!("'{name}'")),
            );
            return Err(Error::pipeline(format!(
                "in `{}`, `{choice}` is no further estimator, sweep or equation of model {}",
                call.text, draft.name
            ))
            .help(format!("name at most one of each kind, from {}", known.join(", "))));
        };
        chosen[kind] = Some(at);
    }
    let open = Vec::from_iter(
        kinds
            .iter()
            .zip(chosen)
            .filter(|((_, names), at)| at.is_none() && names.len() > 1)
            .map(|(kind, _)| kind),
    );
    if open.is_empty() {
        return Ok(chosen.map(Option::unwrap_or_default));
    }
    let several =
        Vec::from_iter(open.iter().map(|(kind, names)| format!("{kind} ({})", names.join(", "))));
    let added: String = open
        .iter()
        .map(|(_, names)| format!(", '{}'", names[names.len() - 1].replace('\'', "''")))
        .collect();
    Err(Error::pipeline(format!("model {} has several {}", draft.name, several.join(" and ")))
        .help(format!(
            "name one, as in  {}{added})",
            call.text.strip_suffix(')').unwrap_or(&call.text)
        )))
}
