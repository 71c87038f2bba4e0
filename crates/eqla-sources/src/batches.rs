//! A table's rows without a query engine, once they are in Parquet: the user's own, or staged.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringViewArray, new_null_array};
use arrow::compute::cast;
use eqla_base::{Progress, Result, store_cause, store_failure};
use eqla_formats::{decode_column, open_parquet};
use futures::TryStreamExt;
use parquet::arrow::ProjectionMask;
use parquet::errors::ParquetError;

use crate::footers::damaged_parquet;
use crate::table::{ScannedFile, SourceTable, Storage, column_name};

const BATCH_ROWS: usize = 4096;

impl SourceTable {
    fn name_in_parts(&self, at: usize) -> String {
        if self.format == Storage::Parquet {
            self.columns[at].name_in_files().to_string()
        } else {
            column_name(at)
        }
    }

    /// Gives `sink` batches of the `columns`, until it returns false.
    pub(crate) async fn visit(
        &self,
        columns: &[usize],
        progress: &Progress,
        mut sink: impl FnMut(Vec<ArrayRef>) -> Result<bool>,
    ) -> Result<()> {
        if let Some(conflict) = columns.iter().find_map(|&at| self.columns[at].conflict.clone()) {
            return Err(conflict);
        }
        for part in &self.parts {
            let failure = |cause: ParquetError| match store_cause(&cause) {
                Some(cause) => store_failure(&part.name, cause),
                None => damaged_parquet(&part.name, &cause.to_string()),
            };
            let builder =
                open_parquet(&self.location.store, &part.file.location).await.map_err(failure)?;
            let roots = columns
                .iter()
                .filter_map(|&at| builder.schema().index_of(&self.name_in_parts(at)).ok());
            let mask = ProjectionMask::roots(builder.parquet_schema(), roots);
            let mut batches = builder
                .with_projection(mask)
                .with_batch_size(BATCH_ROWS)
                .build()
                .map_err(failure)?;
            while let Some(batch) = batches.try_next().await.map_err(failure)? {
                progress.go_on()?;
                progress.advance(batch.num_rows());
                if !sink(
                    columns
                        .iter()
                        .map(|&at| self.column_of(part, &batch, at))
                        .collect::<Result<_>>()?,
                )? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    fn column_of(&self, part: &ScannedFile, batch: &RecordBatch, at: usize) -> Result<ArrayRef> {
        let (column, rows) = (&self.columns[at], batch.num_rows());
        let stored = match batch.column_by_name(&self.name_in_parts(at)) {
            _ if at >= self.columns_in_files => {
                let value = part
                    .folders
                    .iter()
                    .find(|(key, _)| *key == column.name)
                    .and_then(|(_, value)| value.as_deref());
                Arc::new(StringViewArray::from_iter(std::iter::repeat_n(value, rows)))
            }
            Some(bytes) if column.is_bytes => {
                decode_column(bytes, self.settings.encoding.as_deref(), &column.name, &part.name)?
            }
            Some(stored) => stored.clone(),
            None => new_null_array(&column.data_type, rows),
        };
        cast(&stored, &column.data_type)
            .map_err(|cause| damaged_parquet(&part.name, &cause.to_string()))
    }
}
