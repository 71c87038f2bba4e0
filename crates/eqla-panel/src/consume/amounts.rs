//! Counts what is missing or negative among the mapped columns, so that a run can name the one at fault.

use arrow::array::Array;
use eqla_results::ColumnCounts;
use eqla_spec::Slot;

use crate::frame::Frame;

/// An item is nearly always positive, so a frame's signs are counted only if one of so many values is not.
const PROBES: usize = 16;

/// Signs are counted in the `positive` slots.
pub(super) fn count(columns: &mut Vec<ColumnCounts>, frame: &Frame, positive: &[Slot]) {
    columns.resize(frame.slots.mapped.len(), ColumnCounts::default());
    for (counts, column) in columns.iter_mut().zip(&frame.slots.mapped) {
        counts.missing += column.null_count() as u64;
    }
    for &slot in positive {
        let (counts, column, values) =
            (&mut columns[slot.column()], &frame.slots[slot], frame.numbers(slot));
        let probes = || values.iter().step_by((values.len() / PROBES) | 1);
        if probes().any(|&value| value < 0.0) {
            counts.negative += values.iter().filter(|&&value| value < 0.0).count() as u64;
            counts.positive += values.iter().filter(|&&value| value > 0.0).count() as u64;
        } else if probes().any(|&value| value > 0.0) {
            counts.positive += (values.len() - column.null_count()) as u64;
        }
    }
}
