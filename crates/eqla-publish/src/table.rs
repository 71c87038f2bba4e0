//! A small table built row by row, and its Parquet bytes.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, Float64Builder, Int32Builder, Int64Builder, RecordBatch, StringBuilder,
};
use arrow::datatypes::{Field, Schema};
use eqla_spec::findings::WrittenFile;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Text,
    Number,
    Count,
    Year,
}

#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Text(&'a str),
    Number(f64),
    Count(u64),
    Year(i32),
    Null,
}

macro_rules! values_from {
    ($($type:ty => $variant:ident),*) => {$(
        impl<'a> From<$type> for Value<'a> {
            fn from(value: $type) -> Self {
                Self::$variant(value)
            }
        }
    )*};
}

values_from!(&'a str => Text, f64 => Number, u64 => Count, i32 => Year);

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A row's values, each converted from whatever type it has.
macro_rules! row {
    ($($value:expr),* $(,)?) => { [$($crate::table::Value::from($value)),*] };
}
pub(crate) use row;

enum Builder {
    Text(StringBuilder),
    Number(Float64Builder),
    Count(Int64Builder),
    Year(Int32Builder),
}

pub(crate) struct Table {
    name: &'static str,
    rows: u64,
    columns: Vec<(String, Builder)>,
}

impl Table {
    pub fn new<'a>(name: &'static str, columns: impl IntoIterator<Item = (&'a str, Kind)>) -> Self {
        let columns = columns.into_iter().map(|(name, kind)| {
            let builder = match kind {
                Kind::Text => Builder::Text(StringBuilder::new()),
                Kind::Number => Builder::Number(Float64Builder::new()),
                Kind::Count => Builder::Count(Int64Builder::new()),
                Kind::Year => Builder::Year(Int32Builder::new()),
            };
            (name.to_string(), builder)
        });
        Self { name, rows: 0, columns: columns.collect() }
    }

    /// A number that is not finite is stored as null, as are the columns past the last value.
    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = Value<'a>>) {
        self.rows += 1;
        let values = row.into_iter().chain(std::iter::repeat(Value::Null));
        for ((name, builder), value) in self.columns.iter_mut().zip(values) {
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
                _ => unreachable!("a value of the wrong kind for column {name}"),
            }
        }
    }

    pub fn encode(self) -> Result<(WrittenFile, Vec<u8>), ParquetError> {
        let (mut fields, mut arrays) = (Vec::new(), Vec::new());
        for (name, builder) in self.columns {
            let array: ArrayRef = match builder {
                Builder::Text(mut column) => Arc::new(column.finish()),
                Builder::Number(mut column) => Arc::new(column.finish()),
                Builder::Count(mut column) => Arc::new(column.finish()),
                Builder::Year(mut column) => Arc::new(column.finish()),
            };
            fields.push(Field::new(name, array.data_type().clone(), true));
            arrays.push(array);
        }
        let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties))?;
        writer.write(&batch)?;
        let bytes = writer.into_inner()?;
        let path = format!("{}.parquet", self.name);
        Ok((WrittenFile { path, bytes: bytes.len() as u64, rows: Some(self.rows) }, bytes))
    }
}
