//! Identifiers with all their digits. Floating point holds whole numbers only up to 2⁵³, and an
//! 18-digit key that passed through it would merge with its neighbours.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Decimal128Array, StringViewArray};
use arrow::datatypes::{DataType, Float64Type};
use eqla_base::{Error, LARGEST_EXACT};
use eqla_formats::{Reading, WHOLE, is_text, whole_digits};

use crate::forms::{InForm, Unconvertible, cast, label, number, read_number};

/// The first value at which floating point no longer tells whole numbers apart.
pub fn first_inexact(array: &dyn Array) -> Option<f64> {
    let values = array.as_primitive_opt::<Float64Type>()?.values();
    // A fold without a branch is done on vectors, and there is hardly ever one to find.
    let has_any = values.iter().fold(false, |found, value| found | (value.abs() >= LARGEST_EXACT));
    let mut numbers = array.as_primitive::<Float64Type>().iter().take_while(|_| has_any).flatten();
    numbers.find(|value| value.abs() >= LARGEST_EXACT)
}

/// The labels of a key. One in floating point is refused where it may have lost digits.
pub fn key_label(array: &ArrayRef) -> InForm<StringViewArray> {
    let Some(value) = first_inexact(array) else { return label(array) };
    let error = Error::data(format!(
        "the key {value:e} is in floating point, which cannot tell it from its neighbours"
    ));
    let help = "store it as text or as an integer, and do no arithmetic on it; to take it as it is, write  CAST(x AS varchar)";
    Err(Unconvertible { value: None, error: error.help(help) })
}

/// The whole part of each value, without passing through floating point unless it is there already.
pub(crate) fn whole(array: &ArrayRef, reading: &Reading) -> InForm<ArrayRef> {
    match array.data_type() {
        text if is_text(text) => {
            // This names any value that is no number.
            let rounded = read_number(array, reading, false)?;
            let texts = label(array)?;
            let values = texts.iter().zip(&rounded).map(|(text, rounded)| {
                rounded.map(|rounded| text.and_then(whole_digits).unwrap_or(rounded as i128))
            });
            Ok(Arc::new(values.collect::<Decimal128Array>().with_data_type(WHOLE)))
        }
        DataType::Dictionary(_, values) => whole(&cast(array, values)?, reading),
        DataType::UInt64 => cast(array, &WHOLE),
        integer if integer.is_integer() => cast(array, &DataType::Int64),
        decimal if decimal.is_decimal() => cast(array, &WHOLE),
        _ => Ok(Arc::new(number(array)?)),
    }
}

/// The labels of a key that is matched as a number, so that `0042` is `42`.
pub fn number_label(array: &ArrayRef) -> InForm<StringViewArray> {
    if !is_text(array.data_type()) {
        return key_label(array);
    }
    let (texts, rounded) = (label(array)?, label(&(Arc::new(number(array)?) as ArrayRef))?);
    let labels = texts.iter().zip(&rounded).map(|(text, rounded)| {
        text.and_then(whole_digits).map(|whole| whole.to_string()).or(rounded.map(String::from))
    });
    Ok(labels.collect())
}
