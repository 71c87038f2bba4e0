//! Notes the currencies of the rows that a sample uses, in each of its groups.

use std::collections::BTreeSet;

use arrow::array::{Array, AsArray};
use eqla_results::{Currencies, SampleCounts};
use eqla_spec::Slot;
use eqla_spec::plan::Sample;

use crate::cells::CellIndexes;
use crate::frame::Frame;
use crate::selection::select_rows;

/// A text of up to so many bytes lies in its view, which therefore stands for it in any batch.
const INLINE_BYTES: u32 = 12;

pub(super) struct CurrencyNotes<'a> {
    sample: &'a Sample,
    currency: Slot,
    index: usize,
    /// For each cell of the index, the view that was last noted there.
    last: Vec<u128>,
    seen: BTreeSet<(u32, String)>,
}

impl<'a> CurrencyNotes<'a> {
    pub fn new(sample: &'a Sample, currency: Slot, indexes: &mut CellIndexes) -> Self {
        Self {
            sample,
            currency,
            index: indexes.register(sample.sweep_keys.clone()),
            last: Vec::new(),
            seen: BTreeSet::new(),
        }
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) {
        let (index, currencies) =
            (&indexes[self.index], frame.slots[self.currency].as_string_view());
        self.last.resize(index.len(), 0);
        for row in
            select_rows(self.sample, frame, &mut SampleCounts::of(self.sample)).0.set_indices()
        {
            let (cell, view) = (index.of_row[row], currencies.views()[row]);
            let is_known = self.last[cell as usize] == view && view as u32 <= INLINE_BYTES;
            if !is_known && currencies.is_valid(row) {
                self.last[cell as usize] = view;
                self.seen.insert((cell, currencies.value(row).to_string()));
            }
        }
    }

    pub fn finish(self, indexes: &CellIndexes) -> Currencies {
        let keys =
            self.sample.cell_keys.iter().filter(|key| self.sample.sweep_keys.contains(&key.slot));
        let found = self
            .seen
            .into_iter()
            .map(|(cell, currency)| (indexes[self.index].labels(cell as usize), currency));
        Currencies { keys: keys.map(|key| key.name.clone()).collect(), found: found.collect() }
    }
}
