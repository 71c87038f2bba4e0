//! Selects a sample's rows, counts what it leaves out, and accumulates moments per cell.

use std::collections::HashSet;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Int32Type;
use eqla_base::{Error, Result, Stoppable, seeks_notices};
use eqla_design::MAX_DUMMIES;
use eqla_moments::{
    Cell, CellAccumulator, ExtremeFinder, FirmDemeaner, Label, Moments, Owner, Search, Weights,
};
use eqla_results::SampleCounts;
use eqla_spec::Slot;
use eqla_spec::plan::{Keys, Sample};

use crate::cells::{CellIndex, CellIndexes};
use crate::frame::Frame;
use crate::sample_columns::{SampleColumns, borrowed};
use crate::selection::{listed, out_of_reach, require_weights, select_rows, weights_of};
use crate::stage::firms::Firm;

/// Cells are held in memory by every task, so sweeps by a key as fine as the rows must stop.
const MAX_CELL_BYTES: usize = 1 << 30;
/// Past this, absorbed effects are found sooner level by level than from cells.
const MAX_ABSORBED_BYTES: usize = 192 << 20;
/// What a cell takes beside its moments, here and in the client: labels, descriptions and tables.
const CELL_OVERHEAD: usize = 512;

pub(super) struct SampleAccumulator<'a> {
    sample: &'a Sample,
    index: usize,
    columns: SampleColumns<'a>,
    accumulator: CellAccumulator,
    keys: Keys,
    /// With the index of the groups that it tells apart.
    extremes: (usize, ExtremeFinder),
    /// Cells with a row that passed the model's filter. Each is a group, even with no row to fit.
    seen: Vec<bool>,
    counts: SampleCounts,
    cells_checked: usize,
    /// With the index of the sweep's groups.
    demeaner: Option<(usize, FirmDemeaner)>,
    singleton_labels: HashSet<&'a [Label]>,
    /// For each cell, whether it is one of those, and its rows that were dropped as singletons.
    singletons: Vec<(bool, u64)>,
    /// The firm's slot and each cell's firms, if the sample notes those.
    owners: Option<(Slot, Vec<Owner>)>,
    /// Each cell's years, if the sample notes those.
    years: Vec<Vec<i32>>,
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
    /// Its groups' extreme rows may take `extreme_bytes`.
    pub fn new(
        sample: &'a Sample,
        keys: &Keys,
        indexes: &mut CellIndexes,
        extreme_bytes: usize,
    ) -> Self {
        Self {
            index: indexes.register(sample.cell_keys.iter().map(|key| key.slot).collect()),
            columns: SampleColumns::new(sample, indexes),
            accumulator: CellAccumulator::new(sample.width()),
            seen: Vec::new(),
            keys: *keys,
            extremes: (
                indexes.register(sample.sweep_keys.clone()),
                ExtremeFinder::new(sample.family_columns(), extreme_bytes),
            ),
            cells_checked: MAX_DUMMIES,
            counts: SampleCounts::of(sample),
            demeaner: sample
                .within_firms
                .clone()
                .map(|keys| (indexes.register(keys), FirmDemeaner::default())),
            singleton_labels: sample.singleton_cells.iter().map(Vec::as_slice).collect(),
            singletons: Vec::new(),
            years: Vec::new(),
            owners: keys.firm.filter(|_| sample.notes_firms).map(|slot| (slot, Vec::new())),
            sample,
        }
    }

    /// Whether its absorbed effects have so many cells that they had better be found level by level.
    pub fn is_too_large(&self, indexes: &CellIndexes, most_bytes: usize) -> bool {
        let cells =
            indexes[self.index].len() * (CELL_OVERHEAD + Moments::bytes_for(self.sample.width()));
        let links = self.demeaner.as_ref().map_or(0, |(_, demeaner)| demeaner.link_bytes());
        self.sample.absorbs_keys && cells + links > most_bytes.min(MAX_ABSORBED_BYTES)
    }

    pub fn give_up(self, indexes: &mut CellIndexes) {
        indexes.release(self.index);
        indexes.release(self.extremes.0);
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) -> Stoppable<()> {
        let index = &indexes[self.index];
        let most = MAX_CELL_BYTES / Moments::bytes_for(self.sample.width());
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
        if seeks_notices() {
            *self.counts.out_of_reach.get_or_insert(0) +=
                out_of_reach(self.sample, frame, &(&passing ^ &used));
        }
        let mut rows = listed(&used);
        let texts = frame.firm_texts(&self.keys);
        let keys = frame.row_keys(&self.keys, &texts);
        require_weights(self.sample, frame, &rows, |row| keys.name(row).in_brackets())?;
        self.drop_singletons(&mut rows, indexes);
        let all = self.columns.all();
        let given = self.columns.given(frame, indexes, &all);
        let columns = self.columns.left(&given, &all, &rows);
        let (columns, weights) = (borrowed(&columns), weights_of(self.sample, frame));
        self.accumulator.grow_to(index.len());
        let (group_of_row, finder) = (&indexes[self.extremes.0].of_row[..], &mut self.extremes.1);
        if seeks_notices() {
            finder.grow_to(indexes[self.extremes.0].len());
        }
        let search =
            Search { finder, group_of_row, cell_of_row: &index.of_row, keys, positions: None };
        let kept = match &mut self.demeaner {
            None => {
                self.accumulator.update_with(
                    &columns,
                    &rows,
                    &index.of_row,
                    weights,
                    seeks_notices().then_some(search),
                );
                &rows
            }
            Some((groups, demeaner)) => {
                let cells = (&index.of_row[..], index.places());
                let within = demeaner.demean(
                    &columns,
                    (&rows, weights),
                    &frame.starts,
                    &indexes[*groups].of_row,
                    cells,
                );
                let columns: Vec<&[f64]> = within.columns.iter().map(Vec::as_slice).collect();
                let all = Vec::from_iter(0..within.rows.len() as u32);
                let values = weights
                    .values
                    .map(|_| Vec::from_iter(within.rows.iter().map(|&row| weights.of(row))));
                let groups =
                    Vec::from_iter(within.rows.iter().map(|&row| group_of_row[row as usize]));
                let search = Search {
                    group_of_row: &groups,
                    cell_of_row: &within.cells,
                    positions: Some(&within.rows),
                    ..search
                };
                let weights = Weights { values: values.as_deref(), ..weights };
                self.accumulator.update_with(
                    &columns,
                    &all,
                    &within.cells,
                    weights,
                    seeks_notices().then_some(search),
                );
                &within.rows
            }
        };
        *self.counts.firms.get_or_insert(0) += firms_among(kept, &frame.starts);
        if let Some((slot, owners)) = &mut self.owners {
            note_firms(owners, &frame.slots[*slot], kept, index);
        }
        if let Some(slot) = self.keys.year.filter(|_| self.sample.notes_years) {
            note_years(
                &mut self.years,
                frame.slots[slot].as_primitive::<Int32Type>().values(),
                kept,
                index,
            );
        }
        // At each doubling, so that effects for a million firms are refused at the start.
        if index.len() > 2 * self.cells_checked {
            self.cells_checked = index.len();
            let filled = (0..index.len()).filter(|&cell| self.accumulator.rows_in(cell) > 0);
            require_few_dummies(self.sample, filled.map(|cell| index.labels(cell)))?;
        }
        Ok(())
    }

    fn drop_singletons(&mut self, rows: &mut Vec<u32>, indexes: &CellIndexes) {
        if self.singleton_labels.is_empty() && self.sample.levels.is_none() {
            return;
        }
        let index = &indexes[self.index];
        for cell in self.singletons.len()..index.len() {
            self.singletons.push((self.singleton_labels.contains(&index.labels(cell)[..]), 0));
        }
        let cell = |row: u32| index.of_row[row as usize] as usize;
        // All are counted, and then those that stay are counted off.
        rows.iter().for_each(|&row| self.singletons[cell(row)].1 += 1);
        rows.retain(|&row| !self.singletons[cell(row)].0);
        self.columns.place(rows, indexes);
        rows.iter().for_each(|&row| self.singletons[cell(row)].1 -= 1);
    }

    pub fn finish(mut self, indexes: &CellIndexes) -> (SampleCounts, Vec<Cell>) {
        let moments = self.accumulator.into_moments().into_iter().enumerate();
        let mut cells: Vec<Cell> = moments
            .map(|(cell, moments)| Cell::new(indexes[self.index].labels(cell), moments))
            .collect();
        cells.iter_mut().zip(self.singletons).for_each(|(cell, (_, rows))| cell.singletons = rows);
        if let Some((_, demeaner)) = self.demeaner {
            demeaner.finish(&mut cells, indexes[self.index].places());
        }
        let owners = self.owners.into_iter().flat_map(|(_, owners)| owners);
        cells.iter_mut().zip(owners).for_each(|(cell, owner)| cell.owner = owner);
        cells.iter_mut().zip(self.years).for_each(|(cell, years)| cell.years = years);
        self.counts.lacks_group_extremes = self.extremes.1.is_pooled();
        self.extremes.1.finish(|cell, rows| cells[cell as usize].extremes.extend(rows));
        Cell::retain(&mut cells, &self.seen);
        self.counts.singletons = cells.iter().map(|cell| cell.singletons).sum();
        self.counts.used -= self.counts.singletons;
        (self.counts, cells)
    }
}

fn note_firms(owners: &mut Vec<Owner>, firms: &ArrayRef, rows: &[u32], index: &CellIndex) {
    owners.resize(index.len(), Owner::None);
    for &row in rows {
        let owner = &mut owners[index.of_row[row as usize] as usize];
        if *owner != Owner::Several {
            *owner = owner.and(Owner::One(Firm::at(firms, row as usize).fingerprint()));
        }
    }
}

/// `rows` come firm by firm, and `starts` are the rows at which firms begin.
fn firms_among(mut rows: &[u32], starts: &[usize]) -> u64 {
    let ends = starts.iter().skip(1).copied().chain(starts.first().map(|_| usize::MAX));
    let has_rows = |&end: &usize| {
        let own = rows.iter().take_while(|&&row| (row as usize) < end).count();
        rows = &rows[own..];
        own > 0
    };
    ends.filter(has_rows).count() as u64
}

fn note_years(noted: &mut Vec<Vec<i32>>, years: &[i32], rows: &[u32], index: &CellIndex) {
    noted.resize(index.len(), Vec::new());
    for row in rows.iter().map(|&row| row as usize) {
        let own = &mut noted[index.of_row[row] as usize];
        if let Err(at) = own.binary_search(&years[row]) {
            own.insert(at, years[row]);
        }
    }
}
