//! Rows of cells, from a workbook or from the start of a text file, and where their header is.

use arrow::datatypes::{DataType, Date32Type};
use eqla_base::format::FormatSection;
use eqla_base::{Code, Error, Notice, Result};

use crate::columns::Value;
use crate::dates;
use crate::numbers::{Spelling, spelling};
use crate::parsed::Parsed;
use crate::reading::Reading;

/// A header is looked for this far down.
const MOST_TITLE_ROWS: usize = 50;
const MOST_LABEL_ROWS: usize = 5;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Cell {
    #[default]
    Empty,
    Text(Box<str>),
    Number(f64),
    /// Days from 1970.
    Date(i32),
}

/// Blank rows are left out.
#[derive(Default)]
pub(crate) struct Sheet {
    pub name: String,
    pub rows: Vec<Row>,
    /// The row and column, counted from 0, of each formula that has no stored value.
    pub uncomputed: Vec<(u32, u32)>,
}

pub(crate) struct Row {
    /// As an editor or a spreadsheet numbers it.
    pub number: u64,
    pub cells: Vec<Cell>,
}

impl Cell {
    pub fn of(text: &str) -> Self {
        if text.trim().is_empty() { Self::Empty } else { Self::Text(text.trim().into()) }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Text(text) => text.to_string(),
            // With an exponent, a fraction means the same whatever mark the text cells use.
            Self::Number(number) if number.fract() != 0.0 => format!("{number}e0"),
            Self::Number(number) => (number + 0.0).to_string(),
            Self::Date(days) => Date32Type::to_naive_date_opt(*days)
                .map(|date| date.to_string())
                .unwrap_or_default(),
        }
    }

    /// As a column's name: a line break or a run of spaces is one space.
    pub fn name(&self) -> String {
        self.text().split_whitespace().collect::<Vec<_>>().join(" ")
    }

    fn is_figure(&self) -> bool {
        match self {
            Self::Empty => false,
            Self::Text(text) => !matches!(spelling(text), Spelling::None),
            Self::Number(_) | Self::Date(_) => true,
        }
    }

    /// Calls `take` with its value in a column of the type that [`column_type`] gave.
    pub fn give(&self, data_type: &DataType, take: impl FnOnce(Value<'_>)) {
        match (self, data_type) {
            (Self::Empty, _) => take(Value::Null),
            (Self::Number(number), DataType::Float64) => take(Value::Number(*number)),
            (Self::Date(days), DataType::Date32) => take(Value::Date(*days)),
            _ => take(Value::Text(&self.text())),
        }
    }
}

/// Numbers or dates if every cell is one, and otherwise text.
pub(crate) fn column_type<'a>(cells: impl Iterator<Item = &'a Cell>) -> DataType {
    let types = cells.filter_map(|cell| match cell {
        Cell::Empty => None,
        Cell::Text(_) => Some(DataType::Utf8View),
        Cell::Number(_) => Some(DataType::Float64),
        Cell::Date(_) => Some(DataType::Date32),
    });
    types.reduce(|a, b| if a == b { a } else { DataType::Utf8View }).unwrap_or(DataType::Utf8View)
}

impl Row {
    pub fn cell(&self, column: usize) -> &Cell {
        self.cells.get(column).unwrap_or(&Cell::Empty)
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| **cell != Cell::Empty).count()
    }

    fn has_figures(&self) -> bool {
        self.cells.iter().any(Cell::is_figure)
    }

    /// For a table's last row. It is not dropped, since Total is also a firm.
    pub fn totals_warning(&self, file: &str) -> Option<Notice> {
        let first = self.cells.iter().find(|cell| **cell != Cell::Empty)?.name().to_lowercase();
        ["total", "totals", "grand total", "sum"].contains(&first.trim_end_matches(':')).then(|| {
            Code::TotalsRow.warning(format!("the last row of {file} looks like totals, and is read as data; if so, remove it"))
        })
    }
}

impl Sheet {
    /// Programs such as openpyxl write formulas and leave it to Excel to compute them.
    pub fn uncomputed_warning(&self, file: &str) -> Option<Notice> {
        let &(row, column) = self.uncomputed.first()?;
        let letters = std::iter::successors(Some(column), |column| (column / 26).checked_sub(1));
        let letters = Vec::from_iter(letters.map(|column| char::from(b'A' + (column % 26) as u8)));
        let notice = Code::FormulasUncomputed.warning(format!(
        "sheet `{}` of {file} has formulas with no stored value, which are read as missing: {} of them, from {}{}; \
         open it in a spreadsheet program and save it",
        self.name, self.uncomputed.len(), String::from_iter(letters.iter().rev()), row + 1
    ));
        Some(Notice { value: Some(self.uncomputed.len() as f64), ..notice })
    }

    /// The most cells that any of the first rows fills.
    pub fn width(&self) -> usize {
        self.rows.iter().take(2 * MOST_TITLE_ROWS).map(Row::filled).max().unwrap_or(0)
    }

    /// The number of rows of labels or units under the row `header`: as stated, or else those without
    /// a figure that have words where most of the figures below them stand.
    pub fn label_rows(&self, header: usize, format: &FormatSection) -> usize {
        let below = &self.rows[header + 1..];
        if let Some(stated) = format.label_rows {
            return stated.min(below.len());
        }
        let Some(first) = below.iter().take(MOST_LABEL_ROWS + 1).position(Row::has_figures) else {
            return 0;
        };
        let reading =
            Reading { missing: format.missing.clone().unwrap_or_default(), ..Reading::default() };
        let data = &below[first..below.len().min(MOST_TITLE_ROWS)];
        let is_word = |cell: &Cell| matches!(cell, Cell::Text(text) if !cell.is_figure() && !reading.is_missing_word(text) && dates::read(text, None) == Parsed::Unreadable);
        let is_of_figures = |&at: &usize| {
            data.iter().any(|row| row.cell(at).is_figure())
                && !data.iter().any(|row| is_word(row.cell(at)))
        };
        let columns = Vec::from_iter((0..self.rows[header].cells.len()).filter(is_of_figures));
        let is_labels = |row: &&Row| {
            let words = columns.iter().filter(|&&at| is_word(row.cell(at))).count();
            words >= 2 && 2 * words >= columns.len()
        };
        below[..first].iter().take_while(is_labels).count()
    }

    /// The header's position among the rows. A wrong choice here cannot go unseen, since the
    /// pipeline's names would not be found in it.
    pub fn header(&self, file: &str, format: &FormatSection) -> Result<usize> {
        if let Some(stated) = format.header_row {
            return self.rows.iter().position(|row| row.number == stated).ok_or_else(|| {
                Error::data(format!("row {stated} of {file} is blank, or too far down"))
                    .help("set format.header_row to the row of the column names, counting from 1")
            });
        }
        if self.rows.is_empty() {
            return Err(Error::data(format!("{file} is empty")).help("give a table with a header"));
        }
        let (width, top) = (self.width(), &self.rows[..self.rows.len().min(MOST_TITLE_ROWS)]);
        let is_full = |row: &Row| 2 * row.filled() > width;
        let is_title = |at: usize| {
            let below = top[at + 1..].iter().find(|row| is_full(row));
            let is_fuller_words = |row: &Row| row.filled() > top[at].filled() && !row.has_figures();
            match is_full(&top[at]) {
                false => below.is_some_and(|row| width > 2 || is_fuller_words(row)),
                // Such as the names of groups of columns.
                true => below.is_some_and(is_fuller_words) && top.iter().any(Row::has_figures),
            }
        };
        Ok((0..top.len()).find(|&at| !is_title(at)).unwrap_or(0))
    }
}

/// For rows that were taken for labels, unless the pipeline says how many there are.
pub(crate) fn label_warning(file: &str, rows: usize, format: &FormatSection) -> Option<Notice> {
    (rows > 0 && format.label_rows.is_none()).then(|| {
        let message = format!("{file} seems to have labels or units under its header, which are skipped; set  format.label_rows = {rows}  to confirm that, or 0 to read them");
        Code::InputSkipped.warning(message).valued(rows as f64)
    })
}
