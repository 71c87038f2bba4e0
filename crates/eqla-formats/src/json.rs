//! JSON records: one on each line, or all in one list. A key that a record lacks is missing there.

use std::collections::HashMap;
use std::io::BufRead;

use arrow::datatypes::{DataType, Field};
use eqla_base::{Error, Result};
use serde::de::{Deserializer, Error as _, SeqAccess, Visitor};
use serde_json::{Map, Value as Json};

use crate::columns::{Batcher, Sink, Value};
use crate::file::{Body, DataFile};
use crate::limits;
use crate::origin::Origin;
use crate::sheet::Cell;

type Record = Map<String, Json>;

/// Gives the records of a list one at a time, until that says to stop.
struct Listed<'a>(&'a mut dyn FnMut(Record) -> bool);

impl<'de> Visitor<'de> for Listed<'_> {
    type Value = ();

    fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("a list of records")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while let Some(record) = list.next_element()? {
            if !(self.0)(record) {
                return Err(A::Error::custom("no more are wanted"));
            }
        }
        Ok(())
    }
}

fn no_table(origin: &Origin) -> Error {
    origin.fault("is JSON, but not a record for each row").help(
        "flatten it to JSON lines, as with  jq -c '.rows[]'  or in pandas  frame.to_json(FILE, orient=\"records\", lines=True)",
    )
}

/// Calls `take` with each record, until it returns false.
fn visit(origin: &Origin, mut take: impl FnMut(Record) -> Result<bool>) -> Result<()> {
    let mut file = origin.open()?;
    let head = file.fill_buf().map_err(|cause| origin.unreadable(cause))?;
    let mark = if head.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
    let is_list = head[mark..].trim_ascii_start().starts_with(b"[");
    file.consume(mark);
    let (mut parser, mut wants_more) = (serde_json::Deserializer::from_reader(file), Ok(true));
    let mut goes_on = |record| {
        wants_more = take(record);
        wants_more == Ok(true)
    };
    let parsed = match is_list {
        true => parser.deserialize_seq(Listed(&mut goes_on)).and_then(|()| parser.end()),
        false => parser
            .into_iter()
            .map(|record| record.map(&mut goes_on))
            .find(|taken| !matches!(taken, Ok(true)))
            .transpose()
            .map(drop),
    };
    match (wants_more?, parsed) {
        (true, Err(cause)) if cause.is_data() => {
            Err(no_table(origin).detail(format!("cause: {cause}")))
        }
        (true, Err(cause)) => Err(origin
            .fault(&format!("is not valid JSON: {cause}"))
            .help("check that it is whole, and that a missing value is written as null")),
        _ => Ok(()),
    }
}

/// What a column's values are. Each can stand for those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Null,
    Whole,
    Number,
    Text,
    Nested,
}

fn kind(value: &Json) -> Kind {
    match value {
        Json::Null => Kind::Null,
        Json::Bool(_) => Kind::Whole,
        Json::Number(number) if number.is_i64() => Kind::Whole,
        Json::Number(number) if number.is_f64() => Kind::Number,
        Json::Number(_) | Json::String(_) => Kind::Text,
        Json::Array(_) | Json::Object(_) => Kind::Nested,
    }
}

/// Reads it whole, since any record may bring a new key.
pub(crate) fn open(origin: &Origin) -> Result<DataFile> {
    let (mut columns, mut positions, mut records) = (Vec::new(), HashMap::new(), 0u64);
    visit(origin, |record| {
        for (name, value) in record {
            let at = *positions.entry(name).or_insert_with_key(|name| {
                columns.push((name.clone(), Kind::Null));
                columns.len() - 1
            });
            columns[at].1 = columns[at].1.max(kind(&value));
        }
        records += 1;
        limits::check_columns(&origin.name, columns.len()).map(|()| true)
    })?;
    if records == 1 && columns.iter().any(|(_, kind)| *kind == Kind::Nested) {
        return Err(no_table(origin));
    }
    let field = |(name, kind): (String, Kind)| {
        let data_type = match kind {
            Kind::Whole => DataType::Int64,
            Kind::Number => DataType::Float64,
            Kind::Null | Kind::Text | Kind::Nested => DataType::Utf8View,
        };
        Field::new(name, data_type, true)
    };
    Ok(DataFile::new(
        origin,
        "JSON records".to_string(),
        columns.into_iter().map(field).collect(),
        Body::Json,
    ))
}

pub(crate) fn read(file: &DataFile, columns: &[usize], sink: &mut Sink<'_>) -> Result<()> {
    let (mut batcher, mut count) = (Batcher::new(&file.fields, columns), 0);
    visit(&file.origin, |record| {
        for (column, field) in columns.iter().map(|&at| &file.fields[at]).enumerate() {
            let value = record.get(field.name()).unwrap_or(&Json::Null);
            let (whole, number) = (
                value.as_i64().or(value.as_bool().map(i64::from)),
                value.as_f64().filter(|_| value.is_f64()),
            );
            match (value, field.data_type(), whole, number) {
                (Json::Null, ..) => batcher.push(column, Value::Null),
                (_, DataType::Int64 | DataType::Float64, Some(whole), _) => {
                    batcher.push(column, Value::Whole(whole))
                }
                (_, DataType::Float64 | DataType::Utf8View, _, Some(number)) => {
                    Cell::Number(number).give(field.data_type(), |own| batcher.push(column, own))
                }
                (Json::String(text), DataType::Utf8View, ..) => {
                    batcher.push(column, Value::Text(text.trim()))
                }
                (other, DataType::Utf8View, ..) => {
                    batcher.push(column, Value::Text(&other.to_string()))
                }
                _ => return Err(file.origin.unreadable("it has changed")),
            }
        }
        count += 1;
        batcher.end_row(count, sink)
    })?;
    batcher.flush(sink).map(drop)
}
