//! What both reshapings do with columns.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, StringViewArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use arrow::error::ArrowError;
use eqla_base::{Error, Result, normalised};

pub(crate) fn failure(cause: ArrowError) -> Error {
    Error::data(format!("cannot reshape the input: {cause}"))
        .help("store the columns that it moves as numbers, dates or text")
}

/// Text without surrounding space, in its one Unicode form, and null where it is blank.
pub(crate) fn tidy_text(column: &ArrayRef) -> Result<StringViewArray> {
    if column.data_type().is_floating() {
        // With an exponent, a fraction means the same whatever decimal mark other cells have.
        let spelt = |number: f64| {
            if number.fract() == 0.0 { number.to_string() } else { format!("{number}e0") }
        };
        let numbers = cast(column, &DataType::Float64).map_err(failure)?;
        return Ok(numbers
            .as_primitive::<Float64Type>()
            .iter()
            .map(|number| number.filter(|own| own.is_finite()).map(spelt))
            .collect());
    }
    let texts = cast(column, &DataType::Utf8View).map_err(failure)?;
    let texts = texts.as_string_view();
    let is_tidy =
        |text: &str| !text.is_empty() && text.is_ascii() && text.trim().len() == text.len();
    Ok(match texts.iter().flatten().all(is_tidy) {
        true => texts.clone(),
        false => texts
            .iter()
            .map(|text| text.map(str::trim).filter(|text| !text.is_empty()).map(normalised))
            .collect(),
    })
}

pub(crate) fn converted(column: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    if *to == DataType::Utf8View {
        Ok(Arc::new(tidy_text(column)?))
    } else {
        cast(column, to).map_err(failure)
    }
}

pub(crate) fn batch_of(columns: Vec<ArrayRef>) -> Result<RecordBatch> {
    RecordBatch::try_from_iter(
        columns.into_iter().enumerate().map(|(at, column)| (at.to_string(), column)),
    )
    .map_err(failure)
}
