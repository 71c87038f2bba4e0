//! `eqla_runs`: a row for each table of each load, with the version that holds it.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, BooleanArray, Int64Array, RecordBatch, StringArray,
    TimestampMicrosecondArray,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use eqla_base::{Error, Result, store_failure};
use eqla_delta::{Head, Log};
use object_store::ObjectStoreExt;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::errors::ParquetError;

#[derive(Clone)]
pub(super) struct Entry {
    pub run_id: String,
    pub is_current: bool,
    /// In microseconds from 1970.
    pub loaded_at: i64,
    pub table: String,
    pub version: i64,
    pub rows: i64,
}

pub(super) fn as_batch(entries: &[Entry]) -> RecordBatch {
    let texts = |of: fn(&Entry) -> &String| {
        Arc::new(StringArray::from_iter_values(entries.iter().map(of))) as ArrayRef
    };
    let numbers = |of: fn(&Entry) -> i64| {
        Arc::new(Int64Array::from_iter_values(entries.iter().map(of))) as ArrayRef
    };
    let times =
        TimestampMicrosecondArray::from_iter_values(entries.iter().map(|entry| entry.loaded_at));
    let columns = [
        ("run_id", texts(|entry| &entry.run_id)),
        (
            "is_current",
            Arc::new(BooleanArray::from_iter(entries.iter().map(|entry| Some(entry.is_current)))),
        ),
        ("loaded_at", Arc::new(times.with_timezone("UTC"))),
        ("table_name", texts(|entry| &entry.table)),
        ("version", numbers(|entry| entry.version)),
        ("rows", numbers(|entry| entry.rows)),
    ];
    RecordBatch::try_from_iter(columns).expect("the columns are of one length")
}

fn from_batch(batch: &RecordBatch) -> Option<Vec<Entry>> {
    let column = |name, of| cast(batch.column_by_name(name)?, &of).ok();
    let [ids, tables] = ["run_id", "table_name"].map(|name| column(name, DataType::Utf8));
    let [times, versions, rows] =
        ["loaded_at", "version", "rows"].map(|name| column(name, DataType::Int64));
    let (ids, tables, current) = (ids?, tables?, column("is_current", DataType::Boolean)?);
    let number = |column: &Option<ArrayRef>, row| {
        Some(column.as_ref()?.as_primitive::<Int64Type>().value(row))
    };
    let entries = (0..batch.num_rows()).map(|row| {
        Some(Entry {
            run_id: ids.as_string::<i32>().value(row).to_string(),
            is_current: current.as_boolean().value(row),
            loaded_at: number(&times, row)?,
            table: tables.as_string::<i32>().value(row).to_string(),
            version: number(&versions, row)?,
            rows: number(&rows, row)?,
        })
    });
    entries.collect()
}

pub(super) async fn read(log: &Log, head: &Head) -> Result<Vec<Entry>> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::data(format!("cannot read the Delta table {}: {cause}", log.name()))
            .help("remove its folder; only the list of earlier loads is lost")
    };
    let mut entries = Vec::new();
    for live in log.contents(head).await?.files {
        let fetched = async { log.location.store.get(&live.file.location).await?.bytes().await };
        let bytes = fetched.await.map_err(|cause| match cause {
            object_store::Error::NotFound { .. } => damaged(&cause),
            cause => store_failure(&log.name(), cause),
        })?;
        let decode = || {
            Ok::<_, ParquetError>(
                ParquetRecordBatchReaderBuilder::try_new(bytes)?
                    .build()?
                    .collect::<Result<Vec<_>, _>>()?,
            )
        };
        let deleted = match &live.deletions {
            Some(deletions) => log.deleted_rows(deletions).await?,
            None => Vec::new(),
        };
        let own: Option<Vec<_>> =
            decode().map_err(|cause| damaged(&cause))?.iter().map(from_batch).collect();
        let own =
            (0..).zip(own.ok_or_else(|| damaged(&"it lacks a column"))?.into_iter().flatten());
        entries.extend(
            own.filter(|(row, _)| deleted.binary_search(row).is_err()).map(|(_, entry)| entry),
        );
    }
    Ok(entries)
}
