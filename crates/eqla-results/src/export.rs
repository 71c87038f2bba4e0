//! A result table as CSV or as a Stata file.

use std::borrow::Cow;
use std::io::Cursor;

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use bytes::Bytes;
use dta::stata::dta::byte_order::ByteOrder;
use dta::stata::dta::dta_writer::DtaWriter;
use dta::stata::dta::header::Header;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::release::Release;
use dta::stata::dta::schema::Schema;
use dta::stata::dta::value::Value;
use dta::stata::dta::variable::Variable;
use dta::stata::dta::variable_type::VariableType;
use dta::stata::missing_value::MissingValue;
use dta::stata::stata_double::StataDouble;
use eqla_base::{Result, WrittenFile};
use eqla_spec::publishing::TableFormat;

use crate::column::Column;
use crate::reader::{Rows, batches};

/// The failure of a library that encodes a table.
pub type EncodingError = Box<dyn std::error::Error + Send + Sync>;

/// Longer text is stored once, where a fixed width would be paid by every row.
const FIXED_TEXT_BYTES: usize = 244;
const STATA_NAME_LENGTH: usize = 32;
/// Stata takes anything greater for one of its missing values.
const STATA_GREATEST: f64 = 8.9e307;
#[rustfmt::skip]
const STATA_KEYWORDS: [&str; 11] = ["byte", "double", "float", "if", "in", "int", "long", "strL", "using", "with", "str"];

/// Text that a spreadsheet will not take for a formula when it opens a CSV file.
pub fn inert(text: &str) -> Cow<'_, str> {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@'])
        && text.parse::<f64>().map_or(true, |n| !n.is_finite());
    if is_formula { format!("'{text}").into() } else { text.into() }
}

/// A Parquet table in another format.
pub fn export(
    parquet: &WrittenFile,
    bytes: Bytes,
    format: TableFormat,
) -> Result<(WrittenFile, Bytes), EncodingError> {
    let reader = batches(bytes, Rows::All)?;
    let schema = arrow::array::RecordBatchReader::schema(&reader);
    let batches: Vec<RecordBatch> =
        [Ok(RecordBatch::new_empty(schema))].into_iter().chain(reader).collect::<Result<_, _>>()?;
    let (ending, bytes) = match format {
        TableFormat::Dta => ("dta", stata(&batches)?),
        _ => ("csv", csv(&batches)?),
    };
    let path = parquet.path.replace("parquet", ending);
    Ok((WrittenFile::new(path, bytes.len(), parquet.rows), bytes.into()))
}

fn csv(batches: &[RecordBatch]) -> Result<Vec<u8>, EncodingError> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(
        batches[0].schema_ref().fields().iter().map(|field| inert(field.name()).into_owned()),
    )?;
    for batch in batches {
        let columns: Vec<Column<'_>> = batch.columns().iter().map(Column::of).collect();
        for row in 0..batch.num_rows() {
            writer.write_record(columns.iter().map(|column| {
                match (column, column.number(row)) {
                    (Column::Number(_), Some(number)) => format!("{number:?}"),
                    (_, Some(whole)) => whole.to_string(),
                    _ => inert(column.text(row).unwrap_or_default()).into_owned(),
                }
            }))?;
        }
    }
    Ok(writer.into_inner().map_err(|cause| cause.into_error())?)
}

fn stata(batches: &[RecordBatch]) -> Result<Vec<u8>, EncodingError> {
    let (mut schema, mut names, mut is_long) = (Schema::builder(), Vec::new(), Vec::new());
    for (at, field) in batches[0].schema_ref().fields().iter().enumerate() {
        let lengths = batches.iter().flat_map(|batch| {
            let column = Column::of(batch.column(at));
            (0..batch.num_rows()).filter_map(move |row| column.text(row).map(str::len))
        });
        let longest = lengths.max().unwrap_or(0).max(1);
        let (kind, format) = match field.data_type() {
            DataType::Utf8View if longest > FIXED_TEXT_BYTES => {
                (VariableType::LongString, "%9s".to_string())
            }
            DataType::Utf8View => {
                (VariableType::FixedString(longest as u16), format!("%{}s", longest.clamp(9, 40)))
            }
            _ => (VariableType::Double, "%12.0g".to_string()),
        };
        is_long.push(kind == VariableType::LongString);
        let label: String = field.name().chars().take(60).collect();
        schema = schema.add_variable(
            Variable::builder(kind, stata_name(field.name(), &mut names))
                .format(format)
                .label(label),
        );
    }
    let header = Header::builder(Release::V118, ByteOrder::LittleEndian).build();
    let mut writer = DtaWriter::new()
        .from_writer(Cursor::new(Vec::new()))
        .write_header(header)?
        .write_schema(schema.build()?)?
        .into_record_writer()?;
    let (mut long_texts, mut observation) = (LongStringTable::for_writing(), 0);
    for batch in batches {
        let columns: Vec<Column<'_>> = batch.columns().iter().map(Column::of).collect();
        for row in 0..batch.num_rows() {
            observation += 1;
            let values =
                columns.iter().enumerate().map(|(at, column)| {
                    let text = column.text(row).unwrap_or_default();
                    match (column, column.number(row).filter(|number| *number < STATA_GREATEST)) {
                        // The format ends a long text with a zero, and the crate leaves that to us.
                        (Column::Text(_), _) if is_long[at] => {
                            Value::LongStringRef(long_texts.get_or_insert(
                                at as u32 + 1,
                                observation,
                                format!("{text}\0").as_str(),
                            ))
                        }
                        (Column::Text(_), _) => Value::string(text),
                        (_, number) => Value::Double(number.map_or(
                            StataDouble::Missing(MissingValue::System),
                            StataDouble::Present,
                        )),
                    }
                });
            writer.write_record(&values.collect::<Vec<_>>())?;
        }
    }
    let mut writer = writer.into_long_string_writer()?;
    writer.write_long_string_table(&long_texts)?;
    Ok(writer.into_value_label_writer()?.finish()?.into_inner())
}

/// A sweep's key may be named anything. The variable's label keeps the name as it was.
fn stata_name(name: &str, taken: &mut Vec<String>) -> String {
    let mut base: String =
        name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    let stem = base.trim_end_matches(|c: char| c.is_ascii_digit());
    if !base.starts_with(|c: char| c.is_ascii_alphabetic()) || STATA_KEYWORDS.contains(&stem) {
        base.insert_str(0, "key_");
    }
    let suffixes = [String::new()].into_iter().chain((2..).map(|number| format!("_{number}")));
    let mut names =
        suffixes.map(|suffix| format!("{:.*}{suffix}", STATA_NAME_LENGTH - suffix.len(), base));
    let name = names.find(|name| !taken.contains(name)).expect("there are suffixes without end");
    taken.push(name.clone());
    name
}
