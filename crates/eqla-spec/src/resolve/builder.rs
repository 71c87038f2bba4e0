//! Gathers the variables, equations and keys that a model's settings name.

use eqla_base::{Error, Result};
use eqla_design::{Equation, INTERCEPT, Role, Variable};
use eqla_ledger::Status;
use sqlparser::ast::Expr;

use super::lists::push_new;
use super::names::{Names, grouping_key};
use crate::expression::{Usage, term_name};
use crate::file::ModelSection;
use crate::formula::Formula;
use crate::plan::{Form, Named, Treatment};
use crate::slot::Slot;

// A fit's work grows with the cube of these.
const MAX_EQUATIONS: usize = 50;
const MAX_VARIABLES: usize = 500;
const MAX_COEFFICIENTS: usize = 1000;

fn within_limit(count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit {
        return Err(Error::pipeline(format!("a model has more than the limit of {limit} {what}"))
            .help("split it into several models, and list dummies under `effects` or `absorb`"));
    }
    Ok(())
}

pub(super) struct Builder<'a, 'b> {
    model: &'a str,
    pub names: &'a mut Names<'b>,
    pub variables: Vec<Variable>,
    /// The slot of each variable.
    pub slots: Vec<Slot>,
    pub keys: Vec<Named>,
    /// What is done to every variable first, and in what groups.
    winsorising: Option<(Treatment, Vec<Slot>)>,
}

impl<'a, 'b> Builder<'a, 'b> {
    pub fn new(model: &'a str, names: &'a mut Names<'b>) -> Self {
        Self {
            model,
            names,
            variables: Vec::new(),
            slots: Vec::new(),
            keys: Vec::new(),
            winsorising: None,
        }
    }

    pub fn place(&self, key: &str) -> String {
        format!("model {}, {key}", self.model)
    }

    pub fn winsorise(&mut self, section: &ModelSection) -> Result<()> {
        let Some(asked) = &section.winsorise else { return Ok(()) };
        let by = self.keys("winsorise.by", asked.by.as_deref().unwrap_or_default())?;
        if asked.before.is_none() && !by.is_empty() {
            return Err(
                Error::pipeline("winsorise.by applies only to winsorise.before").help("remove it")
            );
        }
        self.winsorising = bounds(asked.before, "before")?.map(|(low, high)| {
            (Treatment::Winsorise(low, high), by.iter().map(|key| key.slot).collect())
        });
        Ok(())
    }

    pub fn condition(&mut self, key: &str, text: &str) -> Result<Slot> {
        let place = self.place(key);
        let expr = self.names.parse(text).map_err(|error| error.at(&place))?;
        self.names.slot(&expr, Usage::Any, Form::Condition, &place)
    }

    pub fn drop(&mut self, reason: &str, text: &str) -> Result<Named> {
        let (key, taken) =
            (format!("drop.{reason}"), ["used", "singleton", "missing_variable", "model_where"]);
        if taken.contains(&reason) || Status::ALL.iter().any(|status| status.name() == reason) {
            return Err(Error::pipeline("that is one of eqla's own reasons")
                .at(self.place(&key))
                .help("choose another name"));
        }
        let (condition, place) = (self.condition(&key, text)?, self.place(&key));
        Ok(Named::new(
            reason,
            self.names.slots.number_from("CASE WHEN c0 THEN NULL ELSE 1.0 END", condition, &place),
        ))
    }

    /// The variable that a setting names. If it is new, it is neither regressor nor instrument.
    pub fn named(&mut self, key: &str, text: &str, is_winsorised: bool) -> Result<usize> {
        let (place, known) = (self.place(key), self.variables.len());
        let expr = self.names.parse(text).map_err(|error| error.at(&place))?;
        let at = self.variable(&expr, &place, is_winsorised)?;
        self.variables[known..].iter_mut().for_each(|new| new.role = Role::Auxiliary);
        Ok(at)
    }

    pub fn powers(&mut self, at: usize) -> [usize; 2] {
        [("c0 * c0", 2), ("c0 * c0 * c0", 3)].map(|(text, power)| {
            let slot = self.names.slots.number_from(text, self.slots[at], &self.place("haus_c"));
            let name = format!("power({}, {power})", self.variables[at].name);
            self.add(name, slot, Role::Auxiliary, false)
        })
    }

    fn variable(&mut self, expr: &Expr, place: &str, is_winsorised: bool) -> Result<usize> {
        let mut slot = self.names.slot(expr, Usage::Number, Form::Number, place)?;
        let lagged = self.names.slots.is_lagged(slot);
        if let Some((treatment, by)) = self.winsorising.clone().filter(|_| is_winsorised) {
            slot =
                self.names.slots.prepare(format!("{place}: winsorise {expr}"), treatment, slot, by);
        }
        if let Some(known) = self.slots.iter().position(|&known| known == slot) {
            return Ok(known);
        }
        let name = term_name(expr);
        if name == INTERCEPT {
            return Err(Error::pipeline("`intercept` is the name of the constant term")
                .at(place)
                .help("give the column another name under [variables]"));
        }
        within_limit(self.variables.len() + 1, MAX_VARIABLES, "variables")?;
        Ok(self.add(name, slot, Role::Exogenous, lagged))
    }

    /// Returns its position, which is also its column until the model shares a sample.
    fn add(&mut self, name: String, slot: Slot, role: Role, lagged: bool) -> usize {
        let column = self.variables.len();
        self.variables.push(Variable { name, column, role, lagged });
        self.slots.push(slot);
        column
    }

    pub fn equations(&mut self, section: &ModelSection) -> Result<Vec<Equation>> {
        let mut equations: Vec<Equation> = Vec::new();
        for (name, text) in section.equations.iter().flatten() {
            let place = self.place(&format!("equation {name}"));
            let formula = Formula::parse(text).map_err(|error| error.at(&place))?;
            let mut used = Vec::new();
            for term in [&formula.dependent].into_iter().chain(&formula.regressors) {
                let variable = self.variable(term, &place, true)?;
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
            within_limit(equations.len(), MAX_EQUATIONS, "equations")?;
            let coefficients =
                equations.iter().map(|eq| eq.regressors.len() + usize::from(eq.intercept));
            within_limit(coefficients.sum(), MAX_COEFFICIENTS, "coefficients")?;
        }
        if equations.is_empty() {
            return Err(Error::pipeline("the model has no equations")
                .help("set  preset = \"accrual_autoregression\"  or  equations.NAME = \"y ~ x\""));
        }
        Ok(equations)
    }

    /// The slot of a variable that a setting names, which does not join the model by that.
    pub fn slot_of(&mut self, key: &str, text: &str) -> Result<Slot> {
        let place = self.place(key);
        let expr = self.names.parse(text).map_err(|error| error.at(&place))?;
        self.names.slot(&expr, Usage::Number, Form::Number, &place)
    }

    /// The variable that an entry of `instruments` names. If it is new, it is exogenous.
    pub fn instrument(&mut self, text: &str) -> Result<usize> {
        let place = self.place("instruments");
        let expr = self.names.parse(text).map_err(|error| error.at(&place))?;
        self.variable(&expr, &place, true)
    }

    /// The keys that `texts` list, once each, and each as the parts that it crosses. A text that
    /// lists several is replaced by those, so that whatever shows the setting shows what was meant.
    pub fn crossed_keys(
        &mut self,
        setting: &str,
        texts: &mut Vec<String>,
    ) -> Result<Vec<Vec<Named>>> {
        let (place, mut listed) = (self.place(setting), Vec::new());
        for text in std::mem::take(texts) {
            let keys = self.names.split_keys(&text).map_err(|error| error.at(&place))?;
            for parts in &keys {
                let mut crossed = Vec::new();
                for part in parts {
                    let named = grouping_key(self.names, part, &place)?;
                    push_new(&mut self.keys, named.clone());
                    push_new(&mut crossed, named);
                }
                push_new(&mut listed, crossed);
            }
            match keys.len() {
                1 => texts.push(text),
                _ => texts.extend(keys.iter().map(|parts| parts.join("#"))),
            }
        }
        Ok(listed)
    }

    /// The keys that `texts` name, once each, for a setting that crosses them all.
    pub fn keys(&mut self, setting: &str, texts: &[String]) -> Result<Vec<Named>> {
        let mut listed = Vec::new();
        for named in self.crossed_keys(setting, &mut texts.to_vec())?.concat() {
            push_new(&mut listed, named);
        }
        Ok(listed)
    }
}

pub(super) fn bounds(written: Option<[f64; 2]>, key: &str) -> Result<Option<(f64, f64)>> {
    match written {
        Some([low, high]) if 0.0 <= low && low < high && high <= 100.0 => Ok(Some((low, high))),
        Some(_) => Err(Error::pipeline(format!("winsorise.{key} needs two rising percentiles"))
            .help(format!("write  winsorise.{key} = [1, 99]"))),
        None => Ok(None),
    }
}
