//! Gathers the variables, equations and keys that a model's settings name.

use eqla_base::{Error, Result, normalised};
use eqla_design::{
    Categorical, CategoricalTerm, Category, Equation, INTERCEPT, Role, TermPart, Variable,
};
use eqla_formula::{EXAMPLE, Formula, Part, Term, listed_terms, not_a_term};
use eqla_ledger::Status;
use sqlparser::ast::Expr;

use super::draft::{Source, source_of};
use super::lists::push_new;
use super::names::{Names, grouping_key};
use crate::file::ModelSection;
use crate::levels::MAX_VARIABLES;
use crate::plan::Slot;
use crate::plan::{Form, Named, Treatment};
use eqla_formula::expression::{Usage, parse, term_name};

// A fit's work grows with the cube of these.
const MAX_EQUATIONS: usize = 50;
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
    pub categorical: Categorical,
    /// The key of each category.
    pub categories: Vec<Named>,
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
            categorical: Categorical::default(),
            categories: Vec::new(),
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
        let [term] = &self.listed(key, text)?[..] else { return Err(not_a_term(text).at(place)) };
        let at = self.variable(term, &place, is_winsorised)?;
        if self.categorical.term_of(at).is_some() {
            return Err(Error::pipeline(format!("`{text}` has a column for each level"))
                .at(place)
                .help("name one variable"));
        }
        self.variables[known..].iter_mut().for_each(|new| new.role = Role::Auxiliary);
        Ok(at)
    }

    pub fn powers(&mut self, at: usize) -> [usize; 2] {
        [("c0 * c0", 2), ("c0 * c0 * c0", 3)].map(|(text, power)| {
            let slot = self.names.slots.number_from(text, self.slots[at], &self.place("haus_c"));
            let name = format!("power({}, {power})", self.variables[at].name);
            let variable = self.add(name, slot, Role::Auxiliary, false);
            let term = self
                .categorical
                .term_of(at)
                .map(|term| CategoricalTerm { variable, ..term.clone() });
            self.categorical.terms.extend(term);
            variable
        })
    }

    pub fn source_of(&self, variable: usize) -> Source {
        source_of(&self.categorical, &self.categories, variable, self.slots[variable])
    }

    /// The terms that an entry of a list stands for.
    pub fn listed(&self, key: &str, text: &str) -> Result<Vec<Term>> {
        listed_terms(text, &|name| self.names.is_known(name).unwrap_or(false))
            .map_err(|error| error.at(self.place(key)))
    }

    /// A number's name and slot, and whether it is a lag.
    fn number(
        &mut self,
        text: &str,
        place: &str,
        is_winsorised: bool,
    ) -> Result<(String, Slot, bool)> {
        let expr = self.names.parse(text).map_err(|error| error.at(place))?;
        let mut slot = self.names.slot(&expr, Usage::Number, Form::Number, place)?;
        let lagged = self.names.slots.is_lagged(slot);
        if let Some((treatment, by)) = self.winsorising.clone().filter(|_| is_winsorised) {
            slot =
                self.names.slots.prepare(format!("{place}: winsorise {expr}"), treatment, slot, by);
        }
        Ok((term_name(&expr), slot, lagged))
    }

    fn category(&mut self, text: &str, base: Option<&str>, place: &str) -> Result<usize> {
        let key = grouping_key(self.names, text, place)?;
        let at =
            self.categories.iter().position(|known| known.slot == key.slot).unwrap_or_else(|| {
                self.categorical.categories.push(Category {
                    name: key.name.clone(),
                    base: None,
                    levels: Vec::new(),
                });
                self.categories.push(key);
                self.categories.len() - 1
            });
        let (Category { name, base: known, .. }, base) =
            (&mut self.categorical.categories[at], base.map(|base| normalised(base).into_owned()));
        if let Some((first, second)) =
            known.as_ref().zip(base.as_ref()).filter(|(first, second)| first != second)
        {
            return Err(Error::pipeline(format!("{name} is given the bases {first} and {second}"))
                .at(place)
                .help("give one, which holds for all the model's terms"));
        }
        *known = known.take().or(base);
        Ok(at)
    }

    /// A term's parts and source, and whether it is a lag. Its numbers are winsorised before they are multiplied.
    pub fn read(
        &mut self,
        term: &Term,
        place: &str,
        is_winsorised: bool,
    ) -> Result<(Vec<TermPart>, Source, bool)> {
        let (mut parts, mut numbers, mut keys, mut are_lags) =
            (Vec::new(), Vec::new(), Vec::new(), true);
        for part in &term.parts {
            match part {
                Part::Number(text) => {
                    let (name, slot, lagged) = self.number(text, place, is_winsorised)?;
                    parts.push(TermPart::Number(name));
                    numbers.push(slot);
                    are_lags &= lagged;
                }
                Part::Category(text, base) => {
                    let at = self.category(text, base.as_deref(), place)?;
                    push_new(&mut parts, TermPart::Category(at));
                    push_new(&mut keys, self.categories[at].slot);
                }
            }
        }
        keys.sort();
        let lagged = are_lags && !numbers.is_empty();
        Ok((parts, (self.names.slots.product(numbers, place), keys), lagged))
    }

    /// The variable of a term. If it is new, it is exogenous.
    pub fn variable(&mut self, term: &Term, place: &str, is_winsorised: bool) -> Result<usize> {
        let (parts, source, lagged) = self.read(term, place, is_winsorised)?;
        if let Some(known) = (0..self.slots.len()).find(|&at| self.source_of(at) == source) {
            return Ok(known);
        }
        let names = parts.iter().map(|part| match part {
            TermPart::Number(name) => name.clone(),
            TermPart::Category(at) => format!("factor({})", self.categories[*at].name),
        });
        let name = Vec::from_iter(names).join(":");
        if name == INTERCEPT {
            return Err(Error::pipeline("`intercept` is the name of the constant term")
                .at(place)
                .help("give the column another name under [variables]"));
        }
        within_limit(self.variables.len() + 1, MAX_VARIABLES, "variables")?;
        let variable = self.add(name, source.0, Role::Exogenous, lagged);
        self.categorical.terms.extend((!source.1.is_empty()).then(|| CategoricalTerm {
            variable,
            parts,
            columns: Vec::new(),
        }));
        Ok(variable)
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
            let formula = Formula::parse(text, &|name| self.names.is_known(name).unwrap_or(false))
                .map_err(|error| error.at(&place))?;
            let (outcome, mut used, mut written) = (
                Term {
                    parts: vec![Part::Number(formula.dependent.to_string())],
                    is_implied: false,
                },
                Vec::new(),
                Vec::new(),
            );
            for term in [&outcome].into_iter().chain(&formula.terms) {
                require_brackets(term, used.is_empty()).map_err(|error| error.at(&place))?;
                let variable = self.variable(term, &place, true)?;
                if used.first() == Some(&variable)
                    || (!term.is_implied && written.contains(&variable))
                {
                    let message = format!(
                        "`{}` appears twice in one equation",
                        self.variables[variable].name
                    );
                    return Err(Error::pipeline(message).at(place).help("remove one of them"));
                }
                written.extend((!term.is_implied).then_some(variable));
                push_new(&mut used, variable);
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

    /// The rows' weights, and what drops those of no weight.
    pub fn weights(&mut self, text: &str) -> Result<(Named, Named)> {
        let place = self.place("weights");
        let (name, slot, _) = self.number(text, &place, false)?;
        let unless_zero =
            self.names.slots.number_from("CASE WHEN c0 = 0 THEN NULL ELSE 1.0 END", slot, &place);
        Ok((Named::new(name, slot), Named::new("zero_weight", unless_zero)))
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

/// Outside brackets, a regressor's signs are the equation's own.
fn require_brackets(term: &Term, is_outcome: bool) -> Result<()> {
    for part in &term.parts {
        let Part::Number(text) = part else { continue };
        let expr = parse(text).map_err(|error| error.help(EXAMPLE))?;
        if !is_outcome
            && matches!(
                expr,
                Expr::BinaryOp { .. } | Expr::UnaryOp { .. } | Expr::JsonAccess { .. }
            )
        {
            return Err(not_a_term(text));
        }
    }
    Ok(())
}

pub(super) fn bounds(written: Option<[f64; 2]>, key: &str) -> Result<Option<(f64, f64)>> {
    match written {
        Some([low, high]) if 0.0 <= low && low < high && high <= 100.0 => Ok(Some((low, high))),
        Some(_) => Err(Error::pipeline(format!("winsorise.{key} needs two rising percentiles"))
            .help(format!("write  winsorise.{key} = [1, 99]"))),
        None => Ok(None),
    }
}
