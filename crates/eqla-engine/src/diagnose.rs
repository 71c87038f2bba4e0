//! After a pass has failed, goes back to the files to say where and why. Operators do not track
//! files or rows, so a run that succeeds pays nothing for these messages.

use arrow::array::AsArray;
use datafusion::error::DataFusionError;
use eqla_base::{Error, Result, Stop, Stoppable, store_cause, store_failure};
use eqla_panel::label;
use eqla_sources::{PLACE, ScannedFile, SourceTable, Sources, Storage, damaged_parquet};
use eqla_spec::plan::Plan;
use futures::TryStreamExt;
use object_store::ObjectStoreExt;

use crate::engine::Engine;
use crate::failure::naming_lack_of_memory;
use crate::table_scan::{Selection, scan_table};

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
