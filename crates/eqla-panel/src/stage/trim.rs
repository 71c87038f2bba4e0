//! Winsorises and truncates rows as they stream, by cut-offs that earlier passes have found.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::buffer::BooleanBuffer;
use eqla_moments::Label;
use eqla_spec::Slot;
use eqla_spec::plan::{CutOffs, Preparation, Treatment};

use super::frame::Frame;
use crate::cells::CellIndexes;
use crate::stop::Stoppable;

/// Those of a group that has none, such as the rows that lack a key.
const NO_BOUNDS: (f64, f64) = (f64::NAN, f64::NAN);

struct Trim {
    preparation: Preparation,
    /// The number of steps after which all that it reads is known.
    after_steps: usize,
    index: usize,
    listed: HashMap<Vec<Label>, (f64, f64)>,
    /// For each cell of the index.
    bounds: Vec<(f64, f64)>,
}

#[derive(Default)]
pub(super) struct Trimmer {
    trims: Vec<Trim>,
    indexes: CellIndexes,
}

impl Trimmer {
    /// Each of `tables` comes after those whose results it reads.
    pub fn new(tables: &[CutOffs]) -> Self {
        let Self { mut trims, mut indexes } = Self::default();
        for CutOffs { preparation, groups } in tables {
            let known_after = |slot: Slot| {
                let filled_by = trims.iter().find(|trim| trim.preparation.into == slot);
                slot.step().map_or(filled_by.map_or(0, |trim| trim.after_steps), |step| step + 1)
            };
            trims.push(Trim {
                after_steps: preparation.reads().map(known_after).max().unwrap_or(0),
                index: indexes.register(preparation.by.clone()),
                preparation: preparation.clone(),
                listed: groups.iter().cloned().collect(),
                bounds: Vec::new(),
            });
        }
        Self { trims, indexes }
    }

    /// Fills the slots that the frame's last step has made it possible to fill. `assigned` lists
    /// the indexes that have numbered this frame's rows already.
    pub fn fill(&mut self, frame: &mut Frame, assigned: &mut Vec<usize>) -> Stoppable<()> {
        let steps = frame.slots.derived.len();
        for trim in self.trims.iter_mut().filter(|trim| trim.after_steps == steps) {
            if !assigned.contains(&trim.index) {
                self.indexes.assign_one(trim.index, frame)?;
                assigned.push(trim.index);
            }
            trim.fill(frame, &self.indexes);
        }
        Ok(())
    }
}

impl Trim {
    fn fill(&mut self, frame: &mut Frame, indexes: &CellIndexes) {
        let (index, Preparation { of, into, treatment, truncated, .. }) =
            (&indexes[self.index], &self.preparation);
        for cell in self.bounds.len()..index.len() {
            self.bounds.push(self.listed.get(&index.labels(cell)).copied().unwrap_or(NO_BOUNDS));
        }
        let bounds = |row: usize| self.bounds[index.of_row[row] as usize];
        let (values, is_cut) = (frame.numbers(*of), matches!(treatment, Treatment::Truncate(..)));
        let trimmed = values.iter().enumerate().map(|(row, &value)| match bounds(row) {
            (low, _) if low.is_nan() || !frame.admitted.value(row) => f64::NAN,
            (low, high) if is_cut && (value < low || value > high) => f64::NAN,
            (low, _) if value < low => low,
            (_, high) if value > high => high,
            _ => value,
        });
        let trimmed = numbers(trimmed.collect());
        if let Some(flag) = *truncated {
            let flags = frame.numbers(flag).iter().enumerate().map(|(row, &earlier)| {
                let (value, (low, high)) = (values[row], bounds(row));
                if frame.admitted.value(row) && (value < low || value > high) {
                    1.0
                } else {
                    earlier
                }
            });
            frame.slots[flag] = numbers(flags.collect());
        }
        frame.slots[*into] = trimmed;
    }
}

fn numbers(values: Vec<f64>) -> ArrayRef {
    let present = BooleanBuffer::collect_bool(values.len(), |row| !values[row].is_nan());
    Arc::new(Float64Array::new(values.into(), Some(present.into())))
}
