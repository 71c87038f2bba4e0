//! Excel's .xlsx, which is held in memory whole.

use std::io::Read;

use arrow::datatypes::{Date32Type, Field};
use calamine::{DataRef, Reader, SheetType, Xlsx};
use eqla_base::{Code, Result};

use crate::columns::{Batcher, Sink};
use crate::file::{Body, DataFile};
use crate::grid::is_wide;
use crate::limits;
use crate::origin::Origin;
use crate::sheet::{Cell, Row, Sheet, column_type};

pub(crate) fn open(origin: &Origin) -> Result<DataFile> {
    let sheets = load(origin)?;
    if sheets.iter().any(is_wide) {
        let warnings =
            sheets.iter().filter_map(|sheet| sheet.uncomputed_warning(&origin.name)).collect();
        return Ok(DataFile {
            warnings,
            ..DataFile::new(origin, String::new(), Vec::new(), Body::Wide(None))
        });
    }
    let sheet = choose(origin, &sheets)?;
    let at = sheet.header(&origin.name, &origin.format)?;
    let (header, body) = (&sheet.rows[at], &sheet.rows[at + 1..]);
    let field = |column: usize| {
        let data_type = column_type(body.iter().map(|row| row.cell(column)));
        Field::new(header.cell(column).name(), data_type, true)
    };
    let description =
        format!("a workbook, with its header in row {} of sheet `{}`", header.number, sheet.name);
    let fields = (0..header.cells.len()).map(field).collect();
    let mut file = DataFile::new(origin, description, fields, Body::Workbook);
    file.warnings.extend(body.last().and_then(|row| row.totals_warning(&origin.name)));
    file.warnings.extend(sheet.uncomputed_warning(&origin.name));
    if let Some(other) = sheets.iter().find(|other| other.name != sheet.name && other.width() > 1) {
        file.warnings.push(Code::InputSkipped.warning(format!(
            "of {} only the widest sheet, `{}`, is read, and not `{}`; set format.sheet to choose",
            origin.name, sheet.name, other.name
        )));
    }
    Ok(file)
}

pub(crate) fn read(file: &DataFile, columns: &[usize], sink: &mut Sink<'_>) -> Result<()> {
    let sheets = load(&file.origin)?;
    let sheet = choose(&file.origin, &sheets)?;
    let mut batcher = Batcher::new(&file.fields, columns);
    for row in &sheet.rows[sheet.header(&file.origin.name, &file.origin.format)? + 1..] {
        for (column, &at) in columns.iter().enumerate() {
            row.cell(at).give(file.fields[at].data_type(), |value| batcher.push(column, value));
        }
        if !batcher.end_row(row.number, sink)? {
            return Ok(());
        }
    }
    batcher.flush(sink).map(drop)
}

fn choose<'a>(origin: &Origin, sheets: &'a [Sheet]) -> Result<&'a Sheet> {
    let widest = sheets.iter().map(Sheet::width).max().unwrap_or(0);
    match Vec::from_iter(sheets.iter().filter(|sheet| sheet.width() == widest))[..] {
        [first, second, ..] if widest > 0 => Err(origin
            .fault(&format!("has tables on both `{}` and `{}`", first.name, second.name))
            .help(format!("choose one with  format.sheet = {:?}", first.name))),
        [only, ..] => Ok(only),
        [] => Err(origin.fault("has no sheets").help("give a table with a header")),
    }
}

/// The stated sheet, or else all of them.
pub(crate) fn load(origin: &Origin) -> Result<Vec<Sheet>> {
    check_size(origin)?;
    let mut book = Xlsx::new(origin.zipped()?).map_err(|cause| origin.unreadable(cause))?;
    let grids = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut names: Vec<String> = grids.map(|sheet| sheet.name.clone()).collect();
    if let Some(stated) = &origin.format.sheet {
        let found = names.iter().find(|name| name.to_lowercase() == stated.to_lowercase()).cloned();
        let unknown = || origin.fault(&format!("has no sheet `{stated}`")).suggest(stated, &names);
        names = vec![found.ok_or_else(unknown)?];
    }
    let (mut sheets, mut spanned) = (Vec::new(), 0);
    for name in names {
        let mut cells =
            book.worksheet_cells_reader(&name).map_err(|cause| origin.unreadable(cause))?;
        let (mut rows, mut span, mut uncomputed) = (Vec::<Row>::new(), (0, 0), Vec::new());
        while let Some(cell) =
            cells.next_cell_with_formula_metadata().map_err(|cause| origin.unreadable(cause))?
        {
            let ((row, column), value) = (cell.pos, cell_of(&cell.value));
            if cell.value == DataRef::Empty && cell.formula.is_some() {
                uncomputed.push(cell.pos);
                limits::check_cells(&origin.name, uncomputed.len() as u64)?;
            }
            if value == Cell::Empty {
                continue;
            }
            let (number, column) = (u64::from(row) + 1, column as usize);
            span = (span.0.max(number), span.1.max(column as u64 + 1));
            limits::check_cells(&origin.name, spanned + span.0 * span.1)?;
            if rows.last().is_none_or(|last| last.number != number) {
                rows.push(Row { number, cells: Vec::with_capacity(span.1 as usize) });
            }
            let row = &mut rows.last_mut().expect("just added").cells;
            row.resize(row.len().max(column + 1), Cell::Empty);
            row[column] = value;
        }
        spanned += span.0 * span.1;
        sheets.push(Sheet { name, rows, uncomputed });
    }
    Ok(sheets)
}

/// By the sizes that it declares, and by the true size of its texts, which are loaded at once.
fn check_size(origin: &Origin) -> Result<()> {
    let mut archive = origin.archive()?;
    let declared = archive.decompressed_size().unwrap_or(0);
    limits::check_workbook_bytes(&origin.name, declared.try_into().unwrap_or(u64::MAX))?;
    let Ok(texts) = archive.by_name("xl/sharedStrings.xml") else { return Ok(()) };
    let bytes = std::io::copy(&mut texts.take(2 << 30), &mut std::io::sink());
    limits::check_workbook_bytes(&origin.name, bytes.map_err(|cause| origin.unreadable(cause))?)
}

fn cell_of(value: &DataRef<'_>) -> Cell {
    match value {
        DataRef::Empty => Cell::Empty,
        DataRef::Int(number) => Cell::Number(*number as f64),
        DataRef::Float(number) => Cell::Number(*number),
        DataRef::Bool(truth) => Cell::Number(f64::from(u8::from(*truth))),
        DataRef::SharedString(text) => Cell::of(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::of(text)
        }
        DataRef::Error(error) => Cell::of(&error.to_string()),
        DataRef::DateTime(moment) => match moment.as_datetime().filter(|_| moment.is_datetime()) {
            Some(moment) => Cell::Date(Date32Type::from_naive_date(moment.date())),
            None => Cell::Number(moment.as_f64()),
        },
    }
}
