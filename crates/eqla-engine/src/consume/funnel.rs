//! Counts every row by jurisdiction, industry, year and status.

use arrow::array::{Array, AsArray};
use arrow::datatypes::Int32Type;
use eqla_ledger::Status;
use eqla_spec::findings::FunnelRow;
use eqla_spec::plan::Keys;

use super::cells::CellIndexes;
use crate::panel::Frame;

/// Rows of each status, and then the repaired ones.
type Counts = [u64; Status::ALL.len() + 1];
const REPAIRED: usize = Status::ALL.len();

pub(super) struct FunnelCounter {
    keys: Keys,
    index: usize,
    cells: Vec<Years>,
    pub filtered: u64,
}

/// Dense from the first year seen to the last, since a firm's rows step through them in turn.
#[derive(Clone, Default)]
struct Years {
    first: i32,
    counts: Vec<Counts>,
    without_year: Counts,
}

impl Years {
    fn at(&mut self, year: i32) -> &mut Counts {
        if self.counts.is_empty() {
            self.first = year;
        } else if year < self.first {
            self.counts.splice(..0, (year..self.first).map(|_| Counts::default()));
            self.first = year;
        }
        let at = (year - self.first) as usize;
        if at >= self.counts.len() {
            self.counts.resize(at + 1, Counts::default());
        }
        &mut self.counts[at]
    }
}

impl FunnelCounter {
    pub fn new(keys: &Keys, indexes: &mut CellIndexes) -> Self {
        // In name order, as samples have their keys, so that the usual sweep shares the index.
        let index = indexes.register(keys.industry.into_iter().chain(keys.jurisdiction).collect());
        Self { keys: *keys, index, cells: Vec::new(), filtered: 0 }
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) {
        let index = &indexes[self.index];
        self.cells.resize_with(index.len(), Years::default);
        let years = self.keys.year.map(|slot| frame.slots[slot].as_primitive::<Int32Type>());
        let rows = index.of_row.iter().zip(frame.status.iter().zip(&frame.repaired));
        for (row, (&cell, (&status, &repaired))) in rows.enumerate() {
            let cell = &mut self.cells[cell as usize];
            let counts = match years.filter(|years| years.is_valid(row)) {
                Some(years) => cell.at(years.values()[row]),
                None => &mut cell.without_year,
            };
            counts[status as usize] += 1;
            counts[REPAIRED] += u64::from(repaired);
        }
    }

    pub fn finish(self, indexes: &CellIndexes) -> Vec<FunnelRow> {
        let filtered = FunnelRow {
            jurisdiction: None,
            industry: None,
            year: None,
            status: Status::Filtered,
            rows: self.filtered,
            repaired: 0,
        };
        let mut rows: Vec<FunnelRow> =
            (self.filtered > 0).then_some(filtered).into_iter().collect();
        for (cell, years) in self.cells.iter().enumerate() {
            let mut labels = indexes[self.index].labels(cell).into_iter();
            let industry = self.keys.industry.and_then(|_| labels.next().flatten());
            let jurisdiction = labels.next().flatten();
            let dated = (years.first..).map(Some).zip(&years.counts);
            for (year, counts) in dated.chain([(None, &years.without_year)]) {
                let found = Status::ALL.into_iter().filter(|&status| counts[status as usize] > 0);
                rows.extend(found.map(|status| FunnelRow {
                    jurisdiction: jurisdiction.clone(),
                    industry: industry.clone(),
                    year,
                    status,
                    rows: counts[status as usize],
                    repaired: if status == Status::Usable { counts[REPAIRED] } else { 0 },
                }));
            }
        }
        rows
    }
}
