//! Selects a sample's rows, counts what it leaves out, and accumulates moments per cell.

use std::collections::HashSet;

use arrow::array::{Array, AsArray};
use arrow::buffer::BooleanBuffer;
use eqla_base::{Error, Result};
use eqla_design::MAX_DUMMIES;
use eqla_moments::{Cell, CellAccumulator, FirmDemeaner, Label, Moments, Owner};
use eqla_results::SampleCounts;
use eqla_spec::Slot;
use eqla_spec::plan::{Keys, Sample};

use crate::cells::{CellIndex, CellIndexes};
use crate::stage::firms::Firm;
use crate::stage::frame::Frame;
use crate::stop::Stoppable;

/// Cells are held in memory by every task, so sweeps by a key as fine as the rows must stop.
const MAX_CELL_BYTES: usize = 1 << 30;

pub(super) struct SampleAccumulator<'a> {
    sample: &'a Sample,
    index: usize,
    accumulator: CellAccumulator,
    /// Cells with a row that passed the model's filter. Each is a group, even with no row to fit.
    seen: Vec<bool>,
    counts: SampleCounts,
    cells_checked: usize,
    /// With the index of the sweep's groups.
    demeaner: Option<(usize, FirmDemeaner)>,
    singleton_labels: HashSet<&'a [Label]>,
    /// For each cell, if its rows are singletons, how many there have been.
    singletons: Vec<Option<u64>>,
    /// The firm's slot and each cell's firms, if the sample notes those.
    owners: Option<(Slot, Vec<Owner>)>,
}

/// The rows of `frame` that a sample uses, and those that only pass its filter.
pub fn select_rows(
    sample: &Sample,
    frame: &Frame,
    counts: &mut SampleCounts,
) -> (BooleanBuffer, BooleanBuffer) {
    let mut kept = frame.admitted.clone();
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

/// Fails if a sample has more dummies than can be fitted.
///
/// For a sample that is fitted only pooled, where too many dummies would leave nothing to show.
/// `cells` are the labels of those that have rows.
pub fn require_few_dummies(
    sample: &Sample,
    cells: impl Iterator<Item = Vec<Label>>,
) -> Result<(), Error> {
    let mut levels = HashSet::new();
    for labels in cells.take_while(|_| !sample.pooled_effects.is_empty()) {
        levels.extend(sample.pooled_effects.iter().map(|&key| (key, labels[key].clone())));
    }
    if levels.len() <= MAX_DUMMIES + sample.pooled_effects.len() {
        return Ok(());
    }
    let keys: Vec<&str> =
        sample.pooled_effects.iter().map(|&key| &sample.cell_keys[key].name[..]).collect();
    Err(Error::pipeline(format!(
        "the effects {} need more than the limit of {MAX_DUMMIES} dummies",
        keys.join(", ")
    ))
    .help(format!("write  absorb = {keys:?}  in place of `effects`")))
}

impl<'a> SampleAccumulator<'a> {
    pub fn new(sample: &'a Sample, keys: &Keys, indexes: &mut CellIndexes) -> Self {
        Self {
            index: indexes.register(sample.cell_keys.iter().map(|key| key.slot).collect()),
            accumulator: CellAccumulator::new(sample.variables.len()),
            seen: Vec::new(),
            cells_checked: MAX_DUMMIES,
            counts: SampleCounts::of(sample),
            demeaner: sample
                .within_firms
                .clone()
                .map(|keys| (indexes.register(keys), FirmDemeaner::default())),
            singleton_labels: sample.singleton_cells.iter().map(Vec::as_slice).collect(),
            singletons: Vec::new(),
            owners: keys.firm.filter(|_| sample.notes_firms).map(|slot| (slot, Vec::new())),
            sample,
        }
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) -> Stoppable<()> {
        let index = &indexes[self.index];
        let most = MAX_CELL_BYTES / Moments::bytes_for(self.sample.variables.len());
        if index.len() > most {
            let keys: Vec<&str> =
                self.sample.cell_keys.iter().map(|key| key.name.as_str()).collect();
            let message = format!(
                "the keys {} have more than the limit of {most} combinations",
                keys.join(", ")
            );
            return Err(Error::pipeline(message)
                .help(
                    "use coarser keys in `by`, move `effects` to `absorb`, or give each sweep a model of its own",
                )
                .into());
        }
        let (used, passing) = select_rows(self.sample, frame, &mut self.counts);
        self.seen.resize(index.len(), false);
        for (start, end) in passing.set_slices() {
            index.of_row[start..end].iter().for_each(|&cell| self.seen[cell as usize] = true);
        }
        let mut rows = Vec::with_capacity(used.len());
        rows.extend(used.set_indices_u32());
        let columns: Vec<&[f64]> =
            self.sample.variables.iter().map(|&slot| frame.numbers(slot)).collect();
        self.drop_singletons(&mut rows, index);
        self.accumulator.grow_to(index.len());
        match &mut self.demeaner {
            None => self.accumulator.update(&columns, &rows, &index.of_row),
            Some((groups, demeaner)) => {
                let within = demeaner.demean(
                    &columns,
                    &rows,
                    &frame.starts,
                    &indexes[*groups].of_row,
                    &index.of_row,
                );
                let columns: Vec<&[f64]> = within.columns.iter().map(Vec::as_slice).collect();
                self.accumulator.update(&columns, &within.rows, &index.of_row);
                rows = within.rows;
            }
        }
        self.note_firms(frame, &rows, index);
        // At each doubling, so that effects for a million firms are refused at the start.
        if index.len() > 2 * self.cells_checked {
            self.cells_checked = index.len();
            let filled = (0..index.len()).filter(|&cell| self.accumulator.rows_in(cell) > 0);
            require_few_dummies(self.sample, filled.map(|cell| index.labels(cell)))?;
        }
        Ok(())
    }

    fn note_firms(&mut self, frame: &Frame, rows: &[u32], index: &CellIndex) {
        let Some((slot, owners)) = &mut self.owners else { return };
        owners.resize(index.len(), Owner::None);
        for &row in rows {
            let owner = &mut owners[index.of_row[row as usize] as usize];
            if *owner != Owner::Several {
                *owner = owner
                    .and(Owner::One(Firm::at(&frame.slots[*slot], row as usize).fingerprint()));
            }
        }
    }

    fn drop_singletons(&mut self, rows: &mut Vec<u32>, index: &CellIndex) {
        if self.singleton_labels.is_empty() {
            return;
        }
        for cell in self.singletons.len()..index.len() {
            self.singletons
                .push(self.singleton_labels.contains(&index.labels(cell)[..]).then_some(0));
        }
        rows.retain(|&row| {
            let count = self.singletons[index.of_row[row as usize] as usize].as_mut();
            count.map(|count| *count += 1).is_none()
        });
    }

    pub fn finish(mut self, indexes: &CellIndexes) -> (SampleCounts, Vec<Cell>) {
        let moments = self.accumulator.into_moments().into_iter().enumerate();
        let mut cells: Vec<Cell> = moments
            .map(|(cell, moments)| Cell::new(indexes[self.index].labels(cell), moments))
            .collect();
        cells
            .iter_mut()
            .zip(self.singletons)
            .for_each(|(cell, rows)| cell.singletons = rows.unwrap_or(0));
        if let Some((_, demeaner)) = self.demeaner {
            demeaner.finish(&mut cells);
        }
        let owners = self.owners.into_iter().flat_map(|(_, owners)| owners);
        cells.iter_mut().zip(owners).for_each(|(cell, owner)| cell.owner = owner);
        Cell::retain(&mut cells, &self.seen);
        self.counts.singletons = cells.iter().map(|cell| cell.singletons).sum();
        self.counts.used -= self.counts.singletons;
        (self.counts, cells)
    }
}
