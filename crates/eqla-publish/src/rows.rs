//! Reads a result table back, a row at a time and by its columns' names.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Field, Float64Type, Int32Type, Int64Type, Schema};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::errors::ParquetError;

const BATCH_ROWS: usize = 8192;

/// Text comes as views, which costs nothing for text that repeats.
pub(crate) fn batches(bytes: Bytes) -> Result<ParquetRecordBatchReader, ParquetError> {
    let stored = ArrowReaderMetadata::load(&bytes, ArrowReaderOptions::new())?;
    let as_view = |field: &Arc<Field>| match field.data_type() {
        DataType::Utf8 => Field::new(field.name(), DataType::Utf8View, true),
        _ => Field::clone(field),
    };
    let schema = Schema::new(stored.schema().fields().iter().map(as_view).collect::<Vec<_>>());
    let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
    ParquetRecordBatchReaderBuilder::try_new_with_options(bytes, options)?
        .with_batch_size(BATCH_ROWS)
        .build()
}

pub(crate) enum Column<'a> {
    Text(&'a arrow::array::StringViewArray),
    Number(&'a arrow::array::Float64Array),
    Count(&'a arrow::array::Int64Array),
    Year(&'a arrow::array::Int32Array),
    Other,
}

impl<'a> Column<'a> {
    pub fn of(array: &'a ArrayRef) -> Self {
        match array.data_type() {
            DataType::Utf8View => Self::Text(array.as_string_view()),
            DataType::Float64 => Self::Number(array.as_primitive::<Float64Type>()),
            DataType::Int64 => Self::Count(array.as_primitive::<Int64Type>()),
            DataType::Int32 => Self::Year(array.as_primitive::<Int32Type>()),
            _ => Self::Other,
        }
    }

    pub fn text(&self, row: usize) -> Option<&'a str> {
        match self {
            Self::Text(texts) => texts.is_valid(row).then(|| texts.value(row)),
            _ => None,
        }
    }

    pub fn number(&self, row: usize) -> Option<f64> {
        match self {
            Self::Number(values) => values.is_valid(row).then(|| values.value(row)),
            Self::Count(values) => values.is_valid(row).then(|| values.value(row) as f64),
            Self::Year(values) => values.is_valid(row).then(|| values.value(row).into()),
            _ => None,
        }
    }
}

/// A column that the table lacks, as an earlier release's may, is null.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    columns: &'a [(&'a str, Column<'a>)],
    at: usize,
}

pub(crate) fn visit(batch: &RecordBatch, each: &mut impl FnMut(Row<'_>)) {
    let names = batch.schema_ref().fields().iter().map(|field| field.name().as_str());
    let columns: Vec<_> = names.zip(batch.columns().iter().map(Column::of)).collect();
    (0..batch.num_rows()).for_each(|at| each(Row { columns: &columns, at }));
}

impl<'a> Row<'a> {
    fn column(&self, name: &str) -> &'a Column<'a> {
        self.columns
            .iter()
            .find(|(own, _)| *own == name)
            .map_or(&Column::Other, |(_, column)| column)
    }

    pub fn label(&self, column: &str) -> Option<&'a str> {
        self.column(column).text(self.at)
    }

    /// Blank if it is null.
    pub fn text(&self, column: &str) -> &'a str {
        self.label(column).unwrap_or_default()
    }

    pub fn number(&self, column: &str) -> Option<f64> {
        self.column(column).number(self.at)
    }

    pub fn count(&self, column: &str) -> u64 {
        self.number(column).unwrap_or(0.0) as u64
    }

    /// The value of a sweep's key, whose column is among the last and may have been prefixed.
    pub fn key(&self, key: &str) -> Option<String> {
        let is_it = |name: &str| {
            name.strip_suffix(key).is_some_and(|start| start.trim_start_matches("key_").is_empty())
        };
        let candidates = self.columns.iter().rev().filter(|(name, _)| is_it(name));
        let (_, column) = candidates.into_iter().next()?;
        column
            .text(self.at)
            .map(String::from)
            .or(column.number(self.at).map(|year| year.to_string()))
    }
}
