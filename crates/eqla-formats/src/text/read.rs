//! Opens delimited text, and reads its rows with every check.

use std::io::{Cursor, Read};

use arrow::datatypes::{DataType, Field};
use eqla_base::{Code, Notice, Result};
use memchr::{memchr, memchr_iter};

use super::layout::Layout;
use super::records::{QUOTE_HELP, Records};
use super::skim::{Skimmed, Skimmer};
use crate::columns::{Batcher, Sink, Value};
use crate::container::Packing;
use crate::file::{Body, DataFile};
use crate::limits;
use crate::origin::{Origin, unreadable};
use crate::sheet::{Cell, Row, Sheet, label_warning};

/// How much of a file's start shows its layout.
pub const SAMPLE_BYTES: u64 = 1 << 20;

fn fields(layout: &Layout) -> Vec<Field> {
    layout.names.iter().map(|name| Field::new(name, DataType::Utf8View, true)).collect()
}

pub(crate) fn open_text(origin: &Origin, packing: Option<Packing>) -> Result<DataFile> {
    let mut head = Vec::new();
    origin.unpacked(packing, |bytes| {
        bytes.take(SAMPLE_BYTES).read_to_end(&mut head).map_err(|cause| origin.unreadable(cause))
    })?;
    let is_whole = head.len() < SAMPLE_BYTES as usize;
    let layout = Layout::detect(&head, is_whole, &origin.name, &origin.format)?;
    let packed = packing.map(|packing| format!(", in {}", packing.name())).unwrap_or_default();
    let (description, fields) = (layout.description() + &packed, fields(&layout));
    let label_rows = layout.label_rows;
    let warnings = Vec::from_iter(label_warning(&origin.name, label_rows, &origin.format));
    let body =
        if layout.is_wide { Body::WideText(layout, packing) } else { Body::Text(layout, packing) };
    Ok(DataFile { label_rows, warnings, ..DataFile::new(origin, description, fields, body) })
}

pub(crate) fn read_text(
    bytes: &mut dyn Read,
    name: &str,
    layout: &Layout,
    columns: &[usize],
    warnings: &mut Vec<Notice>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let (mut batcher, mut first_cell) = (Batcher::new(&fields(layout), columns), Vec::new());
    let Some((lines, unread)) = skim_start(bytes, name, layout, columns, &mut batcher, sink)?
    else {
        return Ok(());
    };
    let mut records =
        Records::after_lines(lines, unread.chain(bytes), name, layout.encoding, layout.separator);
    while records.line < layout.header_line && records.advance()? {}
    while records.advance()? {
        check_cells(&records, layout)?;
        for (column, &at) in columns.iter().enumerate() {
            batcher.push(column, Value::Text(records.cell(at)?.trim()));
        }
        first_cell.clear();
        first_cell.extend(records.record.iter().find(|cell| !cell.is_empty()).unwrap_or_default());
        if !batcher.end_row(records.line, sink)? {
            return Ok(());
        }
    }
    let last = Row { number: 0, cells: vec![Cell::of(&String::from_utf8_lossy(&first_cell))] };
    warnings.extend(last.totals_warning(name));
    warnings.extend(records.guessed.map(|(text, line)| {
        Code::EncodingGuessed.warning(format!(
            "{name} is not UTF-8, so it is read as Windows-1252, which gives `{text}` on line {line}; \
             set format.encoding to confirm that, or to name another code page"
        ))
    }));
    batcher.flush(sink).map(drop)
}

/// The length of the lines up to the header's end, if a [`Skimmer`] can take over there.
fn skimmable_from(head: &[u8], layout: &Layout) -> Option<usize> {
    (layout.encoding.is_none() && layout.cells == layout.names.len()).then_some(())?;
    let end = memchr_iter(b'\n', head).nth(layout.header_line.checked_sub(1)? as usize)? + 1;
    let mut records = Records::new(&head[..end], "", None, layout.separator);
    while records.line < layout.header_line && records.advance().ok()? {}
    memchr_iter(b'\r', &head[..end]).all(|at| head[at + 1] == b'\n').then_some(end)
}

/// Skims lines up to the first that needs care, or else up to the last row. Gives their number, and
/// the bytes that were read beyond them. `None` if the sink wants no more.
fn skim_start(
    bytes: &mut dyn Read,
    name: &str,
    layout: &Layout,
    columns: &[usize],
    batcher: &mut Batcher,
    sink: &mut Sink<'_>,
) -> Result<Option<(u64, Cursor<Vec<u8>>)>> {
    let mut read_on = |buffer: &mut Vec<u8>| {
        buffer.reserve(SAMPLE_BYTES as usize);
        (&mut *bytes)
            .take(SAMPLE_BYTES)
            .read_to_end(buffer)
            .map_err(|cause| unreadable(name, cause))
    };
    let mut buffer = Vec::new();
    read_on(&mut buffer)?;
    let Some(mut start) = skimmable_from(&buffer, layout) else {
        return Ok(Some((0, Cursor::new(buffer))));
    };
    let (mut skimmer, mut lines) =
        (Skimmer::new(layout.separator, layout.cells, columns), layout.header_line);
    'skimming: loop {
        // The last row that holds anything is left, so that the careful reader sees any totals.
        let in_last_row =
            buffer.iter().rposition(|&byte| !skimmer.is_filler(byte)).unwrap_or(0).max(start);
        while let Some(length) = memchr(b'\n', &buffer[start..in_last_row]) {
            match skimmer.skim(&buffer[start..start + length], batcher) {
                Skimmed::Refused => break 'skimming,
                Skimmed::Row if !batcher.end_row(lines + 1, sink)? => return Ok(None),
                Skimmed::Row | Skimmed::Blank => (start, lines) = (start + length + 1, lines + 1),
            }
        }
        buffer.drain(..std::mem::take(&mut start));
        if buffer.len() > limits::LINE_BYTES || read_on(&mut buffer)? == 0 {
            break;
        }
    }
    buffer.drain(..start);
    Ok(Some((lines, Cursor::new(buffer))))
}

fn check_cells(records: &Records<'_>, layout: &Layout) -> Result<()> {
    let (record, names) = (&records.record, &layout.names);
    let lacks_cells = names.iter().skip(record.len()).any(|name| !name.is_empty());
    if record.len() != layout.cells
        || lacks_cells
        || record.iter().skip(names.len()).any(|cell| !cell.trim_ascii().is_empty())
    {
        return Err(records
            .fault(format!("a row has {} cells but the header has {}", record.len(), names.len()))
            .help(
                "quote any value that holds the separator, and remove notes below the table; \
                   if the header was misjudged, set format.header_row or format.separator",
            ));
    }
    if !record.as_slice().contains(&b'\n') {
        return Ok(());
    }
    // Two stray quotes take the rows between them into one cell, and the parser sees nothing wrong.
    let is_row = |line: &[u8]| line.split(|&byte| byte == layout.separator).count() == names.len();
    let swallowed =
        record.iter().find(|cell| cell.split(|&byte| byte == b'\n').skip(1).any(is_row));
    swallowed.filter(|_| names.len() > 1).map_or(Ok(()), |cell| {
        let start: String = String::from_utf8_lossy(cell).chars().take_while(|&c| c != '\n').take(60).collect();
        Err(records
            .fault(format!("the quote before `{start}` seems not to be closed, since whole rows follow inside it"))
            .help(QUOTE_HELP))
    })
}

/// All of a wide file. The sheet is named after it.
pub(crate) fn load_text(
    origin: &Origin,
    layout: &Layout,
    packing: Option<Packing>,
) -> Result<Sheet> {
    origin.unpacked(packing, |bytes| {
        let mut records = Records::new(bytes, &origin.name, layout.encoding, layout.separator);
        let file = origin.name.rsplit(['/', '\\']).next().unwrap_or_default();
        let name = file.split('.').next().unwrap_or_default().to_string();
        let (mut sheet, mut cells) = (Sheet { name, ..Sheet::default() }, 0);
        while records.advance()? {
            cells += records.record.len() as u64;
            limits::check_cells(&origin.name, cells)?;
            (0..records.record.len()).try_for_each(|at| records.cell(at).map(drop))?;
            sheet.rows.push(records.row()?);
        }
        Ok(sheet)
    })
}
