//! Brings a column of any Arrow type to the form that the plan asks for.
//!
//! Every `Float64` column that leaves here is NaN exactly where it is null. Kernels can then work
//! on the values alone, and masks on the null bits alone.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Date32Array, Float64Array, Int32Array, RecordBatch, StringViewArray,
    new_null_array,
};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Date32Type, Float64Type, Int32Type};
use arrow::error::ArrowError;
use chrono::Datelike;
use eqla_base::{Error, Result, normalised};
use eqla_formats::{Parsed, Reading, WHOLE, is_text, possible_orders};
use eqla_spec::plan::Form;

/// Wider than any calendar of statements, yet it catches a date given as a year.
pub(crate) const YEARS: std::ops::RangeInclusive<i32> = 0..=9999;

/// A column that cannot be given the form that is asked.
pub struct Unconvertible {
    /// The value at fault, where it is one value and not the column's type.
    pub value: Option<String>,
    /// What is wrong, without the place.
    pub error: Error,
}

pub(crate) type InForm<T> = Result<T, Unconvertible>;

fn bad_value(value: impl ToString, wanted: &str, help: &str) -> Unconvertible {
    let value = value.to_string();
    let shown: String = value.escape_debug().take(80).collect();
    let error = Error::data(format!("`{shown}` is not {wanted}")).help(help);
    Unconvertible { value: Some(value), error }
}

fn two_ways(value: String, ways: &str, setting: &str) -> Unconvertible {
    let error = Error::data(format!(
        "`{value}` can be read with {ways}, and its column does not show which"
    ));
    Unconvertible {
        value: Some(value),
        error: error.help(format!("beside the file's `path`, set  {setting}")),
    }
}

fn bad_type(array: &dyn Array, wanted: &str, help: &str) -> Unconvertible {
    let message = format!("{wanted} is needed, but this has the type {}", array.data_type());
    Unconvertible { value: None, error: Error::pipeline(message).help(help) }
}

/// Converts a column to a form.
pub fn to_form(array: &ArrayRef, form: Form, reading: &Reading) -> InForm<ArrayRef> {
    let is_integer = array.data_type().is_integer() && *array.data_type() != DataType::UInt64;
    Ok(match form {
        Form::Natural => natural(array)?,
        Form::Number => Arc::new(read_number(array, reading, false)?),
        Form::Condition if *array.data_type() == DataType::Boolean => array.clone(),
        Form::Condition => return Err(bad_type(array, "a condition", "compare it, as in  x > 0")),
        Form::Firm if is_integer => cast(array, &DataType::Int64)?,
        Form::Firm | Form::Label => Arc::new(label(array)?),
        Form::Year => Arc::new(year(array, reading)?),
        Form::Date => Arc::new(date(array, reading)?),
        Form::FiscalYear(cutoff) => {
            let years = date(array, reading)?.unary_opt::<_, Int32Type>(|days| {
                let end = Date32Type::to_naive_date_opt(days)?;
                Some(cutoff.fiscal_year(end.year(), end.month(), end.day()))
            });
            Arc::new(year(&(Arc::new(years) as ArrayRef), reading)?)
        }
    })
}

pub(crate) fn cast(array: &ArrayRef, to: &DataType) -> InForm<ArrayRef> {
    if array.data_type() == to {
        return Ok(array.clone());
    }
    let strict = CastOptions { safe: false, ..Default::default() };
    cast_with_options(array, to, &strict).map_err(|cause| Unconvertible {
        value: None,
        error: Error::data(cause.to_string()).help("convert the column with a SQL expression"),
    })
}

/// One type for each family, so that narrow integers cannot overflow in a sum.
fn natural(array: &ArrayRef) -> InForm<ArrayRef> {
    match array.data_type() {
        text if is_text(text) => Ok(Arc::new(label(array)?)),
        DataType::Dictionary(_, values) => natural(&cast(array, values)?),
        integer if integer.is_integer() && *integer != DataType::UInt64 => {
            cast(array, &DataType::Int64)
        }
        whole if *whole == WHOLE => Ok(array.clone()),
        other if other.is_numeric() || other.is_null() => Ok(Arc::new(number(array)?)),
        _ => Ok(array.clone()),
    }
}

/// Converts a column to numbers, reading any text in the usual way.
pub fn number(array: &ArrayRef) -> InForm<Float64Array> {
    read_number(array, &Reading::default(), false)
}

/// If it `forgives`, a word is missing. A number with two meanings is never forgiven.
pub(crate) fn read_number(
    array: &ArrayRef,
    reading: &Reading,
    forgives: bool,
) -> InForm<Float64Array> {
    match array.data_type() {
        text if is_text(text) => {
            let parse = |text: &str| match reading.number(text) {
                Parsed::Unreadable if forgives => Parsed::Missing,
                parsed => parsed,
            };
            parse_numbers(array, parse).map_err(|(value, is_ambiguous)| match is_ambiguous {
                true => two_ways(value, "a decimal point or a decimal comma", "format.decimal = \".\"  or  \",\""),
                false => {
                    let help = format!("correct the file, or if that means missing set  format.missing = [{value:?}]");
                    bad_value(value, "a number", &help)
                }
            })
        }
        DataType::Dictionary(_, values) => number(&cast(array, values)?),
        // Arrow's cast goes through a builder, row by row.
        DataType::Boolean => {
            let values = Vec::from_iter(array.as_boolean().values().iter().map(f64::from));
            Ok(finite(&Float64Array::new(values.into(), array.nulls().cloned())))
        }
        other if other.is_numeric() || other.is_null() => {
            Ok(finite(cast(array, &DataType::Float64)?.as_primitive()))
        }
        _ => Err(bad_type(array, "a number", "convert it, as in  extract(year from d)")),
    }
}

fn finite(array: &Float64Array) -> Float64Array {
    let (is_finite, has_infinite) = classify(array.values());
    let valid = NullBuffer::new(
        array.nulls().map_or(is_finite.clone(), |nulls| &is_finite & nulls.inner()),
    );
    // Arithmetic on number columns mostly leaves NaN under the nulls, and then nothing is copied.
    let has_hidden =
        array.nulls().is_some() && is_finite.count_set_bits() + valid.null_count() > array.len();
    let mut values = array.values().clone();
    if has_infinite || has_hidden {
        let mut mended = values.to_vec();
        (!valid.inner()).set_indices().for_each(|row| mended[row] = f64::NAN);
        values = mended.into();
    }
    Float64Array::new(values, Some(valid).filter(|nulls| nulls.null_count() > 0))
}

/// Which values are finite, and whether any is infinite. The compiler does a word at a time on vectors.
fn classify(values: &[f64]) -> (BooleanBuffer, bool) {
    let (words, rest) = values.as_chunks::<64>();
    let mut last = [0.0; 64];
    last[..rest.len()].copy_from_slice(rest);
    let (mut finite, mut has_infinite) = (vec![0u64; words.len() + 1], false);
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for (at, finite) in finite.iter_mut().enumerate() {
                let (mut is_finite, mut is_infinite) = (0u64, false);
                for (bit, value) in words.get(at).unwrap_or(&last).iter().enumerate() {
                    is_finite |= u64::from(value.abs() < f64::INFINITY) << bit;
                    is_infinite |= value.abs() == f64::INFINITY;
                }
                (*finite, has_infinite) = (is_finite.to_le(), has_infinite | is_infinite);
            }
        },
    );
    (BooleanBuffer::new(finite.into(), 0, values.len()), has_infinite)
}

pub(crate) fn with_nan_as_null(values: Vec<f64>) -> Float64Array {
    finite(&values.into())
}

fn parse_numbers(
    array: &ArrayRef,
    parse: impl Fn(&str) -> Parsed<f64>,
) -> Result<Float64Array, (String, bool)> {
    let mut values = Vec::with_capacity(array.len());
    parse_each(array, parse, |value| values.push(value.unwrap_or(f64::NAN)))?;
    Ok(with_nan_as_null(values))
}

/// Fails with the first value that it cannot read, and whether that is ambiguous.
/// A run of one value is parsed once.
fn parse_each<T: Copy>(
    array: &ArrayRef,
    parse: impl Fn(&str) -> Parsed<T>,
    mut emit: impl FnMut(Option<T>),
) -> Result<(), (String, bool)> {
    let strings = cast(array, &DataType::Utf8View)
        .map_err(|_| ("text that is not UTF-8".to_string(), false))?;
    let strings = strings.as_string_view();
    let mut last = None;
    for (row, &view) in strings.views().iter().enumerate() {
        if strings.is_null(row) {
            emit(None);
            continue;
        }
        let value = match last {
            Some((same, value)) if same == view => value,
            _ => match parse(strings.value(row)) {
                Parsed::Value(value) => Some(value),
                Parsed::Missing => None,
                fault => {
                    return Err((
                        strings.value(row).to_string(),
                        matches!(fault, Parsed::Ambiguous),
                    ));
                }
            },
        };
        last = Some((view, value));
        emit(value);
    }
    Ok(())
}

/// Text without surrounding space, in one Unicode form, and null where blank. Whole numbers have no decimal point.
pub fn label(array: &ArrayRef) -> InForm<StringViewArray> {
    match array.data_type() {
        DataType::Dictionary(_, values) if values.is_numeric() => {
            return label(&cast(array, values)?);
        }
        float if float.is_floating() => {
            return Ok(number(array)?.iter().map(|value| value.map(float_label)).collect());
        }
        decimal if decimal.is_decimal() => {
            let texts = cast(array, &DataType::Utf8)?;
            return Ok(texts
                .as_string::<i32>()
                .iter()
                .map(|text| text.map(without_end_zeros))
                .collect());
        }
        _ => {}
    }
    let strings = cast(array, &DataType::Utf8View)?;
    let strings = strings.as_string_view();
    let is_untidy =
        |text: &str| text.is_empty() || text.trim().len() != text.len() || normalised(text) != text;
    // A short text's view holds its length and its bytes. ASCII, visible at both ends, settles it.
    let is_plainly_tidy = |view: u128| {
        let (length, bytes) = (view as u32, (view >> 32).to_le_bytes());
        let is_plain = |at: u32| (b'!'..0x80).contains(&bytes[at as usize]);
        (1..=12).contains(&length)
            && (view >> 32) & u128::from_le_bytes([0x80; 16]) == 0
            && is_plain(0)
            && is_plain(length - 1)
    };
    let mut last_tidy = None;
    let needs_work = |(row, &view): (usize, &u128)| {
        if last_tidy == Some(view) || strings.is_null(row) {
            return false;
        }
        last_tidy = Some(view);
        !is_plainly_tidy(view) && is_untidy(strings.value(row))
    };
    if !strings.views().iter().enumerate().any(needs_work) {
        return Ok(strings.clone());
    }
    Ok(strings
        .iter()
        .map(|text| text.map(str::trim).filter(|text| !text.is_empty()).map(normalised))
        .collect())
}

fn without_end_zeros(decimal: &str) -> &str {
    if decimal.contains('.') {
        decimal.trim_end_matches('0').trim_end_matches('.')
    } else {
        decimal
    }
}

fn float_label(value: f64) -> String {
    // Adding zero turns -0 into 0.
    (value + 0.0).to_string()
}

fn year(array: &ArrayRef, reading: &Reading) -> InForm<Int32Array> {
    let help = "map a column of dates as  period_end  under [keys]; the year then follows from it";
    if array.data_type().is_temporal() {
        return Err(bad_type(array, "a year", help));
    }
    if let Some(years) = array.as_primitive_opt::<Int32Type>()
        && years.values().iter().fold(true, |all, year| all & YEARS.contains(year))
    {
        return Ok(years.clone());
    }
    let numbers = match is_text(array.data_type()) {
        true => parse_numbers(array, |text| reading.year(text))
            .map_err(|(value, _)| bad_value(value, "a year", help))?,
        false => number(array)?,
    };
    let is_year = |value: f64| {
        value.is_nan() || (value == f64::from(value as i32) && YEARS.contains(&(value as i32)))
    };
    match numbers.values().iter().find(|&&value| !is_year(value)) {
        Some(value) => Err(bad_value(value, "a year", help)),
        None => Ok(numbers.unary(|value| value as i32)),
    }
}

fn date(array: &ArrayRef, reading: &Reading) -> InForm<Date32Array> {
    if array.data_type().is_temporal() {
        return Ok(cast(array, &DataType::Date32)?.as_primitive().clone());
    }
    let mut days = Vec::with_capacity(array.len());
    let strings: ArrayRef = Arc::new(label(array)?);
    let parsed = parse_each(
        &strings,
        |text| reading.date(text),
        |date| days.push(date.map(Date32Type::from_naive_date)),
    );
    parsed.map_err(|(value, is_ambiguous)| match is_ambiguous {
        true if value.parse::<f64>().is_ok() => two_ways(
            value,
            "days counted as spreadsheets do or as Stata and SAS do",
            "format.dates = \"excel\"  or  \"stata\"",
        ),
        true => {
            let (orders, parts): (Vec<_>, Vec<_>) = possible_orders(&value)
                .into_iter()
                .map(|(order, part)| (format!("{:?}", order.name()), part))
                .unzip();
            two_ways(
                value,
                &format!("the {} first", parts.join(" or the ")),
                &format!("format.dates = {}", orders.join("  or  ")),
            )
        }
        false => bad_value(
            value,
            "a date",
            "correct it, check format.dates, or state the spelling, as in  to_date(COLUMN, '%Y%j')",
        ),
    })?;
    Ok(days.into())
}

/// Nulls of a slot's type, keeping the rule that null numbers are NaN.
pub fn missing(data_type: &DataType, rows: usize) -> ArrayRef {
    restore_nan(new_null_array(data_type, rows))
}

/// Puts NaN back under a column's nulls.
///
/// For a column that has been through a kernel, which leaves any value under a null.
pub fn restore_nan(array: ArrayRef) -> ArrayRef {
    match array.as_primitive_opt::<Float64Type>() {
        Some(numbers) if numbers.null_count() > 0 => Arc::new(finite(numbers)),
        _ => array,
    }
}

/// A batch that holds no more text than its own.
///
/// For writing: string views would otherwise carry all the text of the batches that they came from.
pub fn compact(batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
    let column = |column: &ArrayRef| {
        column.as_string_view_opt().map_or(column.clone(), |texts| Arc::new(texts.gc()))
    };
    RecordBatch::try_new(batch.schema(), batch.columns().iter().map(column).collect())
}
