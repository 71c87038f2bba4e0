//! What earlier passes found of each group, for the stage to look up.

use eqla_moments::Label;
use eqla_spec::Slot;
use eqla_spec::plan::Sample;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::cells::CellIndex;

/// What a preparation or an estimate needs to know of each group.
#[derive(Debug, Serialize, Deserialize)]
pub struct GroupTable {
    /// The slot that it fills.
    pub into: Slot,
    /// Each group's marks, by its labels: its percentiles, its statistic or its coefficient.
    pub groups: HashMap<Vec<Label>, Vec<f64>>,
    /// Set if the groups are a fit's cells. The marks are then a residual's constant, and a centre and a weight for each column.
    pub fit: Option<FitLayout>,
}

/// The rows and columns that a fit's residuals are made of.
#[derive(Debug, Serialize, Deserialize)]
pub struct FitLayout {
    /// The sample.
    pub sample: Sample,
    /// Positions among its columns.
    pub columns: Vec<usize>,
}

/// A table's marks, side by side in the order of an index's cells.
pub(super) struct Marks {
    /// Those of a group that has its keys and is not in the table.
    unlisted: Vec<f64>,
    by_cell: Vec<f64>,
}

impl Marks {
    pub fn new(unlisted: Vec<f64>) -> Self {
        Self { unlisted, by_cell: Vec::new() }
    }

    /// Looks up the cells that are new.
    pub fn extend(&mut self, table: &GroupTable, index: &CellIndex) {
        for labels in
            (self.by_cell.len() / self.unlisted.len()..index.len()).map(|cell| index.labels(cell))
        {
            match table.groups.get(&labels) {
                None if labels.contains(&None) => {
                    self.by_cell.extend(self.unlisted.iter().map(|_| f64::NAN))
                }
                found => self.by_cell.extend(found.unwrap_or(&self.unlisted)),
            }
        }
    }

    #[inline]
    pub fn of(&self, cell: u32) -> &[f64] {
        &self.by_cell[cell as usize * self.unlisted.len()..][..self.unlisted.len()]
    }
}
