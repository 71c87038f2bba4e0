//! Stata's .dta. A labelled variable stays a number, and its labels are a column beside it.

use std::fs::File;
use std::io::BufReader;

use arrow::datatypes::{DataType, Date32Type, Field};
use chrono::NaiveDate;
use dta::stata::dta::dta_error::{DtaError, FormatErrorKind};
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::record_reader::RecordReader;
use dta::stata::dta::value::Value as Stored;
use dta::stata::dta::value_label_table::ValueLabelTable;
use dta::stata::dta::variable::Variable;
use dta::stata::dta::variable_type::VariableType;
use eqla_base::format::LABEL_SUFFIX;
use eqla_base::{Error, Result};

use crate::columns::{Batcher, Sink, Value};
use crate::encoding::{not_text, stated};
use crate::file::{Body, DataFile};
use crate::origin::Origin;

const DAYS_FROM_1960_TO_1970: f64 = 3653.0;

fn records(origin: &Origin) -> Result<RecordReader<BufReader<File>>> {
    let mut reader = DtaReader::new();
    if let Some(encoding) = stated(origin.format.encoding.as_deref())? {
        reader = reader.encoding(encoding);
    }
    let opened = reader.from_reader(origin.open()?).read_header().and_then(|file| {
        let mut characteristics = file.read_schema()?;
        characteristics.skip_to_end()?;
        characteristics.into_record_reader()
    });
    opened.map_err(|cause| failure(origin, "a name or a label", cause))
}

/// Stata keeps an older file's bytes as they are when it saves that in a format meant for UTF-8.
fn failure(origin: &Origin, what: &str, cause: DtaError) -> Error {
    let is_undecodable = match &cause {
        DtaError::Format(fault) => matches!(fault.kind(), FormatErrorKind::InvalidEncoding { .. }),
        // That is how the library reports a cell or a label. The system's own errors have other kinds.
        DtaError::Io { source, .. } => source.kind() == std::io::ErrorKind::Other,
        _ => false,
    };
    match is_undecodable {
        true => not_text(what, &origin.name, origin.format.encoding.as_deref().unwrap_or("UTF-8")),
        false => origin.unreadable(cause),
    }
}

/// The letter of a display format that counts time: `d` for `%td`.
fn time_unit(variable: &Variable) -> Option<char> {
    let format = variable.format().trim_start_matches(['%', '-']);
    let unit = format.strip_prefix('t').or(format.starts_with('d').then_some(format))?;
    unit.chars().next().filter(|unit| "dcCmqh".contains(*unit))
}

/// A month, quarter or half-year is its last day.
fn days(unit: char, count: f64) -> Option<i32> {
    let months = match unit {
        'd' => return Some((count.floor() - DAYS_FROM_1960_TO_1970) as i32),
        'c' | 'C' => return days('d', count / 86_400_000.0),
        'm' => 1.0,
        'q' => 3.0,
        _ => 6.0,
    };
    let next = ((count.floor() + 1.0) * months) as i32;
    let first =
        NaiveDate::from_ymd_opt(1960 + next.div_euclid(12), 1 + next.rem_euclid(12) as u32, 1)?;
    Some(Date32Type::from_naive_date(first) - 1)
}

fn labelled(variables: &[Variable]) -> Vec<usize> {
    let is_taken = |name: String| variables.iter().any(|variable| variable.name() == name);
    let has_labels = |&at: &usize| {
        !variables[at].value_label_name().is_empty()
            && !is_taken(format!("{}{LABEL_SUFFIX}", variables[at].name()))
    };
    (0..variables.len()).filter(has_labels).collect()
}

pub(crate) fn open(origin: &Origin) -> Result<DataFile> {
    let records = records(origin)?;
    let variables = records.schema().variables();
    let field = |variable: &Variable| {
        let data_type = match variable.variable_type() {
            VariableType::FixedString(_) | VariableType::LongString => DataType::Utf8View,
            _ if time_unit(variable).is_some() => DataType::Date32,
            VariableType::Float | VariableType::Double => DataType::Float64,
            _ => DataType::Int64,
        };
        Field::new(variable.name(), data_type, true)
    };
    let labels =
        labelled(variables).into_iter().map(|at| format!("{}{LABEL_SUFFIX}", variables[at].name()));
    let labels = labels.map(|name| Field::new(name, DataType::Utf8View, true));
    let fields = variables.iter().map(field).chain(labels).collect();
    let mut file = DataFile::new(origin, "a Stata file".to_string(), fields, Body::Stata);
    file.labels = (variables.len()..file.fields.len()).collect();
    Ok(file)
}

pub(crate) fn read(file: &DataFile, columns: &[usize], sink: &mut Sink<'_>) -> Result<()> {
    let origin = &file.origin;
    let damaged = |cause| failure(origin, "a label", cause);
    let mut rows = records(origin)?;
    let (variables, encoding) = (rows.schema().variables().to_vec(), rows.encoding());
    let labelled = labelled(&variables);
    let variable_of =
        |at: usize| at.checked_sub(variables.len()).map_or(at, |label| labelled[label]);
    let (mut labels, mut long_texts) = (ValueLabelTable::new(), LongStringTable::for_reading());
    if columns.iter().any(|&at| at >= variables.len()) {
        records(origin)?
            .seek_value_labels()
            .and_then(|mut all| all.read_remaining_into(&mut labels))
            .map_err(damaged)?;
    }
    if columns
        .iter()
        .any(|&at| variables[variable_of(at)].variable_type() == VariableType::LongString)
    {
        records(origin)?
            .seek_long_strings()
            .and_then(|mut all| all.read_remaining_into(&mut long_texts))
            .map_err(damaged)?;
    }
    let units: Vec<Option<char>> = variables.iter().map(time_unit).collect();

    let (mut batcher, mut count) = (Batcher::new(&file.fields, columns), 0);
    while let Some(record) = rows.read_lazy_record().map_err(damaged)? {
        for (column, &at) in columns.iter().enumerate() {
            let variable = variable_of(at);
            let cell = || format!("`{}` in observation {}", variables[variable].name(), count + 1);
            // Every one of . and .a to .z is missing.
            let number =
                match record.value(variable).map_err(|cause| failure(origin, &cell(), cause))? {
                    Stored::Byte(value) => value.present().map(f64::from),
                    Stored::Int(value) => value.present().map(f64::from),
                    Stored::Long(value) => value.present().map(f64::from),
                    Stored::Float(value) => value.present().map(f64::from),
                    Stored::Double(value) => value.present(),
                    Stored::String(text) => {
                        batcher.push(column, Value::Text(&text));
                        continue;
                    }
                    Stored::LongStringRef(reference) => {
                        let stored = long_texts.get(&reference);
                        let text =
                            stored.as_ref().map_or(Some("".into()), |text| text.data_str(encoding));
                        let text =
                            text.ok_or_else(|| not_text(&cell(), &origin.name, encoding.name()))?;
                        batcher.push(column, Value::Text(text.trim_end_matches('\0')));
                        continue;
                    }
                };
            match (number, file.fields[at].data_type()) {
                (None, _) => batcher.push(column, Value::Null),
                (Some(number), DataType::Float64) => batcher.push(column, Value::Number(number)),
                (Some(number), DataType::Int64) => {
                    batcher.push(column, Value::Whole(number as i64))
                }
                (Some(number), DataType::Date32) => {
                    let date = units[variable].and_then(|unit| days(unit, number));
                    batcher.push(column, date.map_or(Value::Null, Value::Date))
                }
                (Some(number), _) => {
                    let label = labels
                        .label_for(&variables[variable], number as i32)
                        .filter(|_| number.fract() == 0.0);
                    batcher.push(column, Value::Text(label.unwrap_or(&number.to_string())))
                }
            }
        }
        count += 1;
        if !batcher.end_row(count, sink)? {
            return Ok(());
        }
    }
    batcher.flush(sink).map(drop)
}
