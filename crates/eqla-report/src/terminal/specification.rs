//! A model as it was understood.

use eqla_design::{CovarianceKind, EffectTies, Role};
use eqla_results::StandardErrors;
use eqla_spec::plan::Model;

use crate::titles::{errors_title, lags_title};
use eqla_typeset::terminal::wrap;

/// A model's equations, for the terminal.
pub fn equations(model: &Model) -> String {
    let system = &model.system;
    let name = |variable: usize| system.variables[variable].name.as_str();
    let mut text = String::new();
    for equation in &system.equations {
        let mut terms: Vec<&str> = equation.regressors.iter().map(|&at| name(at)).collect();
        if !equation.intercept || terms.is_empty() {
            terms.insert(0, if equation.intercept { "1" } else { "0" });
        }
        text += &wrap(
            2,
            &format!("{}: {} ~ {}", equation.name, name(equation.dependent), terms.join(" + ")),
        );
    }
    for &(regressor, other) in &system.predicted_with {
        text += &wrap(
            2,
            &format!("{} replaces {} in the prediction only", name(other), name(regressor)),
        );
    }
    text
}

/// Those that are functions of an endogenous variable are among them without being listed.
pub(super) fn instrumented(model: &Model) -> String {
    let system = &model.system;
    let is_regressor = |at: &usize| system.equations.iter().any(|eq| eq.regressors.contains(at));
    let regressors = system.variables_with(Role::Endogenous).filter(is_regressor);
    let names: Vec<&str> = regressors.map(|at| system.variables[at].name.as_str()).collect();
    if names.is_empty() {
        String::new()
    } else {
        wrap(2, &format!("endogenous regressors: {}", names.join(", ")))
    }
}

/// A model's standard errors, weights and effects, for the terminal. `lags` are those of its pooled fit, once that is known.
pub fn errors_and_effects(model: &Model, lags: Option<u64>) -> String {
    let mut text = format!("{} errors", errors_title(StandardErrors::from(&model.options.errors)));
    if let CovarianceKind::Serial(_, chosen) = model.options.errors {
        text += &format!(", with {}", lags_title(lags.or(chosen.map(u64::from)).as_slice()));
    } else if !model.cluster.is_empty() {
        text += &format!(", by {}", model.cluster.join(" and "));
    }
    text.extend(model.options.weighting.map(|kind| format!("; {} weights", kind.name())));
    if !model.system.effects.is_empty() {
        let kind = match model.system.ties {
            EffectTies::Own => "",
            EffectTies::Common => "common ",
            EffectTies::Mirrored => "mirrored ",
        };
        text += &format!(
            "; {kind}effects for {}",
            Vec::from_iter(model.system.effect_names()).join(" and ")
        );
    }
    if model.system.absorb.is_some() {
        text +=
            &format!("; absorbs {}", model.system.absorbed_names().join(", ").replace('#', " x "));
    }
    text
}
