//! After a pass has failed, goes back to the files to say where and why. Operators do not track
//! files or rows, so a run that succeeds pays nothing for these messages.

use std::collections::BTreeSet;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::Int32Type;
use datafusion::error::DataFusionError;
use eqla_base::{Error, Result, Stop, Stoppable, store_cause, store_failure};
use eqla_panel::{Firm, Mapper, Repeats, SourceMapping, label};
use eqla_sources::{PLACE, ScannedFile, SourceTable, Sources, Storage, damaged_parquet};
use eqla_spec::plan::{Mapping, Plan, Repeated};
use futures::TryStreamExt;
use object_store::ObjectStoreExt;

use crate::engine::Engine;
use crate::failure::naming_lack_of_memory;
use crate::planning;
use crate::sql::compiler::SqlCompiler;
use crate::table_scan::{Selection, scan_table};

const MAX_ROWS_COMPARED: usize = 10;
const MAX_COLUMNS_NAMED: usize = 4;

/// The same failure with its place, or else [`Stop::Misjudged`] if plain text may be to blame. The
/// careful reader then either copes or says what is wrong, with its line.
pub(crate) async fn explain(engine: &Engine, sources: &Sources, plan: &Plan, stop: Stop) -> Stop {
    let stop = naming_lack_of_memory(stop);
    if sources.trusts_text() && matches!(stop, Stop::Foreign(_) | Stop::BadValue { .. }) {
        return Stop::Misjudged;
    }
    engine.progress.begin("looking for the fault", None);
    let traced = match &stop {
        Stop::BadValue { column, value, error } => {
            let place = find_value(engine, sources, *column, value).await;
            place.ok().flatten().map(|place| error.clone().detail(format!("first: {place}")))
        }
        Stop::Foreign(_) => find_damage(engine, sources, plan).await,
        _ => None,
    };
    traced.map_or(stop, Stop::Error)
}

async fn find_value(
    engine: &Engine,
    sources: &Sources,
    column: usize,
    value: &str,
) -> Stoppable<Option<String>> {
    let column = &sources.catalog().columns()[column];
    let table = &sources.tables[column.table];
    for (at, part) in table.parts.iter().enumerate() {
        let columns =
            Vec::from_iter([column.position].into_iter().chain(part.place_name.map(|_| PLACE)));
        let mut batches =
            engine.stream(&scan_table(table, &columns, &Selection::one_task(at..at + 1))?)?;
        let mut rows_before = 0;
        while let Some(batch) = batches.try_next().await? {
            let labels = label(batch.column(0)).map_err(|bad| bad.error)?;
            if let Some(row) = labels.iter().position(|text| text == Some(value.trim())) {
                let place = match part.place_name {
                    Some(counted) => {
                        format!("{counted} {}", batch.column(1).as_string_view().value(row))
                    }
                    None => format!("data row {}", rows_before + row + 1),
                };
                return Ok(Some(format!("{place} of {}", part.name)));
            }
            rows_before += batch.num_rows();
        }
    }
    Ok(None)
}

async fn find_damage(engine: &Engine, sources: &Sources, plan: &Plan) -> Option<Error> {
    let catalog = sources.catalog().columns();
    let used = plan.source_columns();
    for (number, table) in
        sources.tables.iter().enumerate().filter(|(_, table)| table.format == Storage::Parquet)
    {
        let own = used.iter().map(|&at| &catalog[at]).filter(|column| column.table == number);
        let columns: Vec<usize> = own.map(|column| column.position).collect();
        for (at, part) in table.parts.iter().enumerate() {
            let scan = scan_table(table, &columns, &Selection::one_task(at..at + 1)).ok()?;
            let mut batches = engine.stream(&scan).ok()?;
            // In a task of its own, since a decoder can panic on damaged pages.
            let drained = tokio::spawn(async move {
                while batches.try_next().await?.is_some() {}
                Ok::<_, DataFusionError>(())
            });
            let cause = match drained.await {
                Ok(Ok(())) => continue,
                Ok(Err(cause)) => match fault_of_store(table, part, &cause).await {
                    Some(error) => return Some(error),
                    None => cause.find_root().message().into_owned(),
                },
                Err(_) => "its pages cannot be decoded".to_string(),
            };
            return Some(damaged_parquet(&part.name, &cause));
        }
    }
    None
}

/// DataFusion keeps some of a store's errors only as text, so the store is asked as well.
async fn fault_of_store(
    table: &SourceTable,
    part: &ScannedFile,
    cause: &DataFusionError,
) -> Option<Error> {
    if table.location.local.is_some() {
        return None;
    }
    Some(match store_cause(cause) {
        Some(cause) => store_failure(&part.name, cause),
        None => store_failure(
            &part.name,
            table.location.store.get_range(&part.file.location, 0..1).await.err()?,
        ),
    })
}

/// One of a repeated firm-year's rows: its file, and every column as text.
struct Occurrence {
    file: String,
    values: Vec<(String, String)>,
}

pub(crate) async fn repeated(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    repeats: &Repeats,
) -> Error {
    engine.progress.begin("looking for the repeated rows", None);
    let error = Error::data(match repeats.count {
        1 => "1 firm-year appears more than once, so its lags are ambiguous".to_string(),
        count => format!("{count} firm-years appear more than once, so their lags are ambiguous"),
    });
    let error = match plan.stage.duplicates {
        Repeated::Keep { .. } => {
            error.detail("their rows tie in the value by which input.duplicates keeps one")
        }
        _ => error,
    };
    let Some((firm, year)) = &repeats.least else {
        return error;
    };
    let wider = sources.with_leading_columns(engine.resources.threads, &engine.progress).await;
    let found = find_firm_year(engine, wider.as_ref().unwrap_or(sources), plan, firm, *year)
        .await
        .unwrap_or_default();
    let mut files: Vec<&str> = found.iter().map(|row| row.file.as_str()).collect();
    files.dedup();
    let error =
        error.detail(format!("first: firm {firm}, year {year}, in {}", files.join(" and ")));

    let mut differing: Vec<(&str, Vec<&str>)> = Vec::new();
    for (at, (name, _)) in found.iter().take(1).flat_map(|row| row.values.iter().enumerate()) {
        let values: indexmap::IndexSet<&str> =
            found.iter().map(|row| row.values[at].1.as_str()).collect();
        differing.extend(
            (values.len() > 1 && !name.is_empty()).then(|| (&name[..], Vec::from_iter(values))),
        );
    }
    // A column of codes is likelier than an amount to be what tells the rows apart.
    differing.sort_by_key(|(_, values)| values.iter().any(|value| value.parse::<f64>().is_ok()));
    let Some((column, values)) = differing.first() else {
        return error.detail("the rows are the same in every column that was read").help(
            "remove the copies, or set  duplicates = \"drop\"  under [input] to drop them all",
        );
    };
    let mut named: Vec<String> = (differing.iter().take(MAX_COLUMNS_NAMED))
        .map(|(name, values)| format!("{name} ({})", values.join(", ")))
        .collect();
    let more = differing.len() - named.len();
    named.extend((more > 0).then(|| format!("{more} more")));
    let is_plain = column.chars().all(|c| c.is_alphanumeric() || c == '_');
    let column =
        if is_plain { column.to_string() } else { format!("\"{}\"", column.replace('"', "\"\"")) };
    let condition = format!("{column} = '{}'", values[0].replace('\'', "''"));
    error.detail(format!("the rows differ in {}", named.join(", "))).help(format!(
        "under [input], keep one with  where = {condition:?}  or set  duplicates = \"drop\""
    ))
}

async fn find_firm_year(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    firm: &Firm,
    year: i32,
) -> Stoppable<Vec<Occurrence>> {
    let table = &sources.tables[0];
    let (firm_slot, year_slot) = plan.stage.keys.panel().expect("only a panel has firm-years");
    let columns =
        [firm_slot, year_slot].map(|slot| plan.mapping.columns[slot.column()].clone()).to_vec();
    let mapping = Mapping { joins: Vec::new(), filter: plan.mapping.filter.clone(), columns };
    let keys_only = mapping.source_columns();
    let mut everything = keys_only.clone();
    everything.extend((0..table.columns.len()).filter(|&at| table.columns[at].conflict.is_none()));

    let rows_in = async |at: usize, wanted: BTreeSet<usize>| -> Stoppable<Vec<Occurrence>> {
        let (node, layout) =
            planning::joined(sources, plan, wanted, &Selection::one_task(at..at + 1))?;
        let source_mapping = SourceMapping { mapping: mapping.clone(), layout };
        let mut mapper = Mapper::new(&source_mapping, &SqlCompiler, &node.schema())?;
        let (mut batches, mut found) = (engine.stream(&node)?, Vec::new());
        while let Some(batch) = batches.try_next().await? {
            let admitted = mapper.admit(batch)?;
            let keys = mapper.map(&admitted)?;
            let (firms, years) = (keys.column(0), keys.column(1).as_primitive::<Int32Type>());
            let is_wanted = |&row: &usize| {
                let has_keys = firms.is_valid(row) && years.is_valid(row);
                has_keys && years.value(row) == year && Firm::at(firms, row) == *firm
            };
            let rows = (0..keys.num_rows()).filter(is_wanted).take(MAX_ROWS_COMPARED - found.len());
            found.extend(rows.map(|row| Occurrence {
                file: table.parts[at].name.clone(),
                values: as_text(&admitted.slice(row, 1), &source_mapping),
            }));
        }
        Ok(found)
    };
    let mut found = Vec::new();
    for at in 0..table.parts.len() {
        if found.len() < MAX_ROWS_COMPARED && !rows_in(at, keys_only.clone()).await?.is_empty() {
            found.extend(rows_in(at, everything.clone()).await?);
        }
    }
    Ok(found)
}

fn as_text(row: &RecordBatch, source_mapping: &SourceMapping) -> Vec<(String, String)> {
    let values = row.columns().iter().map(|column| {
        let text = label(column).ok().filter(|text| text.is_valid(0));
        text.map_or("missing".to_string(), |text| text.value(0).chars().take(40).collect())
    });
    source_mapping.layout.iter().map(|column| column.name.clone()).zip(values).collect()
}

/// `None` if the input has to be staged and surveyed first.
pub(crate) async fn explained<T>(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    outcome: Stoppable<T>,
) -> Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(stop) => match explain(engine, sources, plan, stop).await {
            Stop::Misjudged => Ok(None),
            stop => Err(stop.into()),
        },
    }
}
