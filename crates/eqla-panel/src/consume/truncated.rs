//! Counts the rows that lose a value to `truncate`, as lines that add to the funnel's.

use std::collections::BTreeMap;

use arrow::array::{Array, AsArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::Int32Type;
use eqla_ledger::Status;
use eqla_results::{FunnelCell, FunnelLine};
use eqla_spec::Slot;
use eqla_spec::plan::{Keys, Preparation};

use super::funnel::{funnel_cell, register};
use crate::cells::CellIndexes;
use crate::frame::Frame;

pub(super) struct TruncationCounter<'a> {
    truncations: &'a [Preparation],
    keys: Keys,
    index: usize,
    /// By cell, and then by year and status.
    counts: Vec<BTreeMap<(Option<i32>, Status), u64>>,
}

impl<'a> TruncationCounter<'a> {
    pub fn new(truncations: &'a [Preparation], keys: &Keys, indexes: &mut CellIndexes) -> Self {
        Self { truncations, keys: *keys, index: register(keys, indexes), counts: Vec::new() }
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) {
        let and_has = |rows: BooleanBuffer, slot: Slot| match frame.slots[slot].nulls() {
            Some(nulls) => &rows & nulls.inner(),
            None => rows,
        };
        let cut = self.truncations.iter().map(|truncation| {
            let had = truncation.reads().fold(frame.placed.clone(), and_has);
            &had ^ &and_has(had.clone(), truncation.into)
        });
        let index = &indexes[self.index];
        self.counts.resize(index.len(), BTreeMap::new());
        for row in cut.reduce(|any, more| &any | &more).iter().flat_map(BooleanBuffer::set_indices)
        {
            let year =
                self.keys.year.map(|slot| frame.slots[slot].as_primitive::<Int32Type>().value(row));
            *self.counts[index.of_row[row] as usize]
                .entry((year, frame.status[row]))
                .or_default() += 1;
        }
    }

    pub fn finish(self, indexes: &CellIndexes) -> Vec<FunnelCell> {
        let line = |((year, status), truncated)| FunnelLine {
            year,
            status,
            rows: 0,
            repaired: 0,
            truncated,
        };
        let cells = self.counts.into_iter().enumerate().filter(|(_, counts)| !counts.is_empty());
        cells
            .map(|(cell, counts)| {
                funnel_cell(
                    &self.keys,
                    indexes[self.index].labels(cell),
                    counts.into_iter().map(line).collect(),
                )
            })
            .collect()
    }
}
