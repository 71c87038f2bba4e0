//! Tables for a spreadsheet, as CSV or as a workbook.

use eqla_base::Result;
use eqla_results::inert;
use rust_xlsxwriter::{Format, FormatAlign, FormatBorder, Workbook, XlsxError};

use super::layout::{Cell, Line, Table, decimal};

/// An error has a column of its own, since a spreadsheet reads `(0.05)` as a negative number.
pub(super) fn csv(tables: &[Table], digits: usize) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(["table", "panel", "row", "estimator", "value", "stars", "std_error"])?;
    for table in tables {
        let mut panel = "";
        for (at, line) in table.lines.iter().enumerate() {
            let (label, cells) = match line {
                Line::Values(label, cells) => (label, cells),
                Line::Heading(title) => {
                    panel = title;
                    continue;
                }
                Line::Rule => {
                    panel = "";
                    continue;
                }
            };
            for (column, cell) in cells.iter().enumerate() {
                let (value, stars) = match cell {
                    Cell::Blank | Cell::Error(_) => continue,
                    Cell::Estimate(value, stars) => (decimal(*value, digits), stars.as_str()),
                    Cell::Count(count) => (count.to_string(), ""),
                    Cell::Word(word) => (word.clone(), ""),
                };
                let error = match table.lines.get(at + 1) {
                    Some(Line::Values(_, below)) => match below[column] {
                        Cell::Error(error) => decimal(error, digits),
                        _ => String::new(),
                    },
                    _ => String::new(),
                };
                let texts =
                    [&table.title[..], panel, label, &table.columns[column], &value, stars, &error];
                writer.write_record(texts.map(|text| inert(text).into_owned()))?;
            }
        }
    }
    writer.into_inner().map_err(|cause| cause.into_error().into())
}

/// A number keeps its full precision. Its rounding, brackets and stars are the cell's format.
fn number_format(value: f64, digits: usize, (before, after): (&str, &str)) -> Format {
    let shape = match decimal(value, digits).contains('e') {
        true => format!("0.{}E+00", "0".repeat(digits.max(2) - 1)),
        false if digits == 0 => "0".to_string(),
        false => format!("0.{}", "0".repeat(digits)),
    };
    let quoted = |text: &str| if text.is_empty() { String::new() } else { format!("\"{text}\"") };
    Format::new()
        .set_num_format(format!("{}{shape}{}", quoted(before), quoted(after)))
        .set_align(FormatAlign::Center)
}

pub(super) fn xlsx(tables: &[Table], digits: usize) -> Result<Vec<u8>, XlsxError> {
    let mut book = Workbook::new();
    let centred = Format::new().set_align(FormatAlign::Center);
    let head = centred
        .clone()
        .set_bold()
        .set_border_top(FormatBorder::Thin)
        .set_border_bottom(FormatBorder::Thin);
    for (number, table) in (1..).zip(tables) {
        let name: String = table
            .title
            .chars()
            .filter(|c| c.is_ascii_alphanumeric() || " _".contains(*c))
            .take(24)
            .collect();
        let sheet = book.add_worksheet().set_name(format!("{number} {name}").trim())?;
        sheet.set_column_width(0, 28)?.set_column_range_width(1, table.columns.len() as u16, 17)?;
        sheet
            .write_string_with_format(0, 0, &table.title, &Format::new().set_bold())?
            .write_blank(1, 0, &head)?;
        for (column, name) in (1..).zip(&table.columns) {
            sheet.write_string_with_format(1, column, name, &head)?;
        }
        for (row, line) in (2..).zip(&table.lines) {
            let (label, cells) = match line {
                Line::Heading(title) => {
                    sheet.write_string_with_format(row, 0, title, &Format::new().set_italic())?;
                    continue;
                }
                Line::Rule => continue,
                Line::Values(label, cells) => (label, cells),
            };
            sheet.write_string(row, 0, label)?;
            for (column, cell) in (1..).zip(cells) {
                match cell {
                    Cell::Blank => continue,
                    Cell::Word(word) => sheet.write_string_with_format(row, column, word, &centred),
                    Cell::Count(count) => sheet.write_number_with_format(
                        row,
                        column,
                        *count as f64,
                        &centred.clone().set_num_format("#,##0"),
                    ),
                    Cell::Estimate(value, stars) => sheet.write_number_with_format(
                        row,
                        column,
                        *value,
                        &number_format(*value, digits, ("", stars)),
                    ),
                    Cell::Error(value) => sheet.write_number_with_format(
                        row,
                        column,
                        *value,
                        &number_format(*value, digits, ("(", ")")),
                    ),
                }?;
            }
        }
        sheet.write_string(table.lines.len() as u32 + 3, 0, &table.note)?;
    }
    book.save_to_buffer()
}
