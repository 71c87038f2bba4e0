//! Counts a variable's values in bins, so that its percentiles can be found without a sort.
//!
//! A value is taken as 64 bits that order as it does, and its bin is the highest of those. Counts
//! add up exactly, so nothing depends on how the rows were shared among tasks.

use eqla_moments::Label;
use eqla_spec::Slot;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::cells::CellIndexes;
use crate::stage::frame::Frame;
use crate::stop::{Stop, Stoppable};

/// The memory of a bin and of a group, with the room that their tables keep free.
const BIN_BYTES: usize = 64;
const GROUP_BYTES: usize = 512;

/// The values whose ordered bits start alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bracket {
    /// The least of them, as ordered bits.
    pub first: u64,
    /// The number of low bits in which they may differ. With none, it holds one value.
    pub free_bits: u32,
}

impl Bracket {
    /// The bracket of all values.
    pub const WHOLE: Self = Self { first: 0, free_bits: u64::BITS };

    /// The free bits of the first bins, which are then a sixteenth of a doubling wide.
    pub const FIRST_BIN_BITS: u32 = 48;

    /// Whether it holds the value that has these ordered bits.
    pub fn holds(self, bits: u64) -> bool {
        (bits ^ self.first).checked_shr(self.free_bits).is_none_or(|rest| rest == 0)
    }

    /// The least value that it holds.
    pub fn least(self) -> f64 {
        f64::from_bits(if self.first >> 63 == 1 { self.first ^ 1 << 63 } else { !self.first })
    }
}

fn ordered_bits(value: f64) -> u64 {
    let bits = value.to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

/// A group's labels, and its brackets, each with the free bits of the bins to count it in.
pub type GroupBrackets = (Vec<Label>, Vec<(Bracket, u32)>);

/// A group's labels, and each bin's first ordered bits and count.
pub type GroupBins = (Vec<Label>, Vec<(u64, u64)>);

/// A variable whose values are to be counted.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BracketRequest {
    /// The variable.
    pub of: Slot,
    /// The keys of its groups.
    pub by: Vec<Slot>,
    /// The values to count. `None` for all of every group's, in the first bins.
    pub groups: Option<Vec<GroupBrackets>>,
}

type Brackets<'a> = &'a [(Bracket, u32)];

pub(super) struct BinCounter<'a> {
    of: Slot,
    index: usize,
    listed: Option<HashMap<&'a [Label], Brackets<'a>>>,
    /// For each cell of the index.
    brackets: Vec<Brackets<'a>>,
    bins: Vec<HashMap<u64, u64>>,
    bytes: usize,
}

impl<'a> BinCounter<'a> {
    pub fn new(asked: &'a BracketRequest, indexes: &mut CellIndexes) -> Self {
        let listed = asked.groups.as_ref().map(|groups| {
            groups.iter().map(|(labels, brackets)| (&labels[..], &brackets[..])).collect()
        });
        let index = indexes.register(asked.by.clone());
        Self { of: asked.of, index, listed, brackets: Vec::new(), bins: Vec::new(), bytes: 0 }
    }

    fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) {
        let index = &indexes[self.index];
        for cell in self.bins.len()..index.len() {
            let labels = index.labels(cell);
            self.brackets.push(match &self.listed {
                _ if labels.contains(&None) => &[],
                Some(listed) => listed.get(&labels[..]).copied().unwrap_or_default(),
                None => &[(Bracket::WHOLE, Bracket::FIRST_BIN_BITS)],
            });
            self.bins.push(HashMap::default());
            self.bytes += GROUP_BYTES;
        }
        let values = frame.numbers(self.of);
        for row in frame.admitted.set_indices().filter(|&row| !values[row].is_nan()) {
            let (cell, bits) = (index.of_row[row] as usize, ordered_bits(values[row]));
            if let Some((_, free)) = self.brackets[cell].iter().find(|(own, _)| own.holds(bits)) {
                *self.bins[cell].entry(bits >> free << free).or_insert_with(|| {
                    self.bytes += BIN_BYTES;
                    0
                }) += 1;
            }
        }
    }

    pub fn finish(self, indexes: &CellIndexes) -> Vec<GroupBins> {
        let filled = self.bins.into_iter().enumerate().filter(|(_, bins)| !bins.is_empty());
        filled
            .map(|(cell, bins)| (indexes[self.index].labels(cell), Vec::from_iter(bins)))
            .collect()
    }
}

/// Stops the pass once the counters together need more than `most_bytes`.
pub(super) fn count_bins(
    counters: &mut [BinCounter<'_>],
    frame: &Frame,
    indexes: &CellIndexes,
    most_bytes: usize,
) -> Stoppable<()> {
    counters.iter_mut().for_each(|counter| counter.consume(frame, indexes));
    let bytes: usize = counters.iter().map(|counter| counter.bytes).sum();
    if bytes > most_bytes { Err(Stop::TooManyBins) } else { Ok(()) }
}
