//! What a name means in a variable, an equation or a model's `where`.
//!
//! In order: a variable, a flow or other measure, a key, a listed item, a source column.

use eqla_base::{Code, ColumnKind, Error, Notice, Result};
use eqla_ledger::Measure;
use sqlparser::ast::Expr;

use super::draft::Draft;
use super::estimates::resolve_estimate;
use super::input::{Amounts, require_panel, source_input};
use super::lists::push_new;
use super::slots::Slots;
use crate::catalog::View;
use crate::plan::Slot;
use crate::plan::{Form, Input, Keys, Mapped, Named, Parsing, Sql, Step, Treatment};
use crate::restriction::find;
use eqla_formula::calls::EstimateCall;
use eqla_formula::expression::{QUOTING_HELP, Scope, Usage, compile, parse, term_name};
use eqla_formula::{habits, key_list};

/// Resolving recurses through variables that are not yet defined.
const MAX_NESTING: usize = 100;

pub(super) struct Names<'a> {
    pub slots: Slots,
    pub keys: Keys,
    pub view: View<'a>,
    pub items: Vec<(String, Sql)>,
    /// The error says why there are no flows.
    pub amounts: Result<Amounts>,
    pub variables: Vec<(String, String)>,
    /// The variables being defined, outermost first.
    pub defining: Vec<usize>,
    pub defined: Vec<Option<Slot>>,
    /// Where the expression in hand was written.
    pub place: String,
    pub warnings: Vec<Notice>,
    /// Each model's name, and the model once it is resolved.
    pub models: Vec<(String, Option<Draft>)>,
    /// The model that has to be resolved before the expression that just failed can be.
    pub awaited: Option<usize>,
}

impl Names<'_> {
    /// Whether the text, spaces and all, is a variable or a column.
    pub fn is_known(&self, text: &str) -> Result<bool> {
        Ok(self.variables.iter().any(|(name, _)| name == text) || self.view.find(text)?.is_some())
    }

    /// The keys that the text lists, each as the parts that it crosses.
    pub fn split_keys(&self, text: &str) -> Result<Vec<Vec<String>>> {
        key_list::split(text, &|part| self.is_known(part))
    }

    /// A name as it stands, or else a SQL expression.
    pub fn parse(&self, text: &str) -> Result<Expr> {
        if self.is_known(text)? {
            return Ok(Expr::Identifier(text.into()));
        }
        parse(text).map_err(|error| error.help(QUOTING_HELP))
    }

    /// The slot that holds `expr` in the given form.
    pub fn slot(&mut self, expr: &Expr, usage: Usage, form: Form, place: &str) -> Result<Slot> {
        let outer = std::mem::replace(&mut self.place, place.to_string());
        let sql = compile(expr, usage, place, self);
        self.place = outer;
        let sql = sql?;
        let is_ready = |input: &Input<Slot>| {
            self.slots.form(input.from) == form
                || (form == Form::Natural && input.parsing == Parsing::None)
        };
        Ok(match sql.sole_input().filter(is_ready) {
            Some(input) => input.from,
            None => self.slots.step(Step::Compute(Mapped { sql, form })),
        })
    }

    pub fn variable(&mut self, at: usize) -> Result<Slot> {
        if let Some(slot) = self.defined[at] {
            return Ok(slot);
        }
        let (name, text) = self.variables[at].clone();
        let place = format!("variables.{name}");
        if self.defining.contains(&at) {
            let chain = self.defining.iter().skip_while(|&&outer| outer != at);
            let chain: Vec<&str> = chain.map(|&v| self.variables[v].0.as_str()).collect();
            let message = format!("variables {} are defined by one another", chain.join(" and "));
            return Err(Error::pipeline(message)
                .at(place)
                .help("define one from the input's columns"));
        }
        if self.defining.len() >= MAX_NESTING {
            return Err(Error::pipeline(format!(
                "variables use one another deeper than the limit of {MAX_NESTING}"
            ))
            .at(place)
            .help("list each after those that it uses"));
        }
        self.defining.push(at);
        let expr = self.parse(&text).map_err(|error| error.at(&place))?;
        let slot = self.slot(&expr, Usage::Any, Form::Natural, &place)?;
        self.defining.pop();
        self.defined[at] = Some(slot);
        Ok(slot)
    }

    pub fn measure(&mut self, measure: Measure) -> Slot {
        self.slots.step(Step::Measure(measure))
    }

    fn read(&self, from: Slot, usage: Usage) -> Input<Slot> {
        let kind = if self.slots.form(from) == Form::Number {
            ColumnKind::Number
        } else {
            ColumnKind::Text
        };
        let usage = if usage == Usage::Word { Usage::Quoted } else { usage };
        // Whatever type the slot has, its whole part can be taken exactly.
        let is_whole = usage == Usage::Whole && kind == ColumnKind::Text;
        Input { from, parsing: usage.parsing(kind, is_whole) }
    }

    fn unknown(&self, name: &str) -> Error {
        let keys = self.keys.named();
        let mut known: Vec<&str> = self.variables.iter().map(|(name, _)| &name[..]).collect();
        known.extend(keys.iter().map(|key| key.name.as_str()));
        known.extend(Measure::all().filter(|_| self.amounts.is_ok()).map(|m| -> &str { m.name() }));
        known.extend(self.items.iter().map(|(name, _)| name.as_str()));
        known.extend(self.view.names());
        let mut seen = std::collections::HashSet::new();
        known.retain(|name| seen.insert(*name));
        let error = Error::pipeline(format!("unknown column or variable `{name}`"));
        habits::respelt(name).into_iter().fold(error, Error::help).suggest(name, &known)
    }
}

impl Scope for Names<'_> {
    type From = Slot;

    fn name(&mut self, name: &str, usage: Usage) -> Result<Input<Slot>> {
        let folded = name.to_lowercase();
        let variables: Vec<&str> = self.variables.iter().map(|(name, _)| &name[..]).collect();
        // Inside its own definition a name keeps its former meaning, as in  x = "x / 1000".
        let variable = find(name, &variables).filter(|at| self.defining.last() != Some(at));
        let is_exact_column = self.view.names().contains(&name);
        let measure = Measure::all().find(|measure| measure.name() == folded);
        let meant =
            |known: &str| known == name || (known.to_lowercase() == folded && !is_exact_column);

        let slot = if let Some(at) = variable.filter(|&at| meant(variables[at])) {
            self.variable(at)?
        } else if let Some(measure) = measure.filter(|m| meant(m.name()) && self.amounts.is_ok()) {
            self.measure(measure)
        } else if let Some(key) = self.keys.named().iter().find(|key| meant(&key.name)) {
            key.slot
        } else if let Some((_, sql)) = self.items.iter().find(|(item, _)| meant(item)) {
            self.slots.map(sql.clone(), Form::Number)
        } else if let Some(column) = self.view.find(name)? {
            let input = source_input(&self.view, column, usage);
            let is_number = self.view.catalog.columns()[column].kind == ColumnKind::Number;
            let wants_number = matches!(input.parsing, Parsing::Number | Parsing::NumberOrMissing)
                || (is_number
                    && input.parsing != Parsing::Whole
                    && !matches!(usage, Usage::Text | Usage::Quoted | Usage::Word | Usage::Date));
            let form = if wants_number { Form::Number } else { Form::Natural };
            self.slots.map(Sql::of(input, &self.place), form)
        } else {
            return Err(match (&self.amounts, measure) {
                (Err(no_flows), Some(_)) => no_flows.clone(),
                _ => self.unknown(name),
            });
        };
        Ok(self.read(slot, usage))
    }

    fn prepare(
        &mut self,
        text: String,
        treatment: Treatment,
        of: &Expr,
        by: &[Expr],
    ) -> Result<Input<Slot>> {
        let place = self.place.clone();
        let of = self.slot(of, Usage::Number, Form::Number, &place)?;
        let mut keys = Vec::new();
        for key in by {
            let parts = self.split_keys(&key.to_string())?.concat();
            for part in &parts {
                let part = if parts.len() == 1 && key.to_string() == *part {
                    key.clone()
                } else {
                    self.parse(part)?
                };
                keys.push(self.slot(&part, Usage::Text, Form::Natural, &place)?);
            }
        }
        Ok(Input::plain(self.slots.prepare(text, treatment, of, keys)))
    }

    fn shift(&mut self, of: &Expr, years: i32, usage: Usage) -> Result<Input<Slot>> {
        let form = if usage == Usage::Number { Form::Number } else { Form::Natural };
        let of = self.slot(of, usage, form, &self.place.clone())?;
        require_panel(
            &self.keys,
            if years == 0 { "rolling values need" } else { "lag, lead and diff need" },
        )?;
        let slot = if years == 0 { of } else { self.slots.step(Step::Shift { of, years }) };
        Ok(self.read(slot, usage))
    }

    fn estimate(&mut self, call: EstimateCall) -> Result<Input<Slot>> {
        let known = Vec::from_iter(self.models.iter().map(|(name, _)| &name[..]));
        let unknown = || {
            Error::pipeline(format!("`{}` names no model", call.text)).suggest(&call.model, &known)
        };
        let model = find(&call.model, &known).ok_or_else(unknown)?;
        let Some(draft) = &self.models[model].1 else {
            self.awaited = Some(model);
            return Err(Error::pipeline(format!("`{}` is not yet known", call.text)));
        };
        Ok(Input::plain(resolve_estimate(call, (model, draft), &mut self.slots)?))
    }

    fn warn(&mut self, warning: String) {
        push_new(
            &mut self.warnings,
            Code::DoubtfulExpression.warning(format!("{}: {warning}", self.place)),
        );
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
