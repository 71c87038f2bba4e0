//! A workbook of Excel's or in OpenDocument, which is held in memory whole.

use std::io::{Read, Seek};

use arrow::datatypes::{Date32Type, Field};
use calamine::{Data, DataRef, Ods, Reader, SheetType, Xls, Xlsb, Xlsx};
use eqla_base::{Code, Result};

use crate::columns::{Batcher, Sink};
use crate::container::Book;
use crate::file::{Body, DataFile};
use crate::grid::is_wide;
use crate::limits;
use crate::origin::Origin;
use crate::sheet::{Cell, Row, Sheet, column_type, label_warning};

pub(crate) fn open(origin: &Origin, book: Book) -> Result<DataFile> {
    let sheets = load(origin, book)?;
    if sheets.iter().any(is_wide) {
        let warnings =
            sheets.iter().filter_map(|sheet| sheet.uncomputed_warning(&origin.name)).collect();
        return Ok(DataFile {
            warnings,
            ..DataFile::new(origin, String::new(), Vec::new(), Body::WideWorkbook(book))
        });
    }
    let sheet = choose(origin, &sheets)?;
    let at = sheet.header(&origin.name, &origin.format)?;
    let label_rows = sheet.label_rows(at, &origin.format);
    let (header, body) = (&sheet.rows[at], &sheet.rows[at + 1 + label_rows..]);
    let field = |column: usize| {
        let data_type = column_type(body.iter().map(|row| row.cell(column)));
        Field::new(header.cell(column).name(), data_type, true)
    };
    let description =
        format!("a workbook, with its header in row {} of sheet `{}`", header.number, sheet.name);
    let fields = (0..header.cells.len()).map(field).collect();
    let mut file =
        DataFile { label_rows, ..DataFile::new(origin, description, fields, Body::Workbook(book)) };
    file.warnings.extend(label_warning(&origin.name, label_rows, &origin.format));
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

pub(crate) fn read(
    file: &DataFile,
    book: Book,
    columns: &[usize],
    sink: &mut Sink<'_>,
) -> Result<()> {
    let sheets = load(&file.origin, book)?;
    let sheet = choose(&file.origin, &sheets)?;
    let mut batcher = Batcher::new(&file.fields, columns);
    for row in
        &sheet.rows[sheet.header(&file.origin.name, &file.origin.format)? + 1 + file.label_rows..]
    {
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
pub(crate) fn load(origin: &Origin, book: Book) -> Result<Vec<Sheet>> {
    if book != Book::Xls {
        check_size(origin)?;
    }
    let loader = Loader { origin, sheets: Vec::new(), spanned: 0, span: (0, 0) };
    match book {
        Book::Xlsx => loader.load(
            Xlsx::new(origin.zipped()?).map_err(|cause| origin.unreadable(cause))?,
            |loader, book, name| {
                let mut cells =
                    book.worksheet_cells_reader(name).map_err(|cause| origin.unreadable(cause))?;
                while let Some(cell) = cells
                    .next_cell_with_formula_metadata()
                    .map_err(|cause| origin.unreadable(cause))?
                {
                    if cell.value == DataRef::Empty && cell.formula.is_some() {
                        loader.sheet().uncomputed.push(cell.pos);
                        limits::check_cells(&origin.name, loader.sheet().uncomputed.len() as u64)?;
                    }
                    loader.put(cell.pos, &cell.value.into())?;
                }
                Ok(())
            },
        ),
        Book::Xlsb => loader.load(
            Xlsb::new(origin.zipped()?).map_err(|cause| origin.unreadable(cause))?,
            |loader, book, name| {
                let mut cells =
                    book.worksheet_cells_reader(name).map_err(|cause| origin.unreadable(cause))?;
                while let Some(cell) =
                    cells.next_cell().map_err(|cause| origin.unreadable(cause))?
                {
                    loader.put(cell.get_position(), &cell.get_value().clone().into())?;
                }
                Ok(())
            },
        ),
        Book::Ods => loader.load(
            Ods::new(origin.zipped()?).map_err(|cause| origin.unreadable(cause))?,
            Loader::put_range,
        ),
        // A later workbook with a password lies in the same container.
        Book::Xls => loader.load(
            Xls::new(origin.open()?).map_err(|cause| {
                origin
                    .fault("has a password, is damaged, or is no workbook")
                    .detail(format!("cause: {cause}"))
                    .help("open it, and save it as .xlsx without a password")
            })?,
            Loader::put_range,
        ),
    }
}

/// Gathers sheets a cell at a time, row by row.
struct Loader<'a> {
    origin: &'a Origin,
    sheets: Vec<Sheet>,
    /// The cells that the earlier sheets span.
    spanned: u64,
    /// The rows and columns of the last so far.
    span: (u64, u64),
}

impl Loader<'_> {
    fn load<R: Read + Seek, B: Reader<R>>(
        mut self,
        mut book: B,
        fill: impl Fn(&mut Self, &mut B, &str) -> Result<()>,
    ) -> Result<Vec<Sheet>> {
        let grids = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let mut names: Vec<String> = grids.map(|sheet| sheet.name.clone()).collect();
        if let Some(stated) = &self.origin.format.sheet {
            let found =
                names.iter().find(|name| name.to_lowercase() == stated.to_lowercase()).cloned();
            let unknown =
                || self.origin.fault(&format!("has no sheet `{stated}`")).suggest(stated, &names);
            names = vec![found.ok_or_else(unknown)?];
        }
        for name in names {
            (self.spanned, self.span) = (self.spanned + self.span.0 * self.span.1, (0, 0));
            self.sheets.push(Sheet { name: name.clone(), ..Sheet::default() });
            fill(&mut self, &mut book, &name)?;
        }
        Ok(self.sheets)
    }

    fn sheet(&mut self) -> &mut Sheet {
        self.sheets.last_mut().expect("a sheet is begun before it is filled")
    }

    fn put_range<R: Read + Seek, B: Reader<R, Error: std::fmt::Display>>(
        &mut self,
        book: &mut B,
        name: &str,
    ) -> Result<()> {
        let range = book.worksheet_range(name).map_err(|cause| self.origin.unreadable(cause))?;
        let (top, left) = range.start().unwrap_or_default();
        range.used_cells().try_for_each(|(row, column, value)| {
            self.put((top + row as u32, left + column as u32), value)
        })
    }

    fn put(&mut self, (row, column): (u32, u32), value: &Data) -> Result<()> {
        let value = cell_of(value);
        if value == Cell::Empty {
            return Ok(());
        }
        let (number, column) = (u64::from(row) + 1, column as usize);
        self.span = (self.span.0.max(number), self.span.1.max(column as u64 + 1));
        limits::check_cells(&self.origin.name, self.spanned + self.span.0 * self.span.1)?;
        let (width, rows) = (self.span.1 as usize, &mut self.sheet().rows);
        if rows.last().is_none_or(|last| last.number != number) {
            rows.push(Row { number, cells: Vec::with_capacity(width) });
        }
        let row = &mut rows.last_mut().expect("just added").cells;
        row.resize(row.len().max(column + 1), Cell::Empty);
        row[column] = value;
        Ok(())
    }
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

fn cell_of(value: &Data) -> Cell {
    match value {
        Data::Empty => Cell::Empty,
        Data::Int(number) => Cell::Number(*number as f64),
        Data::Float(number) => Cell::Number(*number),
        Data::Bool(truth) => Cell::Number(f64::from(u8::from(*truth))),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => Cell::of(text),
        Data::Error(error) => Cell::of(&error.to_string()),
        Data::DateTime(moment) => match moment.as_datetime().filter(|_| moment.is_datetime()) {
            Some(moment) => Cell::Date(Date32Type::from_naive_date(moment.date())),
            None => Cell::Number(moment.as_f64()),
        },
    }
}
