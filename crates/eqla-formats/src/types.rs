//! The Arrow types that eqla takes for one kind.

use arrow::datatypes::DataType;

/// Whether a type is one of Arrow's kinds of text.
pub fn is_text(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => is_text(values),
        other => matches!(other, Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView),
    }
}

/// The type of whole numbers that may be too long for an `i64`.
pub const WHOLE: DataType = DataType::Decimal128(38, 0);
