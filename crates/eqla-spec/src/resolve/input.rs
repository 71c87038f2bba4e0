//! Joins, keys and items: everything that is written in terms of the source's own columns.

use eqla_base::format::LABEL_SUFFIX;
use eqla_base::{ColumnKind, Error, Result, normalised};
use eqla_ledger::{Flow, Item, YearCutoff};
use sqlparser::ast::Expr;

use super::slots::Slots;
use crate::catalog::{Catalog, View};
use crate::file::{Duplicates, KeysSection, PipelineFile};
use crate::plan::Slot;
use crate::plan::{Form, Input, JoinKey, Keys, Repeated, Sql, Treatment};
use crate::vendors::Unmapped;
use eqla_formula::calls::EstimateCall;
use eqla_formula::expression::{QUOTING_HELP, Scope, Usage, compile, parse};

/// Items that no flow needs. They can be mapped, and then used like any variable.
const FURTHER_ITEMS: [&str; 11] = [
    "total_assets",
    "gross_ppe",
    "receivables",
    "taxes_payable",
    "operating_cash_flow",
    "market_value",
    "cost_of_sales",
    "inventory",
    "selling_expenses",
    "research",
    "advertising",
];

pub(super) fn resolve_joins(file: &PipelineFile, catalog: &Catalog) -> Result<Vec<Vec<JoinKey>>> {
    let mut joins: Vec<Vec<JoinKey>> = Vec::new();
    for (lookup, join) in (1..).zip(&file.input.joins) {
        let earlier = visible_columns(catalog, &joins);
        let own = catalog.view(|_, column| column.table == lookup);
        let key = |(left, right)| {
            let (left, right) = (earlier.require(left)?, own.require(right)?);
            let is_number = |at: usize| catalog.columns()[at].kind == ColumnKind::Number;
            Ok(JoinKey { left, right, as_numbers: is_number(left) != is_number(right) })
        };
        let place = format!("`on` of the join with {}", join.path);
        let keys: Result<Vec<JoinKey>> = join.on.pairs().into_iter().map(key).collect();
        let keys = keys.map_err(|error| error.at(&place))?;
        if keys.is_empty() {
            let error = Error::pipeline("a join needs a column to match on").at(place);
            return Err(error.help("write  on = { input_column = \"lookup_column\" }"));
        }
        joins.push(keys);
    }
    Ok(joins)
}

/// The columns after `joins`. A lookup's key is hidden where it only repeats the input's name.
pub(super) fn visible_columns<'a>(catalog: &'a Catalog, joins: &[Vec<JoinKey>]) -> View<'a> {
    let name = |at: usize| normalised(&catalog.columns()[at].name).to_lowercase();
    let repeats =
        |at| joins.iter().flatten().any(|key| key.right == at && name(key.left) == name(at));
    catalog.view(|at, column| column.table <= joins.len() && !repeats(at))
}

struct SourceScope<'a>(&'a View<'a>);

impl Scope for SourceScope<'_> {
    type From = usize;

    fn name(&mut self, name: &str, usage: Usage) -> Result<Input> {
        Ok(source_input(self.0, self.0.require(name)?, usage))
    }

    fn shift(&mut self, _: &Expr, _: i32, _: Usage) -> Result<Input> {
        Err(too_early("rolling values, lag, lead and diff are"))
    }

    fn estimate(&mut self, call: EstimateCall) -> Result<Input> {
        Err(too_early(&format!("`{}` is", call.text)))
    }

    fn prepare(&mut self, text: String, _: Treatment, _: &Expr, _: &[Expr]) -> Result<Input> {
        Err(too_early(&format!("`{text}` is")))
    }
}

fn too_early(what: &str) -> Error {
    Error::pipeline(format!("{what} not available before the panel is built"))
        .help("look at other rows under [variables], in an equation, or in a model's `where`")
}

pub(super) fn source_input(view: &View<'_>, from: usize, usage: Usage) -> Input {
    let column = &view.catalog.columns()[from];
    Input { from, parsing: usage.parsing(column.kind, column.is_long) }
}

/// A column's name, or else a SQL expression over the source's columns.
pub(super) fn source_sql(view: &View<'_>, text: &str, usage: Usage, place: &str) -> Result<Sql> {
    if let Some(column) = view.find(text).map_err(|error| error.at(place))? {
        return Ok(Sql::of(source_input(view, column, usage), place));
    }
    // A misspelt name with spaces or punctuation fails as SQL, which would hide the real fault.
    let as_column = || view.require(text).map(drop).map_err(|error| error.at(place));
    let parsed = parse(text);
    if parsed.is_err() && !text.contains(['"', '\'', '=', '<', '>', '*']) {
        as_column()?;
    }
    compile(
        &parsed.map_err(|error| error.at(place).help(QUOTING_HELP))?,
        usage,
        place,
        &mut SourceScope(view),
    )
}

/// Fills in the keys that are columns of their own name.
pub(super) fn resolve_keys(
    section: &mut KeysSection,
    view: &View<'_>,
    slots: &mut Slots,
) -> Result<Keys> {
    let year_is_derived = section.year.is_none() && section.period_end.is_some();
    let mut key = |name: &str, written: &mut Option<String>, form: Form| -> Result<Option<Slot>> {
        let place = format!("keys.{name}");
        if written.is_none() && view.find(name).map_err(|error| error.at(&place))?.is_some() {
            *written = Some(name.to_string());
        }
        if let Some(labels) = written
            .as_deref()
            .filter(|_| form == Form::Label)
            .and_then(|text| labels_of(view, text))
        {
            *written = Some(labels);
        }
        let sql = written.as_deref().map(|text| source_sql(view, text, Usage::Text, &place));
        Ok(sql.transpose()?.map(|sql| slots.map(sql, form)))
    };
    let mut keys = Keys {
        firm: key("firm", &mut section.firm, Form::Firm)?,
        year: if year_is_derived { None } else { key("year", &mut section.year, Form::Year)? },
        period_end: key("period_end", &mut section.period_end, Form::Date)?,
        jurisdiction: key("jurisdiction", &mut section.jurisdiction, Form::Label)?,
        industry: key("industry", &mut section.industry, Form::Label)?,
        currency: key("currency", &mut section.currency, Form::Label)?,
        row: None,
    };
    let cutoff = section.year_cutoff.as_deref().map(|text| {
        YearCutoff::parse(text).ok_or_else(|| {
            let error = Error::pipeline(format!("`{text}` is not a month and day"));
            error
                .at("keys.year_cutoff")
                .help("write it like \"06-01\"; \"01-01\" gives calendar years")
        })
    });
    let cutoff = cutoff.transpose()?;
    if keys.year.is_none() && keys.period_end.is_some() {
        let form = Form::FiscalYear(cutoff.unwrap_or_default());
        keys.year = key("period_end", &mut section.period_end, form)?;
    } else if cutoff.is_some() {
        return Err(Error::pipeline(
            "year_cutoff applies only to a year derived from a period end",
        )
        .at("keys.year_cutoff")
        .help("list `period_end` under [keys] and not `year`, or remove year_cutoff"));
    }
    let position =
        view.find(eqla_base::ROW_POSITION).ok().flatten().filter(|_| keys.panel().is_none());
    if let Some(position) =
        position.filter(|&at| view.catalog.columns()[at].kind == ColumnKind::Position)
    {
        keys.row =
            Some(slots.map(Sql::of(source_input(view, position, Usage::Text), ""), Form::Firm));
    }
    Ok(keys)
}

/// The column that holds the value labels of the one named.
fn labels_of(view: &View<'_>, name: &str) -> Option<String> {
    let found = &view.catalog.columns()[view.find(&format!("{name}{LABEL_SUFFIX}")).ok()??];
    (found.kind == ColumnKind::Labels).then(|| found.name.clone())
}

pub(super) fn resolve_duplicates(
    rule: &Duplicates,
    view: &View<'_>,
    slots: &mut Slots,
) -> Result<Repeated> {
    let (text, highest) = match rule {
        Duplicates::Stop => return Ok(Repeated::Stop),
        Duplicates::Drop => return Ok(Repeated::Drop),
        Duplicates::KeepHighest(text) => (text, true),
        Duplicates::KeepLowest(text) => (text, false),
    };
    let sql = source_sql(view, text, Usage::Any, "input.duplicates")?;
    Ok(Repeated::Keep { by: slots.map(sql, Form::Natural), highest })
}

pub(super) fn is_item(name: &str) -> bool {
    FURTHER_ITEMS.contains(&name) || Item::ALL.iter().any(|item| item.name() == name)
}

/// Checks every listed item, used or not.
pub(super) fn resolve_items(file: &PipelineFile, view: &View<'_>) -> Result<Vec<(String, Sql)>> {
    let known: Vec<&str> = (Item::ALL.map(Item::name).into_iter())
        .chain(FURTHER_ITEMS)
        .chain(Flow::ALL.map(Flow::name))
        .collect();
    let mut items = Vec::new();
    for (name, expression) in &file.items {
        if !known.contains(&name.as_str()) {
            let error = Error::pipeline(format!("unknown item `{name}`")).at("[items]");
            return Err(error
                .detail("a name of your own goes under [variables]")
                .suggest(name, &known));
        }
        let sql = source_sql(view, &expression.text(), Usage::Number, &format!("items.{name}"))?;
        items.push((name.clone(), sql));
    }
    Ok(items)
}

/// The amounts that the flows come from.
pub(super) struct Amounts {
    pub named: Vec<(&'static str, Sql)>,
    pub are_flows: bool,
}

/// The error says why there can be no flows, for a pipeline that turns out to need them.
pub(super) fn resolve_amounts(
    listed: &[(String, Sql)],
    view: &View<'_>,
    keys: &Keys,
    unmapped: &Unmapped,
) -> Result<Amounts> {
    let is_listed = |name: &str| listed.iter().find(|(known, _)| known == name);
    let gather = |names: &[&'static str], are_flows: bool| {
        let (mut named, mut missing) = (Vec::new(), Vec::new());
        for &name in names {
            let place = format!("items.{name}");
            match is_listed(name) {
                Some((_, sql)) => named.push((name, sql.clone())),
                None if view.find(name).map_err(|error| error.at(&place))?.is_some() => {
                    named.push((name, source_sql(view, name, Usage::Number, &place)?));
                }
                None => missing.push(name),
            }
        }
        if !missing.is_empty() {
            return Err(unmapped.error("the flows need", &missing));
        }
        Ok(Amounts { named, are_flows })
    };
    let flows = Flow::ALL.map(Flow::name);
    if flows.iter().any(|flow| is_listed(flow).is_some()) {
        return gather(&flows, true);
    }
    let amounts = gather(&Item::ALL.map(Item::name), false)
        .or_else(|missing_items| gather(&flows, true).map_err(|_| missing_items))?;
    if !amounts.are_flows {
        require_panel(keys, "the flows take changes from the year before, so they need")?;
    }
    Ok(amounts)
}

pub(super) fn require_panel(keys: &Keys, who_needs: &str) -> Result<()> {
    let (lacking, example) = match (keys.firm, keys.year) {
        (Some(_), Some(_)) => return Ok(()),
        (None, _) => ("firm", "firm = \"Your Column\""),
        (_, None) => ("year", "year = \"Your Column\"  or  period_end = \"Your Column\""),
    };
    Err(Error::pipeline(format!("{who_needs} a firm and a year, and the input has no {lacking}"))
        .help(format!("under [keys], set  {example}")))
}
