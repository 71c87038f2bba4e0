//! Counts what is missing or negative among the mapped columns, so that a notice can name the one at fault.

use arrow::array::{Array, AsArray};
use arrow::datatypes::Float64Type;
use eqla_ledger::Status;
use eqla_results::ColumnCounts;

use crate::stage::frame::Frame;

pub(super) fn count(columns: &mut Vec<ColumnCounts>, frame: &Frame) {
    columns.resize(frame.slots.mapped.len(), ColumnCounts::default());
    // An item that is mostly negative gives most rows this status, and few frames have that many.
    let (wrong, usable) = frame.status.iter().fold((0u32, 0u32), |(wrong, usable), &status| {
        (
            wrong + u32::from(status == Status::WrongSign),
            usable + u32::from(status == Status::Usable),
        )
    });
    for (counts, column) in columns.iter_mut().zip(&frame.slots.mapped) {
        counts.missing += column.null_count() as u64;
        if let Some(numbers) = column
            .as_primitive_opt::<Float64Type>()
            .filter(|_| 8 * wrong >= usable && !frame.gaps.is_empty())
        {
            counts.negative += numbers.values().iter().filter(|&&value| value < 0.0).count() as u64;
        }
    }
}
