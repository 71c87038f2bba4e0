//! Datastream's time series: a `Name` and a `Code` for each series, and the years down or across.
//!
//! A code such as `U:AAPL(WC01001)` gives the firm and the item. Without the brackets the item is
//! the name of the sheet or the file.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewArray};
use arrow::compute::concat_batches;
use arrow::datatypes::{DataType, Field};
use eqla_base::{Code, Error, Notice, Result};

use crate::columns::{Batcher, by_position};
use crate::file::{Body, DataFile};
use crate::grid::{Grid, year_of};
use crate::limits;
use crate::origin::Origin;
use crate::reading::Reading;
use crate::sheet::{Cell, Sheet, column_type};

#[derive(Default)]
struct Firm {
    name: String,
    currency: String,
    /// For each year, a cell for each item.
    years: BTreeMap<i32, Vec<Cell>>,
}

#[derive(Default)]
pub(crate) struct Reshaper {
    items: Vec<String>,
    firms: BTreeMap<String, Firm>,
    cells: u64,
    without_code: usize,
    warnings: Vec<Notice>,
}

impl Reshaper {
    pub fn add(&mut self, origin: &Origin, sheet: &Sheet) -> Result<()> {
        let place = format!("{}, sheet `{}`", origin.name, sheet.name);
        let Some(grid) = Grid::find(sheet) else {
            self.warnings.extend((sheet.width() > 1).then(|| {
                Code::InputSkipped.warning(format!(
                    "{place} is not read, since it has no Name and Code before years"
                ))
            }));
            return Ok(());
        };
        let (length, count) = grid.size();
        self.cells += (length * count) as u64;
        limits::check_cells(&origin.name, self.cells)?;
        let fault = |what: String, help: &str| Error::data(what).at(&place).help(help);
        let years: Vec<Option<i32>> =
            (0..length).map(|along| year_of(grid.cell(along, 0))).collect();
        for series in 1..count {
            let values = (grid.first_year()..length).map(|along| (along, grid.cell(along, series)));
            let values: Vec<_> = values.filter(|(_, cell)| **cell != Cell::Empty).collect();
            let code = grid.cell(1, series).name();
            let is_missing = |cell: &Cell| matches!(cell, Cell::Text(text) if Reading::default().is_missing_word(text));
            if code.is_empty() || code.starts_with('#') {
                if let Some((_, value)) = values.iter().find(|(_, cell)| !is_missing(cell)) {
                    return Err(fault(
                        format!("the series with the value `{}` has no code", value.text()),
                        "fill in its Code, or remove it",
                    ));
                }
                self.without_code += usize::from(!values.is_empty());
                continue;
            }
            let bracketed =
                code.split_once('(').and_then(|(firm, rest)| Some((firm, rest.split_once(')')?.0)));
            let (firm_code, item) = bracketed.unwrap_or((&code, &sheet.name));
            let at = self
                .items
                .iter()
                .position(|known| known.eq_ignore_ascii_case(item))
                .unwrap_or_else(|| {
                    self.items.push(item.to_string());
                    self.items.len() - 1
                });
            let firm = self.firms.entry(firm_code.trim().to_string()).or_default();
            if firm.name.is_empty() {
                let name = grid.cell(0, series).name();
                firm.name = name.split_once(" - ").map_or(&name[..], |(firm, _)| firm).to_string();
            }
            let currency =
                Some(grid.cell(2, series)).filter(|cell| grid.has_currency() && !is_missing(cell));
            match currency.map(Cell::name).filter(|currency| !currency.is_empty()) {
                Some(currency) if firm.currency.is_empty() => firm.currency = currency,
                Some(other) if other != firm.currency => {
                    return Err(fault(
                        format!("{firm_code} has items in both {} and {other}", firm.currency),
                        "download every item in one currency",
                    ));
                }
                _ => {}
            }
            for (along, value) in values {
                let Some(year) = years[along] else {
                    return Err(fault(
                        format!("`{}` is not a year or a date", grid.cell(along, 0).text()),
                        "remove notes from beside or below the series",
                    ));
                };
                let cells = firm.years.entry(year).or_default();
                cells.resize(cells.len().max(at + 1), Cell::Empty);
                if cells[at] != Cell::Empty && cells[at] != *value {
                    return Err(fault(
                        format!("{firm_code} has two values of {item} for {year}"),
                        "download yearly series, and each only once",
                    ));
                }
                cells[at] = value.clone();
            }
        }
        Ok(())
    }

    pub fn finish(mut self, origin: &Origin) -> Result<DataFile> {
        let rows = || {
            self.firms
                .iter()
                .flat_map(|(code, firm)| firm.years.iter().map(move |year| (code, firm, year)))
        };
        limits::check_cells(&origin.name, (rows().count() * self.items.len()) as u64)?;
        let item_of = |cells: &[Cell], at: usize| cells.get(at).cloned().unwrap_or_default();
        let has_currency = self.firms.values().any(|firm| !firm.currency.is_empty());
        let text = |name| Field::new(name, DataType::Utf8View, true);
        let mut fields =
            vec![text("firm"), Field::new("year", DataType::Float64, true), text("name")];
        fields.extend(has_currency.then(|| text("currency")));
        for (at, item) in self.items.iter().enumerate() {
            let data_type = column_type(rows().filter_map(|(_, _, (_, cells))| cells.get(at)));
            fields.push(Field::new(item, data_type, true));
        }

        let mut batcher = Batcher::new(&fields, &Vec::from_iter(0..fields.len()));
        let mut batches = Vec::new();
        let mut keep = |batch| {
            batches.push(batch);
            Ok(true)
        };
        for (code, firm, (&year, cells)) in rows() {
            let keys = [Cell::of(code), Cell::Number(year.into()), Cell::of(&firm.name)];
            let all = keys.into_iter().chain(has_currency.then(|| Cell::of(&firm.currency)));
            let all = all.chain((0..self.items.len()).map(|at| item_of(cells, at)));
            for (at, cell) in all.enumerate() {
                cell.give(fields[at].data_type(), |value| batcher.push(at, value));
            }
            batcher.end_row(0, &mut keep)?;
        }
        batcher.flush(&mut keep)?;
        let Some(first) = batches.first() else {
            return Err(origin
                .fault("has no series with a code and values")
                .help("download it again"));
        };
        let table = concat_batches(first.schema_ref(), &batches)
            .map_err(|cause| origin.unreadable(cause))?;
        let places = StringViewArray::from_iter_values(
            rows().map(|(code, _, (year, _))| format!("{code}, year {year}")),
        );
        let columns =
            table.columns()[..fields.len()].iter().cloned().chain([Arc::new(places) as ArrayRef]);
        if self.without_code > 0 {
            self.warnings.push(Code::InputSkipped.warning(format!(
                "{} series in {} have no code and hold only errors, and are left out",
                self.without_code, origin.name
            )));
        }
        let description = "wide sheets, reshaped to a row for each firm and year".to_string();
        let mut file =
            DataFile::new(origin, description, fields, Body::Reshaped(by_position(columns)?));
        file.warnings = self.warnings;
        Ok(file)
    }
}
