//! Gathers precise moments for the cells whose ordinary ones have too few digits.

use eqla_moments::{PreciseAccumulator, Refined};
use eqla_spec::plan::Sample;

use super::request::PrecisionRequest;
use crate::cells::{CellIndexes, ListedCells};
use crate::frame::Frame;
use crate::sample_columns::{SampleColumns, borrowed};
use crate::selection::{listed_cells, used_rows, weights_of};

pub(super) struct Refiner<'a> {
    sample: &'a Sample,
    cells: ListedCells<'a>,
    columns: SampleColumns<'a>,
    /// The index of the sweep's groups, if firm effects are absorbed.
    groups: Option<usize>,
    accumulator: PreciseAccumulator,
}

impl<'a> Refiner<'a> {
    pub fn new(
        PrecisionRequest { sample, cells }: &'a PrecisionRequest,
        indexes: &mut CellIndexes,
    ) -> Self {
        Self {
            accumulator: PreciseAccumulator::new(cells.len()),
            columns: SampleColumns::new(sample, indexes),
            cells: listed_cells(sample, cells.iter().map(Vec::as_slice), indexes),
            groups: sample.within_firms.clone().map(|keys| indexes.register(keys)),
            sample,
        }
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) {
        let mut rows = used_rows(self.sample, frame);
        let cell_of_row = self.cells.place(&mut rows, indexes);
        self.columns.place(&mut rows, indexes);
        let all = self.columns.all();
        let given = self.columns.given(frame, indexes, &all);
        let columns = self.columns.left(&given, &all, &rows);
        let (columns, rows) = (borrowed(&columns), (&rows[..], weights_of(self.sample, frame)));
        match self.groups.map(|at| &indexes[at].of_row) {
            None => self.accumulator.update(&columns, rows, &cell_of_row),
            Some(groups) => self.accumulator.update_within_firms(
                &columns,
                rows,
                &frame.starts,
                groups,
                &cell_of_row,
            ),
        }
    }

    pub fn finish(self) -> Refined {
        self.accumulator.finish()
    }
}
