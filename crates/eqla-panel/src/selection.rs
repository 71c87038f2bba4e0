//! A sample's rows, as every consumer of it sees them.

use std::ops::Range;

use arrow::array::{Array, AsArray};
use arrow::buffer::BooleanBuffer;
use eqla_base::{Error, Result};
use eqla_moments::{Label, Weights};
use eqla_results::SampleCounts;

use eqla_spec::plan::{Keyed, Named, Sample, SampleWeights};

use crate::cells::{CellIndexes, ListedCells};
use crate::frame::Frame;

/// Millions of rows with more copies than this could not be counted.
const MOST_COPIES: f64 = 1e12;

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
pub(crate) fn out_of_reach(sample: &Sample, frame: &Frame, dropped: &BooleanBuffer) -> u64 {
    let ((before, after), rows) = (sample.reach, dropped.len());
    let firms = frame.starts.iter().zip(frame.starts.iter().skip(1).chain([&rows]));
    let among = |rows: Range<usize>| rows.map(|row| u64::from(dropped.value(row))).sum::<u64>();
    let at_ends = |(&start, &end): (&usize, &usize)| {
        let reached = end.min(start + before);
        among(start..reached) + among(end.saturating_sub(after).max(reached)..end)
    };
    if sample.reach == (0, 0) { 0 } else { firms.map(at_ends).sum() }
}

pub(crate) fn listed(rows: &BooleanBuffer) -> Vec<u32> {
    let mut listed = Vec::with_capacity(rows.len());
    rows.set_slices().for_each(|(start, end)| listed.extend(start as u32..end as u32));
    listed
}

/// The rows of `frame` that a sample uses.
pub(crate) fn used_rows(sample: &Sample, frame: &Frame) -> Vec<u32> {
    listed(&select_rows(sample, frame, &mut SampleCounts::of(sample)).0)
}

pub(crate) fn listed_cells<'a>(
    sample: &Sample,
    cells: impl Iterator<Item = &'a [Label]>,
    indexes: &mut CellIndexes,
) -> ListedCells<'a> {
    ListedCells::new(sample.cell_keys.iter().map(|key| key.slot).collect(), cells.zip(0..), indexes)
}

/// A sample's weights in a frame.
pub(crate) fn weights_of<'f>(sample: &Sample, frame: &'f Frame) -> Weights<'f> {
    sample.weights.as_ref().map_or(Weights::default(), |own| Weights {
        values: Some(frame.numbers(own.variable.slot)),
        are_frequencies: own.are_frequencies,
    })
}

/// Fails if one of `rows` has a weight that is none. `place` names a row.
pub(crate) fn require_weights(
    sample: &Sample,
    frame: &Frame,
    rows: &[u32],
    place: impl Fn(usize) -> String,
) -> Result<()> {
    let Some(SampleWeights { variable: Named { name, slot }, are_frequencies }) = &sample.weights
    else {
        return Ok(());
    };
    let values = frame.numbers(*slot);
    let is_count = |weight: f64| weight.fract() == 0.0 && weight <= MOST_COPIES;
    let is_bad = |&row: &usize| values[row] < 0.0 || (*are_frequencies && !is_count(values[row]));
    let Some(row) = rows.iter().map(|&row| row as usize).find(is_bad) else { return Ok(()) };
    let error = match values[row] {
        weight if weight < 0.0 => {
            Error::data(format!("the weight {weight} is negative")).help(format!(
                "correct it, or leave such rows out with  where = {:?}",
                format!("{name} >= 0")
            ))
        }
        weight => Error::data(format!(
            "the frequency weight {weight} is not a whole number up to {MOST_COPIES:e}"
        ))
        .help("set  weight_type = \"analytic\"  or \"probability\""),
    };
    Err(error.at(format!("weights `{name}`{}", place(row))))
}
