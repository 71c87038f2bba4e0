//! Tables for a spreadsheet, as CSV or as a workbook.

use eqla_base::Result;
use eqla_results::inert;
use rust_xlsxwriter::{Format, FormatAlign, FormatBorder, Workbook, XlsxError};

use super::layout::{Cell, Line, Shown, Table};

/// An error has a column of its own, since a spreadsheet reads `(0.05)` as a negative number.
pub(super) fn csv(tables: &[Table], digits: usize) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let is_t = |line: &Line| matches!(line, Line::Values(_, cells) if cells.iter().any(|cell| matches!(cell, Cell::T(_))));
    let bracketed =
        if tables.iter().flat_map(|table| &table.lines).any(is_t) { "t" } else { "std_error" };
    writer.write_record(["table", "panel", "row", "estimator", "value", "stars", bracketed])?;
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
            let label = match at.checked_sub(1).map(|above| &table.lines[above]) {
                Some(Line::Values(test, _))
                    if cells.iter().all(|cell| matches!(cell, Cell::Blank | Cell::P(_))) =>
                {
                    &format!("{test}, {}", label.trim())
                }
                _ => label,
            };
            for (column, cell) in cells.iter().enumerate() {
                let (value, stars) = match (cell, cell.shown(digits)) {
                    (Cell::Blank | Cell::Error(_) | Cell::T(_), _) => continue,
                    (Cell::Count(count), _) => (count.to_string(), ""),
                    (Cell::Less(count), _) => (format!("-{count}"), ""),
                    (_, Some(shown)) => (shown.number, shown.stars),
                    (_, None) => (cell.text(digits), ""),
                };
                let error = match table.lines.get(at + 1) {
                    Some(Line::Values(_, below))
                        if matches!(below[column], Cell::Error(_) | Cell::T(_)) =>
                    {
                        below[column].shown(digits).map(|shown| shown.number)
                    }
                    _ => None,
                };
                let (error, head) =
                    (error.unwrap_or_default(), table.columns[column].replace('\n', " "));
                let texts = [&table.title[..], panel, label, &head, &value, stars, &error];
                writer.write_record(texts.map(|text| inert(text).into_owned()))?;
            }
        }
    }
    writer.into_inner().map_err(|cause| cause.into_error().into())
}

/// A number keeps its full precision. Its rounding, brackets and stars are the cell's format.
fn number_format(Shown { brackets: (open, close), number, stars }: &Shown<'_>) -> Format {
    let (mantissa, power) =
        number.split_once('e').map_or((&number[..], ""), |(mantissa, _)| (mantissa, "E+00"));
    let shape = mantissa.split_once('.').map_or("#,##0".to_string(), |(_, decimals)| {
        format!("0.{}{power}", "0".repeat(decimals.len()))
    });
    let quoted = |text: &str| if text.is_empty() { String::new() } else { format!("\"{text}\"") };
    let (before, after) = (quoted(open), quoted(&format!("{close}{stars}")));
    Format::new()
        .set_num_format(format!("{before}{shape}{after};{before}-{shape}{after}"))
        .set_align(FormatAlign::Center)
}

pub(super) fn xlsx(tables: &[Table], digits: usize) -> Result<Vec<u8>, XlsxError> {
    let mut book = Workbook::new();
    let centred = Format::new().set_align(FormatAlign::Center);
    let head = centred
        .clone()
        .set_bold()
        .set_text_wrap()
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
                let (value, format) = match (cell, cell.shown(digits)) {
                    (Cell::Less(count), _) => {
                        (-(*count as f64), centred.clone().set_num_format("#,##0;(#,##0)"))
                    }
                    (Cell::Count(count), Some(shown)) => (*count as f64, number_format(&shown)),
                    (
                        Cell::Estimate(value, _)
                        | Cell::Fixed(value, ..)
                        | Cell::Error(value)
                        | Cell::T(value),
                        Some(shown),
                    ) => (*value, number_format(&shown)),
                    _ => {
                        sheet.write_string_with_format(row, column, cell.text(digits), &centred)?;
                        continue;
                    }
                };
                sheet.write_number_with_format(row, column, value, &format)?;
            }
        }
        sheet.write_string(table.lines.len() as u32 + 3, 0, &table.note)?;
    }
    book.save_to_buffer()
}
