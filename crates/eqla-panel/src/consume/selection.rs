//! A sample's rows and values, as every consumer of it sees them.

use std::borrow::Cow;

use arrow::array::{Array, AsArray};
use arrow::buffer::BooleanBuffer;
use eqla_moments::Label;
use eqla_results::SampleCounts;
use eqla_spec::Slot;
use eqla_spec::plan::{Keyed, Sample};

use crate::cells::{CellIndexes, ListedCells};
use crate::stage::frame::Frame;

/// The rows of `frame` that have the keys that a sample needs.
pub fn keyed_rows(sample: &Sample, frame: &Frame) -> BooleanBuffer {
    match &sample.keyed {
        Keyed::All => frame.admitted.clone(),
        Keyed::Only(keys) => {
            let present = keys.iter().filter_map(|&key| frame.slots[key].nulls());
            present.fold(frame.placed.clone(), |rows, present| &rows & present.inner())
        }
    }
}

/// The rows of `frame` that a sample uses, and those that only pass its filter.
pub fn select_rows(
    sample: &Sample,
    frame: &Frame,
    counts: &mut SampleCounts,
) -> (BooleanBuffer, BooleanBuffer) {
    let mut kept = keyed_rows(sample, frame);
    counts.ungrouped += (&kept & &!&frame.admitted).count_set_bits() as u64;
    let narrow = |kept: &mut BooleanBuffer, to: Option<&BooleanBuffer>| {
        let before = kept.count_set_bits();
        to.iter().for_each(|to| *kept = &*kept & to);
        (before - kept.count_set_bits()) as u64
    };
    if let Some(slot) = sample.filter {
        let condition = frame.slots[slot].as_boolean();
        counts.filtered += narrow(&mut kept, Some(condition.values()));
        counts.filtered += narrow(&mut kept, condition.nulls().map(|nulls| nulls.inner()));
    }
    let passing = kept.clone();
    for (need, lacking) in sample.needs.iter().zip(&mut counts.lacking) {
        *lacking += narrow(&mut kept, frame.slots[need.slot].nulls().map(|nulls| nulls.inner()));
    }
    counts.used += kept.count_set_bits() as u64;
    (kept, passing)
}

/// How many of the `dropped` rows are among their firm's first or last, which no lag or lead can have.
pub(super) fn out_of_reach(sample: &Sample, frame: &Frame, dropped: &BooleanBuffer) -> u64 {
    let ((before, after), rows) = (sample.reach, dropped.len());
    let firms = frame.starts.iter().zip(frame.starts.iter().skip(1).chain([&rows]));
    let ends = firms.flat_map(|(&start, &end)| {
        let reached = end.min(start + before);
        (start..reached).chain(end.saturating_sub(after).max(reached)..end)
    });
    ends.filter(|&row| dropped.value(row)).count() as u64
}

pub(super) fn listed(rows: &BooleanBuffer) -> Vec<u32> {
    let mut listed = Vec::with_capacity(rows.len());
    rows.set_slices().for_each(|(start, end)| listed.extend(start as u32..end as u32));
    listed
}

/// The rows of `frame` that a sample uses.
pub(super) fn used_rows(sample: &Sample, frame: &Frame) -> Vec<u32> {
    listed(&select_rows(sample, frame, &mut SampleCounts::of(sample)).0)
}

pub(super) fn listed_cells<'a>(
    sample: &Sample,
    cells: impl Iterator<Item = &'a [Label]>,
    indexes: &mut CellIndexes,
) -> ListedCells<'a> {
    ListedCells::new(sample.cell_keys.iter().map(|key| key.slot).collect(), cells.zip(0..), indexes)
}

pub(super) fn borrowed<'a>(columns: &'a [Cow<'_, [f64]>]) -> Vec<&'a [f64]> {
    columns.iter().map(AsRef::as_ref).collect()
}

/// Takes from a sample's variables the effects that were found level by level, if it has any.
pub(super) struct Absorber<'a> {
    sample: &'a Sample,
    effects: Vec<ListedCells<'a>>,
    /// For each effect, the level of each row of the frame in hand.
    pub levels: Vec<Vec<u32>>,
}

impl<'a> Absorber<'a> {
    pub fn new(sample: &'a Sample, indexes: &mut CellIndexes) -> Self {
        let mut numbers = 0..;
        let effects =
            sample.levels.iter().flat_map(|levels| levels.keys.iter().zip(&levels.labels));
        let effects = effects.map(|(keys, labels)| {
            ListedCells::new(
                keys.clone(),
                labels.iter().map(Vec::as_slice).zip(&mut numbers),
                indexes,
            )
        });
        Self { sample, effects: effects.collect(), levels: Vec::new() }
    }

    /// Takes out of `rows` those that are singletons.
    pub fn place(&mut self, rows: &mut Vec<u32>, indexes: &CellIndexes) {
        self.levels = self.effects.iter_mut().map(|effect| effect.place(rows, indexes)).collect();
    }

    /// Some of the sample's `variables`, less the effects in the `rows` that were placed.
    pub fn columns<'f>(
        &self,
        frame: &'f Frame,
        variables: &[Slot],
        rows: &[u32],
    ) -> Vec<Cow<'f, [f64]>> {
        let column = |&slot: &Slot| {
            let (mut values, all) = (Cow::Borrowed(frame.numbers(slot)), &self.sample.variables);
            if let Some(found) = &self.sample.levels {
                let at = all.iter().position(|&own| own == slot).expect("it is the sample's");
                for levels in &self.levels {
                    let values = values.to_mut();
                    for row in rows.iter().map(|&row| row as usize) {
                        values[row] -= found.effects[levels[row] as usize * all.len() + at];
                    }
                }
            }
            values
        };
        variables.iter().map(column).collect()
    }
}
