//! Winsorises, truncates and gives group means as rows stream, by tables that earlier passes found.

use std::sync::Arc;

use arrow::array::ArrayRef;
use eqla_moments::Label;
use eqla_spec::Slot;
use eqla_spec::plan::Preparation;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::frame::Frame;
use crate::cells::CellIndexes;
use crate::forms::with_nan_as_null;

/// Those of a group that has none, such as the rows that lack a key.
const NO_BOUNDS: (f64, f64) = (f64::NAN, f64::NAN);

/// What a preparation needs to know of each group.
#[derive(Debug, Serialize, Deserialize)]
pub struct GroupTable {
    /// The slot that the preparation fills.
    pub into: Slot,
    /// Each group's bounds, by its labels. A group's mean is both of them.
    pub groups: HashMap<Vec<Label>, (f64, f64)>,
}

pub(super) struct Preparer {
    of: Slot,
    truncates: bool,
    table: Arc<GroupTable>,
    pub index: usize,
    /// For each cell of the index.
    bounds: Vec<(f64, f64)>,
}

impl Preparer {
    pub fn new(
        preparation: &Preparation,
        table: Arc<GroupTable>,
        indexes: &mut CellIndexes,
    ) -> Self {
        let index = indexes.register(preparation.by.clone());
        Self {
            of: preparation.of,
            truncates: preparation.truncates(),
            table,
            index,
            bounds: Vec::new(),
        }
    }

    /// Its index has numbered the frame's rows.
    pub fn prepare(&mut self, frame: &Frame, indexes: &CellIndexes) -> ArrayRef {
        let index = &indexes[self.index];
        for cell in self.bounds.len()..index.len() {
            self.bounds
                .push(self.table.groups.get(&index.labels(cell)).copied().unwrap_or(NO_BOUNDS));
        }
        let values = frame.numbers(self.of).iter().copied();
        let mut held: Vec<f64> = match self.bounds[..] {
            [bounds] => values.map(|value| within(value, bounds)).collect(),
            _ => values
                .zip(&index.of_row)
                .map(|(value, &cell)| within(value, self.bounds[cell as usize]))
                .collect(),
        };
        for (held, &value) in
            held.iter_mut().zip(frame.numbers(self.of)).take_while(|_| self.truncates)
        {
            *held = if *held == value { value } else { f64::NAN };
        }
        (!&frame.placed).set_indices().for_each(|row| held[row] = f64::NAN);
        Arc::new(with_nan_as_null(held))
    }
}

/// NaN if the value or the bounds are.
fn within(value: f64, (low, high): (f64, f64)) -> f64 {
    let raised = if value < low { low } else { value };
    let held = if raised > high { high } else { raised };
    if low.is_nan() { low } else { held }
}
