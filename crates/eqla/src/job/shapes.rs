//! Notices that a table does not have a row for each firm-year, and gives the lines that reshape it.

use std::collections::BTreeSet;

use eqla_base::{Error, Result};
use eqla_engine::Engine;
use eqla_engine::inspect::first_rows;
use eqla_formats::{Parsed, is_sec_table};
use eqla_sources::{NamePattern, Sources, Staging};
use eqla_spec::PipelineFile;
use eqla_spec::vendors::{Recognised, found};
use indexmap::{IndexMap, IndexSet};

const SAMPLED_ROWS: usize = 20_000;
/// A long table has few columns.
const MOST_LONG_COLUMNS: usize = 40;
#[rustfmt::skip]
const NAME_COLUMNS: [&str; 14] = [
    "tag", "item", "variable", "concept", "account", "metric", "indicator", "field", "line_item", "line item", "measure", "attribute", "key", "name",
];
const VALUE_COLUMNS: [&str; 4] = ["value", "amount", "val", "values"];

/// A line for `[input]`, and what it is for.
pub(crate) struct Reshaping {
    pub line: String,
    pub reason: &'static str,
}

type Values = Vec<Option<String>>;

/// Some columns of the input's first rows, as text.
pub(crate) async fn sample(
    engine: &Engine,
    sources: &Sources,
    columns: &[usize],
) -> Result<Vec<Values>> {
    let mut sources = sources.clone();
    let staging = Staging {
        is_shared: false,
        columns: columns.iter().copied().collect(),
        all_text: true,
        limit: Some(SAMPLED_ROWS as u64),
        memory_limit: engine.resources.memory_limit,
    };
    sources.stage(&staging, engine.resources.threads, &engine.progress).await?;
    Ok(first_rows(engine, &sources, columns, SAMPLED_ROWS).await)
}

fn names(sources: &Sources) -> Vec<&str> {
    sources.tables[0].columns.iter().map(|column| &column.name[..]).collect()
}

fn has_time(known: &Recognised) -> bool {
    known.expression("year").or(known.expression("period_end")).is_some()
}

pub(crate) fn unpivot(sources: &Sources) -> Option<Reshaping> {
    let names = names(sources);
    (!has_time(&Recognised::of_names(names.iter().copied()))).then_some(())?;
    let mut years = IndexMap::<NamePattern, Vec<i32>>::new();
    for (name, pattern) in names.iter().filter_map(|name| Some((name, NamePattern::of_name(name)?)))
    {
        let year = pattern.split(name).map(|(_, year)| year);
        years.entry(pattern).or_default().extend(year);
    }
    let (pattern, _) = years
        .into_iter()
        .filter(|(_, own)| BTreeSet::from_iter(own).len() > 1)
        .max_by_key(|(_, own)| own.len())?;
    let line = format!("unpivot = {}", toml::Value::from(pattern.to_string()));
    Some(Reshaping { line, reason: "the years are in the columns' names" })
}

pub(crate) async fn pivot(engine: &Engine, sources: &Sources) -> Option<Reshaping> {
    let names = names(sources);
    let known = Recognised::of_names(names.iter().copied());
    (found(&known.items) == 0 && has_time(&known) && names.len() <= MOST_LONG_COLUMNS)
        .then_some(())?;
    let columns = sample(engine, sources, &Vec::from_iter(0..names.len())).await.ok()?;
    let position = |key: &str| names.iter().position(|name| Some(*name) == known.expression(key));
    let named = |words: &[&str]| {
        words.iter().find_map(|word| names.iter().position(|name| name.eq_ignore_ascii_case(word)))
    };
    let keys = Vec::from_iter(
        [position("firm"), position("year").or(position("period_end"))].into_iter().flatten(),
    );
    let others = || (0..names.len()).filter(|at| !keys.contains(at) && !names[*at].is_empty());

    let items_in = |at: usize| {
        found(
            &Recognised::of_names(
                IndexSet::<&str>::from_iter(columns[at].iter().flatten().map(String::as_str))
                    .into_iter()
                    .take(2000),
            )
            .items,
        )
    };
    let is_numbers = |&at: &usize| {
        let numbers = columns[at]
            .iter()
            .flatten()
            .filter(|text| matches!(sources.column(at).reading.number(text), Parsed::Value(_)));
        2 * numbers.count() > columns[at].iter().flatten().count()
    };
    let of_items = others()
        .map(|at| (items_in(at), at))
        .max()
        .filter(|(items, _)| *items >= 2)
        .map(|(_, at)| at);
    let tags = of_items.or(named(&NAME_COLUMNS)).filter(|at| !keys.contains(at))?;
    let values = named(&VALUE_COLUMNS)
        .or(of_items.and_then(|_| others().filter(|&at| at != tags).rfind(is_numbers)))?;

    // A further key is carried along only if it has one value in each firm-year.
    let rows_of = |also: &[usize]| {
        let key = |row: usize| {
            Vec::from_iter(keys.iter().chain(also).map(|&at| columns[at][row].as_deref()))
        };
        BTreeSet::from_iter((0..columns[0].len()).map(key)).len()
    };
    let firm_years = rows_of(&[]);
    (firm_years < columns[0].len()).then_some(())?;
    let is_constant = |at: &usize| rows_of(&[*at]) == firm_years;
    let further = ["period_end", "jurisdiction", "industry", "currency"]
        .into_iter()
        .filter_map(position)
        .chain(named(&["sic"]));
    let further = further.filter(|&at| at != tags && !keys.contains(&at)).filter(is_constant);
    let keys =
        toml::Value::from(Vec::from_iter(keys.iter().copied().chain(further).map(|at| names[at])));
    let [tags, values] = [tags, values].map(|at| toml::Value::from(names[at]));
    Some(Reshaping {
        line: format!("pivot = {{ names = {tags}, values = {values}, keys = {keys} }}"),
        reason: "it has a row for each item",
    })
}

/// An error in resolving names, with the line to add if the input's shape may be the cause.
pub(super) async fn explain(
    error: Error,
    file: &PipelineFile,
    engine: &Engine,
    sources: Sources,
) -> Error {
    let (input, files) = (file.input.sources()[0], sources.inputs());
    let reshaping = match unpivot(&sources) {
        _ if input.pivot.is_some() || input.tags.is_some() => None,
        _ if files.iter().any(|own| is_sec_table(&own.path, "num")) => Some(Reshaping {
            line: "preset = \"sec\"".to_string(),
            reason: "it is one of the SEC's data sets",
        }),
        None => pivot(engine, &sources).await,
        found => found,
    };
    reshaping.into_iter().fold(error, |error, Reshaping { line, reason }| {
        error.detail(format!(
            "the input may need reshaping, since {reason}; under [input], set  {line}"
        ))
    })
}
