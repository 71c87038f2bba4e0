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

/// The labels of a key that is matched as a number, so that `42.0` is `42`. Leading zeros stay.
pub fn number_label(array: &ArrayRef) -> InForm<StringViewArray> {
    if !is_text(array.data_type()) {
        return key_label(array);
    }
    let (texts, rounded) = (label(array)?, label(&(Arc::new(number(array)?) as ArrayRef))?);
    let labels = texts.iter().zip(&rounded).map(|(text, rounded)| {
        match text.map(|text| (text, leading_zeros(text))) {
            Some((padded, Some((1.., _)))) => Some(padded.to_string()),
            _ => text
                .and_then(whole_digits)
                .map(|whole| whole.to_string())
                .or(rounded.map(String::from)),
        }
    });
    Ok(labels.collect())
}

/// Of a key that is a whole number: how many zeros it starts with, and its digits after those. `0420.0` gives 1 and `420`.
pub fn leading_zeros(text: &str) -> Option<(usize, &str)> {
    let digits = text.strip_suffix(".0").unwrap_or(text);
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(())?;
    let zeros = digits[..digits.len() - 1].bytes().take_while(|&byte| byte == b'0').count();
    Some((zeros, &digits[zeros..]))
}
