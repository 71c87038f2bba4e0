//! A `[[model]]` section, from formulas and names to a system of slots.

use eqla_stats::{
    Divisor, EffectTies, Equation, FitOptions, Hypothesis, INTERCEPT, Indicators, Restrictions,
    Role, System, Variable,
};
use sqlparser::ast::Expr;

use super::errors;
use super::estimators::estimators;
use super::names::Names;
use crate::expression::{Usage, term_name};
use crate::file::{CommonEffects, Hypotheses, ModelSection, OneOrMore, PaganHall, Sweeps};
use crate::formula::Formula;
use crate::plan::{Form, Named, Slot};
use crate::restriction::parse_restriction;
use crate::{Error, Result};

/// A model whose variables' `column` is still a slot, since it has no sample yet.
pub(super) struct Draft {
    pub name: String,
    pub system: System,
    pub options: FitOptions,
    pub sweeps: Vec<Vec<String>>,
    pub filter: Option<Slot>,
    /// Every key that it names.
    pub keys: Vec<Named>,
    pub clusters: Vec<Named>,
    pub cluster_slots: Vec<Vec<Slot>>,
    /// Effects that are absorbed along with those asked for.
    pub effects_absorbed: Vec<String>,
}

/// Fills in the section's defaults as it goes.
pub(super) fn resolve_model(
    name: &str,
    section: &mut ModelSection,
    names: &mut Names<'_>,
) -> Result<Draft> {
    let mut builder = Builder { model: name, names, variables: Vec::new(), keys: Vec::new() };
    let mut equations = builder.equations(section)?;
    builder.assign_roles(section, &equations)?;
    let mut effects = names_of(&builder.keys("effects", section.effects.get_or_insert_default())?);
    let Sweeps::Lists(written) = section.by.get_or_insert(Sweeps::Lists(Vec::new()));
    if written.is_empty() {
        written.push(Vec::new());
    }
    let mut sweeps = Vec::new();
    for keys in written {
        push_new(&mut sweeps, names_of(&builder.keys("by", keys)?));
    }
    let filter = section.filter.as_deref().map(|text| {
        let place = builder.place("where");
        let expr = builder.names.parse(text).map_err(|error| error.at(&place))?;
        builder.names.slot(&expr, Usage::Any, Form::Condition, &place)
    });
    let filter = filter.transpose()?;

    let clusters = builder.keys("cluster", section.cluster.as_ref().map_or(&[], OneOrMore::all))?;
    let (errors, cluster_slots) = errors::resolve_errors(section, &clusters, &builder.names.keys)?;
    let absorb = errors::resolve_absorb(section, &mut builder, &effects, &clusters)?;
    let effects_absorbed = if absorb.is_some() { std::mem::take(&mut effects) } else { Vec::new() };
    for equation in equations.iter_mut().filter(|_| absorb.is_some()) {
        equation.intercept = false;
        if equation.regressors.is_empty() {
            return Err(Error::pipeline(format!(
                "absorbing effects leaves equation {} nothing to estimate",
                equation.name
            ))
            .help("add a regressor, or use `effects`"));
        }
    }

    let mut system = System {
        ties: ties(section, equations.len())?,
        variables: builder.variables,
        equations,
        effects,
        absorb,
        restrictions: Restrictions::default(),
        hypotheses: Vec::new(),
    };
    let place = |key: &str| format!("model {name}, {key}");
    let written = section.restrictions.as_deref().unwrap_or_default();
    system.restrictions =
        restrictions(written, &system).map_err(|error| error.at(place("restrictions")))?;
    system.hypotheses =
        hypotheses(section, &system).map_err(|error| error.at(place("hypotheses")))?;
    let small = *section.small.get_or_insert(false);
    let residuals = *section.residuals.get_or_insert(false);
    let options = FitOptions {
        estimators: estimators(section, &system)?,
        divisor: *section.divisor.get_or_insert(if small { Divisor::Geomean } else { Divisor::N }),
        iterate: *section.iterate.get_or_insert(false),
        min_rows: *section.min_rows.get_or_insert(0),
        // By default it runs only where the rows are read again in any case.
        pagan_hall: match *section
            .pagan_hall
            .get_or_insert(PaganHall::Wanted(residuals || errors.is_robust()))
        {
            PaganHall::Wanted(wanted) => wanted.then_some(Indicators::Levels),
            PaganHall::With(indicators) => Some(indicators),
        },
        audit: *section.audit.get_or_insert(false),
        small,
        errors,
        residuals,
    };
    let (name, keys) = (name.to_string(), builder.keys);
    Ok(Draft {
        name,
        system,
        options,
        sweeps,
        filter,
        keys,
        clusters,
        cluster_slots,
        effects_absorbed,
    })
}

pub(super) fn names_of(keys: &[Named]) -> Vec<String> {
    keys.iter().map(|key| key.name.clone()).collect()
}

pub(super) fn push_new<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

pub(super) struct Builder<'a, 'b> {
    model: &'a str,
    pub names: &'a mut Names<'b>,
    variables: Vec<Variable>,
    keys: Vec<Named>,
}

impl Builder<'_, '_> {
    fn place(&self, key: &str) -> String {
        format!("model {}, {key}", self.model)
    }

    fn variable(&mut self, expr: &Expr, place: &str) -> Result<usize> {
        let slot = self.names.slot(expr, Usage::Number, Form::Number, place)?;
        if let Some(known) = self.variables.iter().position(|variable| variable.column == slot) {
            return Ok(known);
        }
        let name = term_name(expr);
        if name == INTERCEPT {
            return Err(Error::pipeline("`intercept` is the name of the constant term")
                .at(place)
                .help("give the column another name under [variables]"));
        }
        let lagged = self.names.slots.is_lagged(slot);
        self.variables.push(Variable { name, column: slot, role: Role::Exogenous, lagged });
        Ok(self.variables.len() - 1)
    }

    fn equations(&mut self, section: &ModelSection) -> Result<Vec<Equation>> {
        let mut equations = Vec::new();
        for (name, text) in section.equations.iter().flatten() {
            let place = self.place(&format!("equation {name}"));
            let formula = Formula::parse(text).map_err(|error| error.at(&place))?;
            let mut used = Vec::new();
            for term in [&formula.dependent].into_iter().chain(&formula.regressors) {
                let variable = self.variable(term, &place)?;
                if used.contains(&variable) {
                    let message = format!("`{}` appears twice in one equation", term_name(term));
                    return Err(Error::pipeline(message).at(place).help("remove one of them"));
                }
                used.push(variable);
            }
            if used.len() == 1 && !formula.intercept {
                let error = Error::pipeline("the equation has nothing to estimate").at(place);
                return Err(error.help("add a regressor, or write  y ~ 1  for the mean"));
            }
            let dependent = used.remove(0);
            let intercept = formula.intercept;
            equations.push(Equation { name: name.clone(), dependent, intercept, regressors: used });
        }
        if equations.is_empty() {
            return Err(Error::pipeline("the model has no equations")
                .help("set  preset = \"accrual_autoregression\"  or  equations.NAME = \"y ~ x\""));
        }
        Ok(equations)
    }

    /// Dependent variables are endogenous without being listed, as in Stata's reg3.
    fn assign_roles(&mut self, section: &ModelSection, equations: &[Equation]) -> Result<()> {
        equations.iter().for_each(|eq| self.variables[eq.dependent].role = Role::Endogenous);
        let in_equations = self.variables.len();
        for (key, texts) in
            [("endogenous", &section.endogenous), ("instruments", &section.instruments)]
        {
            let place = self.place(key);
            for text in texts.iter().flatten() {
                let expr = self.names.parse(text).map_err(|error| error.at(&place))?;
                let at = self.variable(&expr, &place)?;
                let fault = match key {
                    "endogenous" if at >= in_equations => "is in no equation",
                    "endogenous" => {
                        self.variables[at].role = Role::Endogenous;
                        continue;
                    }
                    _ if self.variables[at].role == Role::Endogenous => "is endogenous",
                    _ => continue,
                };
                let error = Error::pipeline(format!("`{text}` {fault}")).at(place);
                return Err(error.help(format!("remove it from `{key}`")));
            }
        }
        Ok(())
    }

    /// The keys that `texts` name, once each.
    pub fn keys(&mut self, setting: &str, texts: &[String]) -> Result<Vec<Named>> {
        let mut listed = Vec::new();
        for text in texts {
            let named = grouping_key(self.names, text, &self.place(setting))?;
            push_new(&mut self.keys, named.clone());
            push_new(&mut listed, named);
        }
        Ok(listed)
    }
}

/// A key to sweep, partition or make dummies by. Text is taken as it stands, so 0100 stays 0100.
pub(super) fn grouping_key(names: &mut Names<'_>, text: &str, place: &str) -> Result<Named> {
    let expr = names.parse(text).map_err(|error| error.at(place))?;
    let slot = names.slot(&expr, Usage::Text, Form::Natural, place)?;
    let name = term_name(&expr);
    // Under its column's name a key is still that key, so clustering by `gvkey` is by firm.
    let keys = names.keys.named();
    let exact = keys.iter().find(|key| key.slot == slot && key.name.eq_ignore_ascii_case(&name));
    let same = keys.iter().find(|key| names.slots.are_one_column(key.slot, slot));
    Ok(exact.cloned().unwrap_or(Named { name, slot: same.map_or(slot, |key| key.slot) }))
}

fn ties(section: &mut ModelSection, equations: usize) -> Result<EffectTies> {
    match section.common_effects.get_or_insert(CommonEffects::Tied(false)) {
        CommonEffects::Tied(false) => Ok(EffectTies::Own),
        CommonEffects::Tied(true) => Ok(EffectTies::Common),
        CommonEffects::Mirrored(_) if equations == 2 => Ok(EffectTies::Mirrored),
        CommonEffects::Mirrored(_) => {
            let message = format!("mirrored effects need two equations, and there are {equations}");
            Err(Error::pipeline(message).help("set common_effects to true or false"))
        }
    }
}

fn hypotheses(section: &ModelSection, system: &System) -> Result<Vec<Hypothesis>> {
    let written: Vec<(String, &OneOrMore)> = match &section.hypotheses {
        None => Vec::new(),
        Some(Hypotheses::Listed(list)) => {
            list.iter().map(|lines| (lines.all().join("; "), lines)).collect()
        }
        Some(Hypotheses::Named(named)) => {
            named.iter().map(|(name, lines)| (name.clone(), lines)).collect()
        }
    };
    let checked = written
        .into_iter()
        .map(|(name, lines)| Ok(Hypothesis { name, lines: restrictions(lines.all(), system)? }));
    checked.collect()
}

fn restrictions(lines: &[String], system: &System) -> Result<Restrictions> {
    let mut written = Vec::new();
    for text in lines {
        written.extend(parse_restriction(text, system)?);
    }
    Restrictions::try_new(written).map_err(|contradiction| {
        let error = Error::pipeline("the restrictions contradict each other");
        let lines =
            contradiction.0.iter().fold(error, |error, line| error.detail(format!("| {line}")));
        lines.help("no coefficients satisfy all of these; remove or correct one")
    })
}
