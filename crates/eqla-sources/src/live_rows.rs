//! Copies the rows of a Delta table's file that no deletion vector hides.

use eqla_formats::open_parquet;
use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, StringBuilder, new_null_array};
use arrow::compute::{CastOptions, cast_with_options, filter_record_batch};
use arrow::datatypes::DataType;
use eqla_base::{Error, Progress, Result, store_cause, store_failure};
use eqla_delta::{LiveFile, Log};
use futures::TryStreamExt;

use parquet::arrow::ProjectionMask;
use parquet::errors::ParquetError;

use crate::footers::damaged_parquet;
use crate::stager::{Staged, Stager};
use crate::table::TableColumn;

const BATCH_ROWS: usize = 8192;

pub(crate) struct LiveRows {
    pub log: Log,
    pub columns: Vec<TableColumn>,
    /// The rows of each file that are enough.
    pub limit: Option<u64>,
    pub progress: Arc<Progress>,
}

impl LiveRows {
    pub async fn copy(&self, live: &LiveFile, mut stager: Stager) -> Result<Staged> {
        let deleted = match &live.deletions {
            Some(deletions) => self.log.deleted_rows(deletions).await?,
            None => Vec::new(),
        };
        let (file, unreadable) = (&live.file, |cause| self.unreadable(live, cause));
        let opened =
            open_parquet(&self.log.location.store, &file.location).await.map_err(unreadable)?;
        let wanted = self
            .columns
            .iter()
            .filter_map(|column| opened.schema().index_of(column.name_in_files()).ok());
        let wanted = ProjectionMask::roots(opened.parquet_schema(), wanted);
        let mut batches = opened
            .with_projection(wanted)
            .with_batch_size(BATCH_ROWS)
            .build()
            .map_err(unreadable)?;
        let mut start = 0;
        while self.limit.is_none_or(|limit| stager.rows < limit)
            && let Some(batch) = batches.try_next().await.map_err(unreadable)?
        {
            self.progress.go_on()?;
            self.progress.advance(batch.num_rows());
            let rows = start..start + batch.num_rows() as u64;
            start = rows.end;
            stager.write(&self.kept(&batch, rows, &deleted).map_err(unreadable)?)?;
        }
        stager.finish(Vec::new(), Vec::new())
    }

    /// The table's columns and each row's place, of a batch that holds these `rows` of its file.
    fn kept(
        &self,
        batch: &RecordBatch,
        rows: Range<u64>,
        deleted: &[u64],
    ) -> Result<RecordBatch, ParquetError> {
        let strictly = CastOptions { safe: false, ..CastOptions::default() };
        let mut columns = Vec::new();
        for column in &self.columns {
            let of = if column.is_bytes { &DataType::BinaryView } else { &column.data_type };
            columns.push(match batch.column_by_name(column.name_in_files()) {
                Some(values) => cast_with_options(values, of, &strictly)?,
                None => new_null_array(of, batch.num_rows()),
            });
        }
        let (mut places, mut is_kept) = (StringBuilder::new(), vec![true; batch.num_rows()]);
        for row in rows.clone() {
            let _ = write!(places, "{}", row + 1);
            places.append_value("");
        }
        columns.push(Arc::new(places.finish()) as ArrayRef);
        let own = &deleted[deleted.partition_point(|&row| row < rows.start)..];
        own.iter()
            .take_while(|&&row| row < rows.end)
            .for_each(|row| is_kept[(row - rows.start) as usize] = false);
        let whole = RecordBatch::try_from_iter(columns.into_iter().map(|column| ("", column)))?;
        Ok(filter_record_batch(&whole, &BooleanArray::from(is_kept))?)
    }

    fn unreadable(&self, live: &LiveFile, cause: ParquetError) -> Error {
        let name = self.log.location.display(&live.file.location);
        match store_cause(&cause).filter(|_| self.log.location.local.is_none()) {
            Some(cause) => store_failure(&name, cause),
            None => damaged_parquet(&name, &cause.to_string()),
        }
    }
}
