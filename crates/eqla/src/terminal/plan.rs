//! What `eqla check` prints: the plan as it was understood.

use eqla_design::Role;
use eqla_engine::inspect::Sampled;
use eqla_report::terminal::{equations, errors_and_effects, wrap};
use eqla_sources::Sources;
use eqla_spec::plan::{Model, Plan, Sweep};

use super::reading;

/// `rows` are the input's, if its format records them.
pub(crate) fn plan(sources: &Sources, plan: &Plan, rows: Option<u64>, sampled: &Sampled) -> String {
    let mut text = reading::files(sources, rows)
        + &reading::columns(sources, plan, sampled)
        + &reading::missing(sources, plan, sampled)
        + "\n";
    text.extend(plan.resolved.input.filter().map(|filter| wrap(0, &format!("Filter: {filter}"))));
    text += &match &plan.stage.ledger {
        Some(ledger) => format!(
            "Flows: {}, with a tolerance of {}\n",
            if ledger.flows_are_mapped {
                "mapped directly"
            } else {
                "derived from the fifteen items"
            },
            ledger.tolerance
        ),
        None => "Flows: none\n".to_string(),
    };
    plan.preparations.iter().for_each(|step| text += &wrap(0, &format!("Prepare: {}", step.text)));
    plan.models.iter().for_each(|model| text += &describe(model));
    text + "\nThe pipeline is valid. Nothing was fitted or written.\n"
}

fn describe(model: &Model) -> String {
    let system = &model.system;
    let name = |variable: usize| system.variables[variable].name.as_str();
    let mut text = format!("\n{}", wrap(0, &format!("Model {}", model.name)));
    text += &equations(model);
    let mut list = |label: &str, items: Vec<String>| {
        if !items.is_empty() {
            text += &wrap(2, &format!("{label}: {}", items.join(", ")));
        }
    };
    if model.options.estimators.iter().any(|estimator| estimator.method.is_instrumented()) {
        let with = |role| system.variables_with(role).map(|at| name(at).to_string()).collect();
        list("endogenous", with(Role::Endogenous));
        list("instruments", with(Role::Exogenous));
    }
    list("with", vec![errors_and_effects(model, None)]);
    let mut restrictions: Vec<&String> =
        system.restrictions.independent().iter().map(|r| &r.text).collect();
    restrictions.dedup();
    restrictions.into_iter().for_each(|line| list("restriction", vec![line.clone()]));
    list("redundant", system.restrictions.redundant().to_vec());
    list("estimators", model.options.estimators.iter().map(ToString::to_string).collect());
    let sweep = |Sweep { keys, .. }: &Sweep| {
        if keys.is_empty() { "pooled".to_string() } else { keys.join(" x ") }
    };
    list("by", model.sweeps.iter().map(sweep).collect());
    text
}
