//! SAS's .sas7bdat.

use std::ops::ControlFlow;

use arrow::datatypes::{DataType, Field};
use eqla_base::Result;
use sas7bdat::{CellValue, Dataset, LogicalType};

use crate::columns::{Batcher, Sink, Value};
use crate::file::{Body, DataFile};
use crate::origin::Origin;

const DAY_SECONDS: i64 = 86_400;
const DAYS_FROM_1960_TO_1970: f64 = 3653.0;

fn dataset(origin: &Origin) -> Result<Dataset> {
    Dataset::open(&origin.path).map_err(|cause| origin.unreadable(cause))
}

pub(crate) fn open(origin: &Origin) -> Result<DataFile> {
    let dataset = dataset(origin)?;
    let fields = dataset.columns().iter().map(|column| {
        let data_type = match column.logical_type {
            LogicalType::String | LogicalType::Bytes => DataType::Utf8View,
            LogicalType::Date | LogicalType::DateTime => DataType::Date32,
            // SAS stores every number as floating point, whatever its format shows.
            LogicalType::Integer | LogicalType::Float | LogicalType::Time => DataType::Float64,
        };
        Field::new(column.name.trim(), data_type, true)
    });
    Ok(DataFile::new(origin, "a SAS file".to_string(), fields.collect(), Body::Sas))
}

pub(crate) fn read(file: &DataFile, columns: &[usize], sink: &mut Sink<'_>) -> Result<()> {
    let dataset = dataset(&file.origin)?;
    let (mut batcher, mut count, mut wants_more) =
        (Batcher::new(&file.fields, columns), 0, Ok(true));
    let visited = dataset.scan().visit_rows(|row| {
        for (column, &at) in columns.iter().enumerate() {
            let number = match row.get(at).unwrap_or(&CellValue::Null) {
                CellValue::Str(text) => {
                    batcher.push(column, Value::Text(text));
                    continue;
                }
                CellValue::Bytes(bytes) => {
                    batcher.push(column, Value::Text(&String::from_utf8_lossy(bytes)));
                    continue;
                }
                CellValue::Null => f64::NAN,
                CellValue::Int32(number) => f64::from(*number),
                CellValue::Int64(number) => *number as f64,
                CellValue::Float64(number) => *number,
                CellValue::Date(date) => f64::from(date.days_since_sas_epoch),
                CellValue::DateTime(moment) => moment.seconds_since_sas_epoch as f64,
                CellValue::Time(time) => f64::from(time.seconds_since_midnight),
            };
            let date = |days: f64| Value::Date((days.floor() - DAYS_FROM_1960_TO_1970) as i32);
            let value = match dataset.columns()[at].logical_type {
                _ if number.is_nan() => Value::Null,
                LogicalType::Date => date(number),
                LogicalType::DateTime => date(number / DAY_SECONDS as f64),
                _ => Value::Number(number),
            };
            batcher.push(column, value);
        }
        count += 1;
        wants_more = batcher.end_row(count, sink);
        Ok(if wants_more == Ok(true) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    });
    if !wants_more? {
        return Ok(());
    }
    visited.map_err(|cause| file.origin.unreadable(cause))?;
    let declared =
        dataset.metadata().row_count.saturating_sub(dataset.metadata().deleted_row_count);
    if count < declared {
        return Err(file
            .origin
            .unreadable(format!("only {count} of its {declared} rows are there")));
    }
    batcher.flush(sink).map(drop)
}
