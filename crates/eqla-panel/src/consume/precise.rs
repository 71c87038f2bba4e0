//! Gathers precise moments for the cells whose ordinary ones have too few digits.

use eqla_moments::{PreciseAccumulator, Refined};
use eqla_spec::plan::Sample;

use super::request::PrecisionRequest;
use super::selection::{Absorber, borrowed, listed_cells, used_rows};
use crate::cells::{CellIndexes, ListedCells};
use crate::stage::frame::Frame;

pub(super) struct Refiner<'a> {
    sample: &'a Sample,
    cells: ListedCells<'a>,
    absorber: Absorber<'a>,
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
            absorber: Absorber::new(sample, indexes),
            cells: listed_cells(sample, cells.iter().map(Vec::as_slice), indexes),
            groups: sample.within_firms.clone().map(|keys| indexes.register(keys)),
            sample,
        }
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) {
        let mut rows = used_rows(self.sample, frame);
        let cell_of_row = self.cells.place(&mut rows, indexes);
        self.absorber.place(&mut rows, indexes);
        let columns = self.absorber.columns(frame, &self.sample.variables, &rows);
        let columns = borrowed(&columns);
        match self.groups.map(|at| &indexes[at].of_row) {
            None => self.accumulator.update(&columns, &rows, &cell_of_row),
            Some(groups) => self.accumulator.update_within_firms(
                &columns,
                &rows,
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
