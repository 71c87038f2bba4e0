//! Text from bytes. No byte is ever replaced by a mark, which could make two keys one.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewBuilder};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use encoding_rs::{Encoding, UTF_8};
use eqla_base::{Error, Result};

/// The encoding that `format.encoding` names.
pub(crate) fn stated(label: Option<&str>) -> Result<Option<&'static Encoding>> {
    let known = label.map(|label| {
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            Error::pipeline(format!("unknown encoding `{label}`"))
                .at("format.encoding")
                .help("give a name such as utf-8, utf-16le, windows-1252, shift_jis, gbk or euc-kr")
        })
    });
    known.transpose()
}

pub(crate) fn decode<'a>(bytes: &'a [u8], encoding: &'static Encoding) -> Option<Cow<'a, str>> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes)
}

/// `what` is such as a column.
pub(crate) fn not_text(what: &str, file: &str, encoding: &str) -> Error {
    Error::data(format!("{what} of {file} is not text in {encoding}")).help(
        "name its code page, as in  format.encoding = \"windows-1252\"  or \"shift_jis\", \"gbk\", \"big5\", \"euc-kr\"",
    )
}

/// A column of bytes as text, in the encoding of that `label` or else in UTF-8.
pub fn decode_column(
    bytes: &ArrayRef,
    label: Option<&str>,
    column: &str,
    file: &str,
) -> Result<ArrayRef> {
    let encoding = stated(label)?.unwrap_or(UTF_8);
    let bytes =
        cast(bytes, &DataType::BinaryView).map_err(|cause| Error::system(cause.to_string()))?;
    let bytes = bytes.as_binary_view();
    if encoding == UTF_8
        && let Ok(texts) = bytes.clone().to_string_view()
    {
        return Ok(Arc::new(texts));
    }
    let mut texts = StringViewBuilder::with_capacity(bytes.len());
    for value in bytes {
        let text = value.map(|value| {
            decode(value, encoding).ok_or_else(|| {
                not_text(&format!("column `{column}`"), file, encoding.name())
                    .detail(format!("first: {}", value[..value.len().min(40)].escape_ascii()))
            })
        });
        texts.append_option(text.transpose()?);
    }
    Ok(Arc::new(texts.finish()))
}
