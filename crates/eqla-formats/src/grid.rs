//! A sheet of Datastream's time series, whichever way its years run.

use arrow::datatypes::Date32Type;
use chrono::Datelike;
use eqla_base::format::Dates;

use crate::dates::read;
use crate::parsed::Parsed;
use crate::reading::Reading;
use crate::sheet::{Cell, Sheet};

/// A sheet seen so that each series is a column, whichever way it lies.
pub(crate) struct Grid<'a> {
    sheet: &'a Sheet,
    /// The row and column of `Name`.
    corner: (usize, usize),
    years_run_down: bool,
}

impl<'a> Grid<'a> {
    pub fn find(sheet: &'a Sheet) -> Option<Self> {
        let corners = sheet.rows.iter().take(20).enumerate().filter_map(|(at, row)| {
            let first = row.cells.iter().position(|cell| *cell != Cell::Empty)?;
            is_word(row.cell(first), "name").then_some((at, first))
        });
        let mut grids = corners.flat_map(|corner| {
            [true, false].map(|years_run_down| Self { sheet, corner, years_run_down })
        });
        grids.find(|grid| {
            is_word(grid.cell(1, 0), "code") && year_of(grid.cell(grid.first_year(), 0)).is_some()
        })
    }

    pub fn cell(&self, along: usize, series: usize) -> &'a Cell {
        let (row, column) = if self.years_run_down { (along, series) } else { (series, along) };
        self.sheet
            .rows
            .get(self.corner.0 + row)
            .map_or(&Cell::Empty, |row| row.cell(self.corner.1 + column))
    }

    /// How far it runs along a series, and how many series it has, each with its headings.
    pub fn size(&self) -> (usize, usize) {
        let columns = self.sheet.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let (rows, columns) = (self.sheet.rows.len() - self.corner.0, columns - self.corner.1);
        if self.years_run_down { (rows, columns) } else { (columns, rows) }
    }

    pub fn has_currency(&self) -> bool {
        is_word(self.cell(2, 0), "currency")
    }

    pub fn first_year(&self) -> usize {
        2 + usize::from(self.has_currency())
    }
}

fn is_word(cell: &Cell, word: &str) -> bool {
    matches!(cell, Cell::Text(text) if text.eq_ignore_ascii_case(word))
}

/// Datastream dates a year's figure by the calendar, so no fiscal rule applies.
pub(crate) fn year_of(cell: &Cell) -> Option<i32> {
    let text = cell.text();
    let year = match (cell, Reading::default().year(&text)) {
        (Cell::Date(days), _) => Date32Type::to_naive_date_opt(*days)?.year(),
        (_, Parsed::Value(year)) if year.fract() == 0.0 && year < 1e4 => year as i32,
        // The order of day and month does not matter to the year.
        _ => [None, Some(Dates::Dmy)].into_iter().find_map(|style| match read(&text, style) {
            Parsed::Value(date) => Some(date.year()),
            _ => None,
        })?,
    };
    (1900..2200).contains(&year).then_some(year)
}

pub(crate) fn is_wide(sheet: &Sheet) -> bool {
    Grid::find(sheet).is_some()
}
