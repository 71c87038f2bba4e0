//! A frame as a batch that can be kept: some of its slots, and then flags for the rest of it.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder, RecordBatch, UInt8Array,
};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::UInt8Type;
use eqla_base::Stoppable;
use eqla_ledger::Status;
use eqla_spec::{BySlot, Slot};

use crate::frame::Frame;

const ADMITTED: &str = "admitted";
const PLACED: &str = "placed";
const STARTS: &str = "starts";
const STATUS: &str = "status";

/// Columns without flags, which replay as rows that are all admitted and of no firm.
pub(crate) fn bare_batch(columns: impl IntoIterator<Item = ArrayRef>) -> Stoppable<RecordBatch> {
    flagged(columns, None)
}

fn flagged(
    columns: impl IntoIterator<Item = ArrayRef>,
    flags: impl IntoIterator<Item = (&'static str, ArrayRef)>,
) -> Stoppable<RecordBatch> {
    let columns =
        columns.into_iter().enumerate().map(|(at, column)| (format!("c{at}"), column, true));
    let flags = flags.into_iter().map(|(name, column)| (name.to_string(), column, true));
    Ok(RecordBatch::try_from_iter_with_nullable(columns.chain(flags))?)
}

fn starts_flag(rows: usize, starts: &[usize]) -> (&'static str, ArrayRef) {
    let mut bits = BooleanBufferBuilder::new(rows);
    bits.append_n(rows, false);
    starts.iter().for_each(|&start| bits.set_bit(start, true));
    (STARTS, Arc::new(BooleanArray::new(bits.finish(), None)))
}

/// Columns whose rows replay as firms that begin at `starts`.
pub(crate) fn batch_of_firms(columns: Vec<ArrayRef>, starts: &[usize]) -> Stoppable<RecordBatch> {
    let flag = starts_flag(columns[0].len(), starts);
    flagged(columns, [flag])
}

pub(crate) fn batch_of(frame: &Frame, slots: &[Slot], has_status: bool) -> Stoppable<RecordBatch> {
    let [placed, admitted] = [&frame.placed, &frame.admitted]
        .map(|rows| Arc::new(BooleanArray::new(rows.clone(), None)) as ArrayRef);
    let codes = || {
        Arc::new(UInt8Array::from_iter_values(frame.status.iter().map(|&status| status as u8)))
            as ArrayRef
    };
    let flags =
        [(PLACED, placed), (ADMITTED, admitted), starts_flag(frame.status.len(), &frame.starts)];
    flagged(
        slots.iter().map(|&slot| frame.slots[slot].clone()),
        flags.into_iter().chain(has_status.then(|| (STATUS, codes()))),
    )
}

/// What the funnel alone reads is left empty.
pub(super) fn frame_of(batch: &RecordBatch, slots: BySlot<ArrayRef>) -> Frame {
    let flag = |name| batch.column_by_name(name).map(|flags| flags.as_boolean().values().clone());
    let status = match batch.column_by_name(STATUS) {
        Some(codes) => codes
            .as_primitive::<UInt8Type>()
            .values()
            .iter()
            .map(|&code| Status::ALL[usize::from(code)])
            .collect(),
        None => vec![Status::Usable; batch.num_rows()],
    };
    Frame {
        slots,
        status,
        placed: flag(PLACED).unwrap_or_else(|| BooleanBuffer::new_set(batch.num_rows())),
        quarterly_firms: 0,
        admitted: flag(ADMITTED).unwrap_or_else(|| BooleanBuffer::new_set(batch.num_rows())),
        starts: flag(STARTS).map(|starts| starts.set_indices().collect()).unwrap_or_default(),
        repaired: Vec::new(),
        gaps: Vec::new(),
    }
}
