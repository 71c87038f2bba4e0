//! Counts every row by jurisdiction, industry, year and status.

use arrow::array::{Array, AsArray};
use arrow::datatypes::Int32Type;
use eqla_ledger::Status;
use eqla_moments::Label;
use eqla_results::{FunnelCell, FunnelLine};
use eqla_spec::plan::Keys;

use crate::cells::CellIndexes;
use crate::forms::YEARS;
use crate::frame::Frame;

/// A row is counted under its status, or here if it is usable and was repaired.
const REPAIRED: usize = Status::Usable as usize + 1;
const KINDS: usize = REPAIRED + 1;

pub(super) struct FunnelCounter {
    keys: Keys,
    index: usize,
    /// The years seen, in order of arrival after the missing one.
    years: Vec<Option<i32>>,
    /// For each calendar year, its place in `years`; 0 until it is seen.
    places: Vec<u16>,
    /// By cell, then kind, then place, with room for this many years.
    counts: Vec<u64>,
    room: usize,
}

pub(super) fn register(keys: &Keys, indexes: &mut CellIndexes) -> usize {
    // In name order, as samples have their keys, so that the usual sweep shares the index.
    indexes.register(keys.industry.into_iter().chain(keys.jurisdiction).collect())
}

/// `labels` are of the index that [`register`] gives.
pub(super) fn funnel_cell(keys: &Keys, labels: Vec<Label>, lines: Vec<FunnelLine>) -> FunnelCell {
    let mut labels = labels.into_iter();
    let industry = keys.industry.and_then(|_| labels.next().flatten());
    FunnelCell { jurisdiction: labels.next().flatten(), industry, lines }
}

impl FunnelCounter {
    pub fn new(keys: &Keys, indexes: &mut CellIndexes) -> Self {
        let index = register(keys, indexes);
        let places = vec![0; *YEARS.end() as usize + 1];
        Self { keys: *keys, index, years: vec![None], places, counts: Vec::new(), room: 1 }
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) {
        let index = &indexes[self.index];
        let mut slots = vec![0; frame.status.len()];
        if let Some(years) =
            self.keys.year.map(|slot| frame.slots[slot].as_primitive::<Int32Type>())
        {
            let all = [(0, years.len())];
            let spans: Vec<_> =
                years.nulls().map_or(all.into(), |nulls| nulls.valid_slices().collect());
            for (start, end) in spans {
                for (slot, &year) in slots[start..end].iter_mut().zip(&years.values()[start..end]) {
                    *slot = self.place(year);
                }
            }
        }
        self.make_room(index.len());
        let kinds = frame.status.iter().zip(&frame.repaired);
        let kinds = kinds.map(|(&status, &repaired)| status as usize + usize::from(repaired));
        for ((slot, &cell), kind) in slots.iter_mut().zip(&index.of_row).zip(kinds) {
            *slot += (cell as usize * KINDS + kind) * self.room;
        }
        // A loop of its own, so that the cache misses of many rows overlap.
        slots.iter().for_each(|&slot| self.counts[slot] += 1);
    }

    fn place(&mut self, year: i32) -> usize {
        let place = &mut self.places[year as usize];
        if *place == 0 {
            *place = self.years.len() as u16;
            self.years.push(Some(year));
        }
        usize::from(*place)
    }

    fn make_room(&mut self, cells: usize) {
        if self.years.len() > self.room {
            let room = self.years.len().next_multiple_of(8);
            let mut counts = vec![0; self.counts.len() / self.room * room];
            for (new, old) in counts.chunks_mut(room).zip(self.counts.chunks(self.room)) {
                new[..old.len()].copy_from_slice(old);
            }
            (self.counts, self.room) = (counts, room);
        }
        self.counts.resize(cells * KINDS * self.room, 0);
    }

    pub fn finish(self, indexes: &CellIndexes, filtered: u64) -> Vec<FunnelCell> {
        let cells = self.counts.chunks(KINDS * self.room).enumerate().map(|(cell, counts)| {
            funnel_cell(&self.keys, indexes[self.index].labels(cell), self.lines(counts))
        });
        let line = FunnelLine {
            year: None,
            status: Status::Filtered,
            rows: filtered,
            repaired: 0,
            truncated: 0,
        };
        let total = FunnelCell { jurisdiction: None, industry: None, lines: vec![line] };
        cells.chain((filtered > 0).then_some(total)).collect()
    }

    fn lines(&self, counts: &[u64]) -> Vec<FunnelLine> {
        let lines = self.years.iter().enumerate().flat_map(|(place, &year)| {
            Status::ALL.map(|status| {
                let count = |kind: usize| counts[kind * self.room + place];
                let repaired = if status == Status::Usable { count(REPAIRED) } else { 0 };

                FunnelLine {
                    year,
                    status,
                    rows: count(status as usize) + repaired,
                    repaired,
                    truncated: 0,
                }
            })
        });
        lines.filter(|line| line.rows > 0).collect()
    }
}
