//! Builds Arrow batches a value at a time.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, Date32Builder, Float64Builder, Int64Builder, RecordBatch, StringViewBuilder,
};
use arrow::datatypes::{DataType, Field};
use eqla_base::{Error, Result};

/// A batch ends at whichever comes first.
const BATCH_ROWS: usize = 4096;
const BATCH_BYTES: usize = 16 << 20;

/// Takes a batch, and says whether it wants more.
pub(crate) type Sink<'a> = dyn FnMut(RecordBatch) -> Result<bool> + 'a;

pub(crate) enum Value<'a> {
    Null,
    Text(&'a str),
    Number(f64),
    Whole(i64),
    /// Days from 1970.
    Date(i32),
}

enum Builder {
    Text(Box<StringViewBuilder>),
    Number(Float64Builder),
    Whole(Int64Builder),
    Date(Date32Builder),
}

/// Some of a file's columns, and last a column that says where each row is in it.
pub(crate) struct Batcher {
    builders: Vec<Builder>,
    places: Vec<i64>,
    bytes: usize,
}

impl Batcher {
    pub fn new(fields: &[Field], columns: &[usize]) -> Self {
        // A file may have thousands of columns and few rows, so none starts with any room.
        let builder = |&at: &usize| match fields[at].data_type() {
            DataType::Float64 => Builder::Number(Float64Builder::with_capacity(0)),
            DataType::Int64 => Builder::Whole(Int64Builder::with_capacity(0)),
            DataType::Date32 => Builder::Date(Date32Builder::with_capacity(0)),
            _ => Builder::Text(Box::new(StringViewBuilder::with_capacity(0))),
        };
        Self { builders: columns.iter().map(builder).collect(), places: Vec::new(), bytes: 0 }
    }

    /// `value` is of the column's type, or is a whole number for a column of numbers.
    #[inline]
    pub fn push(&mut self, column: usize, value: Value<'_>) {
        self.bytes += size_of::<u128>();
        match (&mut self.builders[column], value) {
            (Builder::Text(column), Value::Text(text)) if !text.is_empty() => {
                self.bytes += text.len();
                column.append_value(text)
            }
            (Builder::Number(column), Value::Number(number)) => column.append_value(number),
            (Builder::Number(column), Value::Whole(number)) => column.append_value(number as f64),
            (Builder::Whole(column), Value::Whole(number)) => column.append_value(number),
            (Builder::Date(column), Value::Date(days)) => column.append_value(days),
            (Builder::Text(column), Value::Null | Value::Text(_)) => column.append_null(),
            (Builder::Number(column), Value::Null) => column.append_null(),
            (Builder::Whole(column), Value::Null) => column.append_null(),
            (Builder::Date(column), Value::Null) => column.append_null(),
            _ => unreachable!("a value of another type than its column"),
        }
    }

    /// Whether the sink wants more.
    pub fn end_row(&mut self, place: u64, sink: &mut Sink<'_>) -> Result<bool> {
        self.places.push(place as i64);
        let is_full = self.places.len() >= BATCH_ROWS || self.bytes >= BATCH_BYTES;
        if is_full { self.flush(sink) } else { Ok(true) }
    }

    pub fn flush(&mut self, sink: &mut Sink<'_>) -> Result<bool> {
        if self.places.is_empty() {
            return Ok(true);
        }
        let rows = self.places.len();
        let columns = self.builders.iter_mut().map(|builder| match builder {
            Builder::Text(column) => Arc::new(
                std::mem::replace(&mut **column, StringViewBuilder::with_capacity(rows)).finish(),
            ) as ArrayRef,
            Builder::Number(column) => Arc::new(column.finish()),
            Builder::Whole(column) => Arc::new(column.finish()),
            Builder::Date(column) => Arc::new(column.finish()),
        });
        let places = arrow::array::Int64Array::from(std::mem::take(&mut self.places));
        self.bytes = 0;
        sink(by_position(columns.chain([Arc::new(places) as ArrayRef]))?)
    }
}

/// A header's names may be blank or repeated, so batches do without them.
pub(crate) fn by_position(columns: impl Iterator<Item = ArrayRef>) -> Result<RecordBatch> {
    let named = columns.enumerate().map(|(at, column)| (at.to_string(), column, true));
    RecordBatch::try_from_iter_with_nullable(named)
        .map_err(|cause| Error::system(cause.to_string()))
}
