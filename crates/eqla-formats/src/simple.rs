//! Arrow's columns in the fewest types.

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;
use eqla_base::Result;

use crate::encoding::decode_column;
use crate::origin::unreadable;
use crate::types::is_text;

/// Without dictionaries, which may differ from batch to batch, and with one type for all text.
pub fn simple_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) => simple_type(values),
        text if is_text(text) => DataType::Utf8View,
        other => other.clone(),
    }
}

/// The column called `name` of a `source`, in its [`simple_type`]. Bytes are decoded as `encoding`.
pub fn simplified(
    column: &ArrayRef,
    encoding: Option<&str>,
    name: &str,
    source: &str,
) -> Result<ArrayRef> {
    let failed = |cause| unreadable(source, cause);
    match column.as_any_dictionary_opt() {
        // A cast would convert the whole dictionary for each batch.
        Some(coded) => simplified(
            &take(coded.values(), coded.keys(), None).map_err(failed)?,
            encoding,
            name,
            source,
        ),
        None if is_text(column.data_type()) && !column.data_type().is_string() => {
            decode_column(column, encoding, name, source)
        }
        None if *column.data_type() == simple_type(column.data_type()) => Ok(column.clone()),
        None => cast(column, &DataType::Utf8View).map_err(failed),
    }
}
