//! Gathers, for each group of a variable, what its cut-offs or its statistics are found from.

use std::borrow::Cow;

use eqla_moments::{Bins, Bracket, Central, Counted, Label, Totals};
use eqla_spec::Slot;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::cells::CellIndexes;
use crate::frame::Frame;

/// The memory of a group, with the room that its tables keep free.
const GROUP_BYTES: usize = 512;

/// A group's labels, and its brackets in order, each with the free bits of the bins to count it in.
pub type GroupBrackets = (Vec<Label>, Vec<(Bracket, u32)>);

/// A variable whose values are to be counted.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CountRequest {
    /// The variable.
    pub of: Slot,
    /// The keys of its groups.
    pub by: Vec<Slot>,
    /// What is counted.
    pub counting: Counting,
    /// Whether a task gives up on it, if its groups take too much memory.
    pub may_give_up: bool,
}

/// What is counted of each group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Counting {
    /// Its number of values, their sum and their mean.
    Mean,
    /// Their spread and range too.
    Totals,
    /// All its values, in the first bins.
    FirstBins,
    /// The same, and their shape.
    Shape,
    /// Its values in these brackets.
    Within(Vec<GroupBrackets>),
}

/// What was counted of one group.
#[derive(Default, Serialize, Deserialize)]
pub struct GroupCount {
    /// Each bin's first ordered bits and count, in order.
    pub bins: Vec<(u64, u64)>,
    /// Its totals.
    pub totals: Totals,
    /// Its shape.
    pub shape: Central,
}

/// The groups that have values, by their labels.
pub type GroupCounts = Vec<(Vec<Label>, GroupCount)>;

struct Counter<'a> {
    asked: &'a CountRequest,
    index: usize,
    listed: HashMap<&'a [Label], Counted<'a>>,
    /// The next three are for each cell of the index.
    counted: Vec<Counted<'a>>,
    totals: Vec<Totals>,
    shapes: Vec<Central>,
    bins: Bins,
}

impl Counter<'_> {
    fn consume(&mut self, frame: &Frame, left_out: &[usize], indexes: &CellIndexes) {
        let (index, mut values) =
            (&indexes[self.index], Cow::Borrowed(frame.numbers(self.asked.of)));
        left_out.iter().for_each(|&row| values.to_mut()[row] = f64::NAN);
        self.totals.resize(index.len(), Totals::default());
        let present = values.iter().zip(&index.of_row).filter(|(value, _)| !value.is_nan());
        match self.asked.counting {
            Counting::Mean => {
                present.for_each(|(&value, &cell)| self.totals[cell as usize].mean.add(value))
            }
            Counting::Totals => {
                present.for_each(|(&value, &cell)| self.totals[cell as usize].add(value))
            }
            Counting::FirstBins => self.bins.count_all(&values, &index.of_row),
            Counting::Shape => {
                self.shapes.resize(index.len(), Central::default());
                present.for_each(|(&value, &cell)| self.shapes[cell as usize].add(value));
                self.bins.count_all(&values, &index.of_row);
            }
            Counting::Within(_) => {
                for cell in self.counted.len()..index.len() {
                    self.counted.push(
                        self.listed.get(&index.labels(cell)[..]).copied().unwrap_or_default(),
                    );
                }
                self.bins.count_within(&values, &index.of_row, &self.counted);
            }
        }
    }

    fn bytes(&self) -> usize {
        if self.asked.may_give_up { self.totals.len() * GROUP_BYTES + self.bins.bytes() } else { 0 }
    }

    fn finish(self, indexes: &CellIndexes) -> GroupCounts {
        let counts = self.bins.by_group(self.totals.len()).into_iter().zip(self.totals).enumerate();
        counts
            .filter(|(_, (bins, totals))| !bins.is_empty() || totals.count() > 0)
            .map(|(cell, (bins, totals))| {
                (
                    indexes[self.index].labels(cell),
                    GroupCount {
                        bins,
                        totals,
                        shape: self.shapes.get(cell).copied().unwrap_or_default(),
                    },
                )
            })
            .filter(|(labels, _)| !labels.contains(&None))
            .collect()
    }
}

/// One for each request, until it is given up.
pub(super) struct Counters<'a>(Vec<Option<Counter<'a>>>);

impl<'a> Counters<'a> {
    pub fn new(requests: &'a [CountRequest], indexes: &mut CellIndexes) -> Self {
        let counter = |asked: &'a CountRequest| {
            let listed =
                if let Counting::Within(groups) = &asked.counting { &groups[..] } else { &[] };
            let listed =
                listed.iter().map(|(labels, own)| (&labels[..], Counted::new(own))).collect();
            let (index, (counted, totals, shapes, bins)) =
                (indexes.register(asked.by.clone()), Default::default());
            Some(Counter { asked, index, listed, counted, totals, shapes, bins })
        };
        Self(requests.iter().map(counter).collect())
    }

    /// Gives up the largest while they together need more than `most_bytes`.
    pub fn consume(&mut self, frame: &Frame, indexes: &mut CellIndexes, most_bytes: usize) {
        if self.0.is_empty() {
            return;
        }
        let left_out = Vec::from_iter((!&frame.placed).set_indices());
        self.0.iter_mut().flatten().for_each(|counter| counter.consume(frame, &left_out, indexes));
        let bytes = |counter: &Option<Counter<'_>>| counter.as_ref().map_or(0, Counter::bytes);
        while self.0.iter().map(bytes).sum::<usize>() > most_bytes {
            let largest =
                self.0.iter_mut().max_by_key(|counter| bytes(counter)).and_then(Option::take);
            largest.into_iter().for_each(|counter| indexes.release(counter.index));
        }
    }

    pub fn finish(self, indexes: &CellIndexes) -> Vec<Option<GroupCounts>> {
        self.0.into_iter().map(|counter| Some(counter?.finish(indexes))).collect()
    }
}
