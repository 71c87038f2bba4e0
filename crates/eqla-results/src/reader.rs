//! Reads a result table's Parquet back, whole or for some of its rows.

use std::sync::Arc;

use arrow::array::{AsArray, BooleanArray, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema};
use bytes::Bytes;
use eqla_base::Result;
use eqla_stats::TestKind;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder, RowSelection,
};
use parquet::errors::ParquetError;

use crate::column::{Column, FromCell};

const BATCH_ROWS: usize = 8192;

/// The rows of a table to read.
#[derive(Clone, Copy, Debug)]
pub enum Rows<'a> {
    /// Every row.
    All,
    /// The rows of these groups, or of these sweeps taken whole.
    OfGroups(&'a [&'a str]),
    /// The rows of these tests.
    OfTests(&'a [TestKind]),
}

/// Text comes as views, which costs nothing for text that repeats.
fn open(bytes: Bytes) -> Result<ParquetRecordBatchReaderBuilder<Bytes>, ParquetError> {
    let stored = ArrowReaderMetadata::load(&bytes, ArrowReaderOptions::new())?;
    let as_view = |field: &Arc<Field>| match field.data_type() {
        DataType::Utf8 => Field::new(field.name(), DataType::Utf8View, true),
        _ => Field::clone(field),
    };
    let schema = Schema::new(stored.schema().fields().iter().map(as_view).collect::<Vec<_>>());
    let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
    Ok(ParquetRecordBatchReaderBuilder::try_new_with_options(bytes, options)?
        .with_batch_size(BATCH_ROWS))
}

/// One column is read first, so that the pooled fit of a large sweep costs only its own rows.
pub(crate) fn batches(
    bytes: Bytes,
    rows: Rows<'_>,
) -> Result<ParquetRecordBatchReader, ParquetError> {
    let (column, wanted) = match rows {
        Rows::All => return open(bytes)?.build(),
        Rows::OfGroups(groups) => ("group", groups.to_vec()),
        Rows::OfTests(kinds) => ("test", kinds.iter().map(|kind| kind.name()).collect()),
    };
    let table = open(bytes.clone())?;
    let mask = ProjectionMask::roots(table.parquet_schema(), [table.schema().index_of(column)?]);
    let mut filters = Vec::new();
    for batch in table.with_projection(mask).build()? {
        let batch = batch?;
        let texts = batch.column(0).as_string_view_opt();
        let texts =
            texts.ok_or_else(|| ParquetError::General(format!("`{column}` is not text")))?;
        let is_wanted = |row: usize| wanted.contains(&texts.value(row));
        filters.push(BooleanArray::from(Vec::from_iter((0..batch.num_rows()).map(is_wanted))));
    }
    open(bytes)?.with_row_selection(RowSelection::from_filters(&filters)).build()
}

/// One row that has been read, for its type to take its fields from in order.
pub struct Cells<'a> {
    batch: &'a RecordBatch,
    columns: std::slice::Iter<'a, Column<'a>>,
    row: usize,
}

impl<'a> Cells<'a> {
    pub(crate) fn new(batch: &'a RecordBatch, columns: &'a [Column<'a>], row: usize) -> Self {
        Self { batch, columns: columns.iter(), row }
    }

    /// The next field. The error says what is wrong with it.
    pub(crate) fn take<T: FromCell<'a>>(&mut self, name: &str) -> Result<T, String> {
        let column = self.columns.next().copied().unwrap_or(Column::Absent);
        T::from_cell(column, self.row).ok_or_else(|| match column.text(self.row) {
            Some(word) => format!("`{word}` is no {name} that this eqla knows"),
            None => format!("a row has no {name}"),
        })
    }

    /// The row's label on a key of its sweep. That column is among the last, and may be prefixed.
    pub fn label(&self, key: &str) -> Option<String> {
        let is_it = |name: &str| {
            name.strip_suffix(key).is_some_and(|start| start.trim_start_matches("key_").is_empty())
        };
        let at = self.batch.schema_ref().fields().iter().rposition(|field| is_it(field.name()))?;
        let column = Column::of(self.batch.column(at));
        column
            .text(self.row)
            .map(String::from)
            .or(column.number(self.row).map(|year| year.to_string()))
    }
}
