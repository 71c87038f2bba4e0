//! A `[[model]]` section, from formulas and names to a system of slots.

use eqla_stats::{
    Divisor, EffectTies, Equation, Estimator, FitOptions, INTERCEPT, Method, Restrictions, Role,
    System, Variable,
};
use sqlparser::ast::Expr;

use super::names::Names;
use crate::expression::{Usage, term_name};
use crate::file::{CommonEffects, Errors, ModelSection, Sweeps};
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
    pub cell_keys: Vec<Named>,
}

/// Fills in the section's defaults as it goes.
pub(super) fn resolve_model(
    name: &str,
    section: &mut ModelSection,
    names: &mut Names<'_>,
) -> Result<Draft> {
    refuse_unavailable(section)?;
    let mut builder = Builder { model: name, names, variables: Vec::new(), cell_keys: Vec::new() };
    let equations = builder.equations(section)?;
    builder.assign_roles(section, &equations)?;
    let effects = builder.keys("effects", section.effects.get_or_insert_default())?;
    let Sweeps::Lists(written) = section.by.get_or_insert(Sweeps::Lists(Vec::new()));
    if written.is_empty() {
        written.push(Vec::new());
    }
    let mut sweeps = Vec::new();
    for keys in written {
        push_new(&mut sweeps, builder.keys("by", keys)?);
    }
    let filter = section.filter.as_deref().map(|text| {
        let place = builder.place("where");
        let expr = builder.names.parse(text).map_err(|error| error.at(&place))?;
        builder.names.slot(&expr, Usage::Any, Form::Condition, &place)
    });
    let filter = filter.transpose()?;

    let mut system = System {
        ties: ties(section, equations.len())?,
        variables: builder.variables,
        equations,
        effects,
        restrictions: Restrictions::default(),
    };
    system.restrictions = restrictions(section, &system)
        .map_err(|error| error.at(format!("model {name}, restrictions")))?;
    let small = *section.small.get_or_insert(false);
    let options = FitOptions {
        estimators: estimators(section, &system)?,
        divisor: *section.divisor.get_or_insert(if small { Divisor::Geomean } else { Divisor::N }),
        small,
        iterate: *section.iterate.get_or_insert(false),
        min_rows: *section.min_rows.get_or_insert(0),
    };
    Ok(Draft {
        name: name.to_string(),
        system,
        options,
        sweeps,
        filter,
        cell_keys: builder.cell_keys,
    })
}

pub(super) fn push_new<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

struct Builder<'a, 'b> {
    model: &'a str,
    names: &'a mut Names<'b>,
    variables: Vec<Variable>,
    cell_keys: Vec<Named>,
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

    /// Makes each a cell key, and returns the names that the cells know them by.
    fn keys(&mut self, key: &str, texts: &[String]) -> Result<Vec<String>> {
        let mut listed = Vec::new();
        for text in texts {
            let named = grouping_key(self.names, text, &self.place(key))?;
            push_new(&mut listed, named.name.clone());
            push_new(&mut self.cell_keys, named);
        }
        Ok(listed)
    }
}

/// A key to sweep, partition or make dummies by. Text is taken as it stands, so 0100 stays 0100.
pub(super) fn grouping_key(names: &mut Names<'_>, text: &str, place: &str) -> Result<Named> {
    let expr = names.parse(text).map_err(|error| error.at(place))?;
    let slot = names.slot(&expr, Usage::Text, Form::Natural, place)?;
    let name = term_name(&expr);
    let standard = names.keys.named().into_iter().find(|key| key.name.eq_ignore_ascii_case(&name));
    Ok(standard.filter(|key| key.slot == slot).unwrap_or(Named { name, slot }))
}

fn refuse_unavailable(section: &ModelSection) -> Result<()> {
    let listed = |keys: &Option<Vec<String>>| keys.as_ref().is_some_and(|keys| !keys.is_empty());
    let asked = [
        ("absorb", listed(&section.absorb)),
        ("cluster", listed(&section.cluster)),
        ("errors = \"robust\"", section.errors == Some(Errors::Robust)),
        ("audit", section.audit == Some(true)),
        ("residuals", section.residuals == Some(true)),
    ];
    match asked.into_iter().find(|(_, is_asked)| *is_asked) {
        Some((key, _)) => Err(super::unavailable(key)),
        None => Ok(()),
    }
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

fn restrictions(section: &ModelSection, system: &System) -> Result<Restrictions> {
    let mut written = Vec::new();
    for text in section.restrictions.iter().flatten() {
        written.extend(parse_restriction(text, system)?);
    }
    Restrictions::try_new(written).map_err(|contradiction| {
        let error = Error::pipeline("the restrictions contradict each other");
        let lines =
            contradiction.0.iter().fold(error, |error, line| error.detail(format!("| {line}")));
        lines.help("no coefficients satisfy all of these; remove or correct one")
    })
}

fn estimators(section: &mut ModelSection, system: &System) -> Result<Vec<Estimator>> {
    let written = section.estimators.get_or_insert_with(|| {
        default_estimators(system).iter().map(Estimator::to_string).collect()
    });
    let known: Vec<String> = Estimator::all().map(|estimator| estimator.to_string()).collect();
    let mut estimators = Vec::new();
    for name in written {
        let estimator = Estimator::from_name(&name.to_lowercase()).ok_or_else(|| match &name[..] {
            "liml" | "gmm" | "haus_c" => super::unavailable(name),
            _ => Error::pipeline(format!("unknown estimator `{name}`")).suggest(name, &known),
        });
        push_new(&mut estimators, estimator?);
    }
    if estimators.is_empty() {
        let error = Error::pipeline("`estimators` is empty");
        return Err(error.help(format!("choose from {}, or leave the key out", known.join(", "))));
    }
    Ok(estimators)
}

/// OLS, then each step up that the model has a use for.
fn default_estimators(system: &System) -> Vec<Estimator> {
    let mut methods = vec![Method::Ols];
    let instrumented = system.has_endogenous_regressors();
    methods.extend(instrumented.then_some(Method::TwoStage));
    if system.equations.len() > 1 {
        methods.push(if instrumented { Method::ThreeStage } else { Method::Sur });
    }
    let mut estimators: Vec<Estimator> =
        methods.iter().map(|&method| Estimator { method, restricted: false }).collect();
    if !system.restrictions.independent().is_empty() {
        estimators.push(Estimator { method: methods[methods.len() - 1], restricted: true });
    }
    estimators
}

/// Settings that are valid but will not do what they seem to ask.
pub(super) fn warnings(draft: &Draft) -> Vec<String> {
    let (system, estimators) = (&draft.system, &draft.options.estimators);
    let mut warnings = Vec::new();
    if !system.restrictions.independent().is_empty() && !estimators.iter().any(|e| e.restricted) {
        warnings.push(
            "its restrictions apply only to restricted_ estimators, and it lists none".into(),
        );
    }
    if draft.options.iterate && !estimators.iter().any(|e| e.method.is_gls()) {
        warnings.push("iterate applies only to SUR and 3SLS, and it lists neither".into());
    }
    if estimators.iter().any(|estimator| estimator.method.is_instrumented()) {
        if !system.has_endogenous_regressors() {
            warnings.push("no regressor is listed in `endogenous`, so none is instrumented".into());
        }
        let instruments = system.variables_with(Role::Exogenous).count();
        for equation in system.equations.iter().filter(|eq| eq.regressors.len() > instruments) {
            warnings.push(format!(
                "equation {} has more regressors than the system has instruments, so only \
                 restrictions can identify it",
                equation.name
            ));
        }
    }
    warnings.iter().map(|warning: &String| format!("model {}: {warning}", draft.name)).collect()
}
