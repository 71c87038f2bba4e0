//! SAS's transport files, .xpt, of versions 5 and 8.

use std::fs::File;
use std::io::BufReader;

use arrow::datatypes::{DataType, Field};
use encoding_rs::{UTF_8, WINDOWS_1252};
use eqla_base::Result;
use sas_xport::sas::SasVariableType;
use sas_xport::sas::xport::{XportDataset, XportError, XportReader, XportValue, XportVariable};

use crate::columns::{Batcher, Sink, Value};
use crate::encoding::stated;
use crate::file::{Body, DataFile};
use crate::origin::Origin;

const DAYS_FROM_1960_TO_1970: f64 = 3653.0;
const CARD_BYTES: u64 = 80;
/// How the names of SAS's display formats start. Those of moments are tried first.
const MOMENT_FORMATS: [&str; 5] = ["DATETIME", "DATEAMPM", "E8601DT", "B8601DT", "IS8601DT"];
const DATE_FORMATS: [&str; 10] = [
    "DATE", "YYMMDD", "MMDDYY", "DDMMYY", "E8601DA", "B8601DA", "IS8601DA", "MONYY", "WORDDAT",
    "WEEKDAT",
];

type Dataset = XportDataset<BufReader<File>>;

/// What a variable counts in a day, if it is of dates.
fn units_in_a_day(variable: &XportVariable) -> Option<f64> {
    let format = variable.full_format().to_uppercase();
    let is_among = |names: &[&str]| names.iter().any(|name| format.starts_with(name));
    if is_among(&MOMENT_FORMATS) { Some(86_400.0) } else { is_among(&DATE_FORMATS).then_some(1.0) }
}

fn following(mut dataset: Dataset) -> Result<Option<Dataset>, XportError> {
    dataset.skip_to_end()?;
    dataset.next_dataset()
}

/// The data set that follows so many others.
fn dataset(origin: &Origin, position: usize) -> Result<Option<Dataset>> {
    let mut options = XportReader::options();
    match stated(origin.format.encoding.as_deref())? {
        Some(encoding) => options.encoding(encoding),
        // The file does not name its code page.
        None => options.encoding(UTF_8).add_fallback_encoding(WINDOWS_1252),
    };
    let first = options.from_reader(origin.open()?).and_then(XportReader::next_dataset);
    let found = (0..position).fold(first, |last, _| last?.map_or(Ok(None), following));
    found.map_err(|cause| origin.unreadable(cause))
}

fn chosen(origin: &Origin) -> Result<Dataset> {
    let (mut names, mut next) = (Vec::new(), dataset(origin, 0)?);
    while let Some(found) = next {
        names.push(found.schema().dataset_name().to_string());
        next = following(found).map_err(|cause| origin.unreadable(cause))?;
    }
    let position = origin.chosen_table(&Vec::from_iter(names.iter().map(String::as_str)))?;
    dataset(origin, position)?.ok_or_else(|| origin.unreadable("it has changed"))
}

pub(crate) fn open(origin: &Origin) -> Result<DataFile> {
    // Version 5 does not count its rows, so this is the only sign of a file that was cut short.
    if !origin
        .path
        .metadata()
        .map_err(|cause| origin.unreadable(cause))?
        .len()
        .is_multiple_of(CARD_BYTES)
    {
        return Err(origin.unreadable("it ends within a record"));
    }
    let field = |variable: &XportVariable| {
        let data_type = match variable.value_type() {
            SasVariableType::Character => DataType::Utf8View,
            _ if units_in_a_day(variable).is_some() => DataType::Date32,
            _ => DataType::Float64,
        };
        Field::new(variable.full_name(), data_type, true)
    };
    let fields = chosen(origin)?.schema().variables().iter().map(field).collect();
    Ok(DataFile::new(origin, "a SAS transport file".to_string(), fields, Body::SasTransport))
}

pub(crate) fn read(file: &DataFile, columns: &[usize], sink: &mut Sink<'_>) -> Result<()> {
    let mut rows = chosen(&file.origin)?;
    let units = Vec::from_iter(rows.schema().variables().iter().map(units_in_a_day));
    let (mut batcher, mut count) = (Batcher::new(&file.fields, columns), 0);
    while let Some(record) =
        rows.next_lazy_record().map_err(|cause| file.origin.unreadable(cause))?
    {
        for (column, &at) in columns.iter().enumerate() {
            let value =
                record.get(at).transpose().map_err(|cause| file.origin.unreadable(cause))?;
            batcher.push(
                column,
                match (&value, units[at]) {
                    (Some(XportValue::Character(text)), _) => Value::Text(text.trim_end()),
                    (Some(XportValue::Number(number)), _) if number.is_nan() => Value::Null,
                    (Some(XportValue::Number(number)), Some(units)) => {
                        Value::Date(((number / units).floor() - DAYS_FROM_1960_TO_1970) as i32)
                    }
                    (Some(XportValue::Number(number)), None) => Value::Number(*number),
                    (None, _) => Value::Null,
                },
            );
        }
        count += 1;
        if !batcher.end_row(count, sink)? {
            return Ok(());
        }
    }
    batcher.flush(sink).map(drop)
}
