//! SAS's .sas7bdat.

use std::borrow::Cow;
use std::io::{Seek, SeekFrom, Write};
use std::ops::ControlFlow;

use arrow::datatypes::{DataType, Field};
use encoding_rs::{DecoderResult, Encoding, UTF_8, WINDOWS_1252};
use eqla_base::{Result, scratch_failure};
use sas7bdat::{CellValue, Dataset, DecodeMode, LogicalType};

use crate::columns::{Batcher, Sink, Value};
use crate::encoding::{decode, not_text, stated};
use crate::file::{Body, DataFile};
use crate::origin::Origin;

const DAY_SECONDS: i64 = 86_400;
const DAYS_FROM_1960_TO_1970: f64 = 3653.0;
const CODE_PAGE_AT: u64 = 70;
const WINDOWS_1252_CODE: u8 = 62;

fn dataset(origin: &Origin) -> Result<Dataset> {
    Dataset::open(&origin.path).map_err(|cause| origin.unreadable(cause))
}

/// What decodes a file's text. The library would put a mark in the place of whatever it cannot.
struct CodePage {
    /// `None` for one that is known only so far as it is ASCII.
    encoding: Option<&'static Encoding>,
    name: String,
    is_stated: bool,
}

impl CodePage {
    fn of(origin: &Origin, dataset: &Dataset) -> Result<Self> {
        if let Some(encoding) = stated(origin.format.encoding.as_deref())? {
            return Ok(Self {
                encoding: Some(encoding),
                name: encoding.name().into(),
                is_stated: true,
            });
        }
        let name = dataset.metadata().encoding.clone().unwrap_or("UTF-8".into());
        let label = match &name[..] {
            "CP932" | "CP942" | "SHIFT_JISX0213" => "shift_jis",
            "CP949" => "euc-kr",
            "CP950" | "BIG-5" => "big5",
            "WINDOWS-936" | "CP1381" => "gbk",
            "CP874" => "windows-874",
            "MACROMAN" => "macintosh",
            "MACCYRILLIC" | "MACUKRAINE" => "x-mac-cyrillic",
            other => other,
        };
        Ok(Self {
            encoding: Encoding::for_label_no_replacement(label.as_bytes()),
            name,
            is_stated: false,
        })
    }

    /// A cell without its padding.
    fn decode<'a>(&self, cell: &'a [u8]) -> Option<Cow<'a, str>> {
        let length =
            cell.iter().rposition(|byte| !b" \0".contains(byte)).map_or(0, |last| last + 1);
        let bytes = &cell[..length];
        let Some(encoding) = self.encoding else {
            return decode(bytes, UTF_8).filter(|text| text.is_ascii());
        };
        // A session in Latin-1 stores as it is the UTF-8 that it has imported.
        if !self.is_stated
            && encoding.is_single_byte()
            && let Some(text) = decode(bytes, UTF_8)
        {
            return Some(text);
        }
        decode(bytes, encoding).or_else(|| {
            // SAS cuts a long text at a byte, even within a character. The odd bytes stay, as escapes.
            let mut decoder = encoding.new_decoder_without_bom_handling();
            let mut text = String::with_capacity(3 * length + 8);
            let (ended, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, false);
            let is_cut = ended == DecoderResult::InputEmpty && length == cell.len();
            let rest = bytes.get(encoding.encode(&text).0.len()..).filter(|_| is_cut)?;
            Some(format!("{text}{}", rest.escape_ascii()).into())
        })
    }
}

/// The library decodes names by the header's code page alone. So a copy is said to be in Windows-1252,
/// whose characters give the bytes back.
fn names(origin: &Origin, dataset: &Dataset) -> Result<Vec<String>> {
    let names = |of: &Dataset| {
        Vec::from_iter(of.columns().iter().map(|column| column.name.trim().to_string()))
    };
    let (given, page) = (names(dataset), CodePage::of(origin, dataset)?);
    let understood = dataset
        .metadata()
        .encoding
        .as_ref()
        .and_then(|label| Encoding::for_label(label.as_bytes()));
    if given.iter().all(|name| name.is_ascii()) || page.encoding == understood {
        return Ok(given);
    }
    let mut copy = tempfile::NamedTempFile::new().map_err(scratch_failure)?;
    std::io::copy(&mut origin.open()?, &mut copy).map_err(scratch_failure)?;
    copy.seek(SeekFrom::Start(CODE_PAGE_AT))
        .and_then(|_| copy.write_all(&[WINDOWS_1252_CODE]))
        .map_err(scratch_failure)?;
    let marked = Dataset::open(copy.path()).map_err(|cause| origin.unreadable(cause))?;
    let name = |name: String| {
        let bytes = WINDOWS_1252.encode(&name).0.into_owned();
        page.decode(&bytes).map_or(bytes.escape_ascii().to_string(), Cow::into_owned)
    };
    Ok(names(&marked).into_iter().map(name).collect())
}

pub(crate) fn open(origin: &Origin) -> Result<DataFile> {
    let dataset = dataset(origin)?;
    let fields = dataset.columns().iter().zip(names(origin, &dataset)?).map(|(column, name)| {
        let data_type = match column.logical_type {
            LogicalType::String | LogicalType::Bytes => DataType::Utf8View,
            LogicalType::Date | LogicalType::DateTime => DataType::Date32,
            // SAS stores every number as floating point, whatever its format shows.
            LogicalType::Integer | LogicalType::Float | LogicalType::Time => DataType::Float64,
        };
        Field::new(name, data_type, true)
    });
    Ok(DataFile::new(origin, "a SAS file".to_string(), fields.collect(), Body::Sas))
}

pub(crate) fn read(file: &DataFile, columns: &[usize], sink: &mut Sink<'_>) -> Result<()> {
    let dataset = dataset(&file.origin)?;
    let (mut batcher, mut count, mut wants_more) =
        (Batcher::new(&file.fields, columns), 0, Ok(true));
    let page = CodePage::of(&file.origin, &dataset)?;
    let visited = dataset.scan().with_decode_mode(DecodeMode::TypedLossless).visit_rows(|row| {
        for (column, &at) in columns.iter().enumerate() {
            let number = match row.get(at).unwrap_or(&CellValue::Null) {
                CellValue::Str(text) => {
                    batcher.push(column, Value::Text(text));
                    continue;
                }
                CellValue::Bytes(bytes) => {
                    let Some(text) = page.decode(bytes) else {
                        let cell =
                            format!("`{}` in observation {}", file.fields[at].name(), count + 1);
                        wants_more = Err(not_text(&cell, &file.origin.name, &page.name));
                        return Ok(ControlFlow::Break(()));
                    };
                    batcher.push(column, Value::Text(&text));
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
