//! A small table built row by row, and its Parquet bytes.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, Float64Builder, Int32Builder, Int64Builder, RecordBatch, StringBuilder,
};
use arrow::datatypes::{Field, Schema, SchemaRef};
use bytes::Bytes;
use eqla_base::{Result, WrittenFile};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use crate::column::{Kind, Value};
use crate::layout::table_file;

enum Builder {
    Text(StringBuilder),
    Number(Float64Builder),
    Count(Int64Builder),
    Year(Int32Builder),
}

/// Rows are encoded this many at a time, while they are still in cache.
const BATCH_ROWS: u64 = 4096;

pub(crate) struct TableWriter {
    name: &'static str,
    rows: u64,
    schema: SchemaRef,
    columns: Vec<Builder>,
    /// An error waits here for `encode`.
    writer: Result<ArrowWriter<Vec<u8>>, ParquetError>,
}

impl Builder {
    fn new(kind: Kind) -> Self {
        match kind {
            Kind::Text => Self::Text(StringBuilder::new()),
            Kind::Number => Self::Number(Float64Builder::new()),
            Kind::Count => Self::Count(Int64Builder::new()),
            Kind::Year => Self::Year(Int32Builder::new()),
        }
    }

    fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Text(column) => Arc::new(column.finish()),
            Self::Number(column) => Arc::new(column.finish()),
            Self::Count(column) => Arc::new(column.finish()),
            Self::Year(column) => Arc::new(column.finish()),
        }
    }
}

impl TableWriter {
    pub fn new<'a>(name: &'static str, columns: impl IntoIterator<Item = (&'a str, Kind)>) -> Self {
        // These tables are read whole, so statistics would serve no one.
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::None);
        let (mut fields, mut builders) = (Vec::new(), Vec::new());
        for (name, kind) in columns {
            let mut builder = Builder::new(kind);
            fields.push(Field::new(name, builder.finish().data_type().clone(), true));
            builders.push(builder);
            properties = properties
                .set_column_dictionary_enabled(name.into(), !matches!(kind, Kind::Number));
        }
        let schema = Arc::new(Schema::new(fields));
        let writer = ArrowWriter::try_new(Vec::new(), schema.clone(), Some(properties.build()));
        Self { name, rows: 0, schema, columns: builders, writer }
    }

    /// A number that is not finite is stored as null, as are the columns past the last value.
    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = Value<'a>>) {
        self.rows += 1;
        let values = row.into_iter().chain(std::iter::repeat(Value::Null));
        for (builder, value) in self.columns.iter_mut().zip(values) {
            match (builder, value) {
                (Builder::Text(column), Value::Text(text)) => column.append_value(text),
                (Builder::Number(column), Value::Number(number)) => {
                    column.append_option(number.is_finite().then_some(number));
                }
                (Builder::Count(column), Value::Count(count)) => column.append_value(count as i64),
                (Builder::Year(column), Value::Year(year)) => column.append_value(year),
                (Builder::Text(column), Value::Null) => column.append_null(),
                (Builder::Number(column), Value::Null) => column.append_null(),
                (Builder::Count(column), Value::Null) => column.append_null(),
                (Builder::Year(column), Value::Null) => column.append_null(),
                _ => unreachable!("a value of the wrong kind for {}", self.name),
            }
        }
        if self.rows.is_multiple_of(BATCH_ROWS) {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let batch = RecordBatch::try_new(
            self.schema.clone(),
            self.columns.iter_mut().map(Builder::finish).collect(),
        );
        if let Ok(writer) = &mut self.writer
            && let Err(cause) =
                batch.map_err(ParquetError::from).and_then(|batch| writer.write(&batch))
        {
            self.writer = Err(cause);
        }
    }

    pub fn encode(mut self) -> Result<(WrittenFile, Bytes), ParquetError> {
        self.flush();
        let bytes = self.writer?.into_inner()?;
        let path = table_file(self.name);
        Ok((WrittenFile::new(path, bytes.len(), Some(self.rows)), bytes.into()))
    }
}
