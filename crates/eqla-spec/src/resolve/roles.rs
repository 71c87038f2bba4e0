//! Which of a model's variables are endogenous, and which are instruments.

use eqla_base::{Code, Error, Notice, Result};
use eqla_design::{Equation, Role};
use eqla_formula::Term;

use super::builder::Builder;
use super::lineage::{Lineage, Value};
use crate::file::ModelSection;

/// Dependent variables are endogenous without being listed, as in Stata's reg3, and so is a
/// regressor that is a function of an endogenous variable. Returns warnings.
pub(super) fn assign<'s>(
    builder: &mut Builder<'_, '_>,
    section: &'s ModelSection,
    equations: &[Equation],
) -> Result<Vec<Notice>> {
    equations.iter().for_each(|eq| builder.variables[eq.dependent].role = Role::Endogenous);
    let [endogenous, instruments] = [&section.endogenous, &section.instruments]
        .map(|texts| texts.as_deref().unwrap_or_default());
    if equations.len() == 1 && endogenous.is_empty() && instruments.is_empty() {
        return Ok(Vec::new());
    }
    let mut lineage = Lineage::default();
    let in_equations: Vec<Value> = (0..builder.slots.len())
        .map(|at| lineage.term(&builder.names.slots, &builder.source_of(at)))
        .collect();
    let terms = |key: &str, texts: &'s [String]| -> Result<Vec<(&'s String, Term)>> {
        let each = texts.iter().map(|text| {
            Ok(Vec::from_iter(builder.listed(key, text)?.into_iter().map(|term| (text, term))))
        });
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    };
    let (endogenous, instruments) =
        (terms("endogenous", endogenous)?, terms("instruments", instruments)?);

    for (text, term) in endogenous {
        let (_, source, _) = builder.read(&term, &builder.place("endogenous"), false)?;
        let value = lineage.term(&builder.names.slots, &source);
        if !in_equations.contains(&value) {
            let terms: Vec<&str> = builder.variables.iter().map(|v| v.name.as_str()).collect();
            return Err(Error::pipeline(format!("`{text}` is in no equation"))
                .at(builder.place("endogenous"))
                .help(format!("add it to an equation, or choose from {}", terms.join(", "))));
        }
        let same =
            builder.variables.iter_mut().zip(&in_equations).filter(|(_, own)| **own == value);
        same.for_each(|(variable, _)| variable.role = Role::Endogenous);
    }
    let sources = endogenous_sources(builder, &lineage, &in_equations);
    let source_of = |lineage: &Lineage, value: Value| {
        sources.iter().find(|(source, _)| lineage.is_made_of(value, *source)).map(|(_, name)| name)
    };

    let (mut warnings, mut vouched_for) = (Vec::new(), Vec::new());
    for (text, term) in instruments {
        let at = builder.variable(&term, &builder.place("instruments"), true)?;
        let slot = builder.slots[at];
        if builder.variables[at].role == Role::Endogenous {
            return Err(Error::pipeline(format!("`{text}` is endogenous"))
                .at(builder.place("instruments"))
                .help("remove it from `instruments`"));
        }
        let value = lineage.term(&builder.names.slots, &builder.source_of(at));
        vouched_for.push(value);
        // Ranks and group means are customary instruments, which the audit has its own word on.
        let is_customary = builder.names.slots.origin(slot).1.is_some();
        warnings.extend(source_of(&lineage, value).filter(|_| !is_customary).map(|source| {
            Code::SuspectInstrument.warning(format!(
                "the instrument `{text}` is a function of {source}, which is endogenous"
            ))
        }));
    }

    for (variable, &value) in builder.variables.iter_mut().zip(&in_equations) {
        if source_of(&lineage, value).is_some() && !vouched_for.contains(&value) {
            variable.role = Role::Endogenous;
        }
    }
    Ok(warnings)
}

/// The values that make whatever is computed from them endogenous, each with its variable's name.
/// If `ln(x)` is endogenous then so is `x`, unless the model has `x` as an exogenous term.
fn endogenous_sources(
    builder: &Builder<'_, '_>,
    lineage: &Lineage,
    values: &[Value],
) -> Vec<(Value, String)> {
    let variables = || builder.variables.iter().zip(values);
    let is_exogenous = |origin: &Value| {
        variables().any(|(variable, own)| own == origin && variable.role == Role::Exogenous)
    };
    let mut sources = Vec::new();
    for (variable, &value) in variables().filter(|(variable, _)| variable.role == Role::Endogenous)
    {
        let origin = lineage.sole_origin(value).filter(|origin| !is_exogenous(origin));
        sources.push((origin.unwrap_or(value), variable.name.clone()));
    }
    sources
}
