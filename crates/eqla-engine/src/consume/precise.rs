//! Gathers precise moments for the cells whose ordinary ones have too few digits.

use eqla_spec::findings::SampleCounts;
use eqla_spec::plan::Sample;
use eqla_stats::{Label, PreciseAccumulator, Refined};
use serde::{Deserialize, Serialize};

use super::cells::{CellIndexes, ListedCells};
use super::moments::select;
use crate::panel::Frame;

/// A sample, and the labels of the cells to refine. Those make up whole groups.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Refinement {
    pub sample: Sample,
    pub cells: Vec<Vec<Label>>,
}

pub(super) struct Refiner<'a> {
    sample: &'a Sample,
    cells: ListedCells<'a>,
    /// The index of the sweep's groups, if firm effects are absorbed.
    groups: Option<usize>,
    accumulator: PreciseAccumulator,
}

impl<'a> Refiner<'a> {
    pub fn new(Refinement { sample, cells }: &'a Refinement, indexes: &mut CellIndexes) -> Self {
        Self {
            accumulator: PreciseAccumulator::new(cells.len()),
            cells: ListedCells::new(sample, cells.iter().map(Vec::as_slice), indexes),
            groups: sample.within_firms.clone().map(|keys| indexes.register(keys)),
            sample,
        }
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) {
        let (used, _) = select(self.sample, frame, &mut SampleCounts::of(self.sample));
        let (rows, cell_of_row) = self.cells.place(&used, indexes);
        let columns: Vec<&[f64]> =
            self.sample.variables.iter().map(|&slot| frame.numbers(slot)).collect();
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
