//! What the names and the first rows of an input show: its vendor, its shape, its keys and its items.

use eqla_base::{ColumnKind, Result};
use eqla_engine::Engine;
use eqla_formats::Parsed;
use eqla_sources::{Sources, is_sec};
use eqla_spec::recognise;
use eqla_spec::vendors::{Recognised, SEC};

use super::draft::{Draft, Join};
use crate::job::shapes::{self, Reshaping};

/// More files than this are parts of one table.
const MOST_STATEMENTS: usize = 8;

async fn open(draft: &Draft, engine: &Engine) -> Result<Sources> {
    Sources::open(&draft.with_models(&[])?.input, None, &engine.progress).await
}

/// Fills in the draft, and gives the columns of numbers that are no keys.
pub(super) async fn look(draft: &mut Draft, engine: &Engine) -> Result<Vec<String>> {
    draft.known.preset = is_sec(&draft.path).await.then_some(SEC);
    let mut sources = open(draft, engine).await?;
    if let rows @ 1.. = sources.tables[0].label_rows() {
        draft.reading.label_rows = Some(rows as u32);
        draft.decisions.push(format!(
            "The rows under the header that hold labels or units are skipped: {rows} of them."
        ));
    }
    if draft.known.preset.is_none() {
        if join_statements(draft, &sources, engine).await? {
            sources = open(draft, engine).await?;
        }
        if let Some(found) = shapes::unpivot(&sources).filter(|_| draft.joins.is_empty()) {
            sources = reshape(draft, found, engine).await?;
        }
        if let Some(found) =
            shapes::pivot(engine, &sources).await.filter(|_| draft.joins.is_empty())
        {
            sources = reshape(draft, found, engine).await?;
        }
    }
    draft.known = recognise(&draft.with_models(&[])?, sources.catalog())?;
    read_marks(draft, &sources, engine).await?;
    let is_key =
        |name: &str| draft.known.keys.iter().any(|key| key.expression.as_deref() == Some(name));
    let columns = || sources.tables[0].columns.iter();
    let amounts = columns().filter(|own| {
        own.kind == ColumnKind::Number
            || (own.kind == ColumnKind::NumericText && own.evidence.is_amounts())
    });
    let names = amounts.map(|own| &own.name).filter(|name| !name.is_empty() && !is_key(name));
    Ok(names
        .take(10)
        .filter(|name| columns().filter(|own| own.name == **name).count() == 1)
        .cloned()
        .collect())
}

async fn reshape(
    draft: &mut Draft,
    Reshaping { line, reason }: Reshaping,
    engine: &Engine,
) -> Result<Sources> {
    draft.shape.push(line);
    draft.decisions.push(format!("The input is reshaped, since {reason}."));
    open(draft, engine).await
}

/// Whether the files are statements of the same firm-years: each has the keys, and an item that no other has.
async fn join_statements(draft: &mut Draft, sources: &Sources, engine: &Engine) -> Result<bool> {
    let paths = Vec::from_iter(sources.inputs().into_iter().map(|file| file.path));
    if !(2..=MOST_STATEMENTS).contains(&paths.len())
        || sources.tables[0].columns.iter().all(|column| column.conflict.is_none())
    {
        return Ok(false);
    }
    let mut files = Vec::new();
    for path in paths {
        let own = open(&Draft::new(&path, &draft.reading), engine).await?;
        files.push((
            path,
            Vec::from_iter(own.catalog().columns().iter().map(|column| column.name.clone())),
        ));
    }
    let known = |names: &[String]| Recognised::of_names(names.iter().map(String::as_str));
    let all = known(&Vec::from_iter(files.iter().flat_map(|file| file.1.clone())));
    let has =
        |names: &[String], column: &str| names.iter().any(|name| name.eq_ignore_ascii_case(column));
    let own_items = |names: &[String]| {
        let columns = all.items.iter().filter_map(|item| item.expression.as_deref());
        columns
            .filter(|column| {
                has(names, column) && files.iter().filter(|file| has(&file.1, column)).count() == 1
            })
            .count()
    };
    let shared = |key: &str| {
        files
            .iter()
            .map(|file| known(&file.1).expression(key).map(String::from))
            .collect::<Option<Vec<String>>>()
    };
    let (Some(firms), Some(times), true) = (
        shared("firm"),
        shared("period_end").or(shared("year")),
        files.iter().all(|file| own_items(&file.1) > 0),
    ) else {
        return Ok(false);
    };
    let first = (0..files.len()).rev().max_by_key(|&at| own_items(&files[at].1)).unwrap_or(0);
    let join = |at: usize| Join {
        path: files[at].0.clone(),
        on: [&firms, &times].map(|keys| (keys[first].clone(), keys[at].clone())).into(),
    };
    draft.joins = (0..files.len()).filter(|&at| at != first).map(join).collect();
    draft.path.clone_from(&files[first].0);
    draft.decisions.push(format!("The {} files hold different statements, so they are joined. A firm-year must be in the first.", files.len()));
    Ok(true)
}

/// What some values show: which of Compustat's files it is, or that amounts were rounded to thousands.
async fn read_marks(draft: &mut Draft, sources: &Sources, engine: &Engine) -> Result<()> {
    let column = |name: &str| {
        sources.tables[0].columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))
    };
    let mostly = async |at: usize, test: &(dyn Fn(&str) -> bool + Sync)| {
        let values = shapes::sample(engine, sources, &[at]).await?.concat();
        Result::<bool>::Ok(
            2 * values.iter().flatten().filter(|value| test(value)).count()
                > values.iter().flatten().count(),
        )
    };
    // Compustat Global has North America's columns, and other values in these.
    let mark = [("datafmt", "HIST_STD"), ("popsrc", "I")]
        .into_iter()
        .find_map(|(name, value)| Some((column(name)?, value)));
    match (draft.known.preset, mark, draft.known.expression("current_liabilities").and_then(column)) {
        (Some("compustat"), Some((at, global)), _) if mostly(at, &|value| value == global).await? => draft.known.preset = Some("compustat_global"),
        (None, _, Some(at)) if mostly(at, &|text| matches!(sources.column(at).reading.number(text), Parsed::Value(amount) if amount != 0.0 && amount % 1000.0 == 0.0)).await? => draft.tolerance *= 1000.0,
        _ => {}
    }
    Ok(())
}
