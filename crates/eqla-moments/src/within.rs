//! Removes firm means from rows as they stream, which absorbs firm effects in constant memory.

use crate::cells::Cell;
use crate::describe::Description;
use crate::links::{Links, Place};
use crate::spells::for_each_spell;
use crate::weights::Weights;

/// Replaces a spell's values by their distances from their mean, and describes them as they were.
#[inline]
pub(crate) fn remove_mean(values: &mut [f64], spell: &[u32], weights: Weights<'_>) -> Description {
    // Measured from the first row, a value that never changes becomes exactly zero.
    let first = values[0];
    let mean = weights.mean(spell, values.iter().map(|value| value - first));
    let (mut squares, mut least, mut most) = (0.0, first, first);
    for value in values.iter_mut() {
        least = if *value < least { *value } else { least };
        most = if *value > most { *value } else { most };
        *value = *value - first - mean;
        squares += *value * *value;
    }
    if weights.values.is_none() {
        return Description::new(values.len() as u64, first + mean, squares, (least, most));
    }
    let weight: f64 = spell.iter().map(|&row| weights.of(row)).sum();
    let squares = weight * weights.mean(spell, values.iter().map(|value| value * value));
    Description::new(weights.count(spell), first + mean, squares, (least, most)).weighing(weight)
}

/// What demeaning by firm leaves to be known about the cells.
#[derive(Default)]
pub struct FirmDemeaner {
    /// For each cell, the firms that are first seen in it, and the rows dropped as singletons.
    firms: Vec<u64>,
    singletons: Vec<u64>,
    /// For each cell and then variable, its values before demeaning, over the firms first seen there.
    undemeaned: Vec<Description>,
    links: Links,
    demeaned: Demeaned,
}

/// The rows that are not alone in their firm and group, less their firm's means.
#[derive(Default)]
pub struct Demeaned {
    /// Their positions among the rows that were given.
    pub rows: Vec<u32>,
    /// The cell of each.
    pub cells: Vec<u32>,
    /// Each variable's value in each.
    pub columns: Vec<Vec<f64>>,
    /// Each spell's end among them, and its first cell.
    spells: Vec<(usize, usize)>,
}

impl FirmDemeaner {
    /// The memory that its links take.
    pub fn link_bytes(&self) -> usize {
        self.links.bytes()
    }

    /// Takes each firm's means from its rows, and notes what that leaves to be known.
    ///
    /// `places` has one for each cell.
    pub fn demean(
        &mut self,
        columns: &[&[f64]],
        (rows, weights): (&[u32], Weights<'_>),
        starts: &[usize],
        group_of_row: &[u32],
        (cell_of_row, places): (&[u32], &[Place]),
    ) -> &Demeaned {
        let (width, out) = (columns.len(), &mut self.demeaned);
        self.firms.resize(places.len(), 0);
        self.singletons.resize(places.len(), 0);
        self.undemeaned.resize(places.len() * width, Description::default());
        out.rows.clear();
        out.spells.clear();
        let group = |row: u32| group_of_row[row as usize];
        for_each_spell(rows, starts, group, |spell| {
            let first = cell_of_row[spell[0] as usize] as usize;
            if weights.count(spell) == 1 {
                self.singletons[first] += 1;
                return;
            }
            self.firms[first] += 1;
            out.rows.extend_from_slice(spell);
            out.spells.push((out.rows.len(), first));
            self.links.add(spell, cell_of_row, places, weights);
        });
        out.cells.clear();
        out.cells.extend(out.rows.iter().map(|&row| cell_of_row[row as usize]));
        out.columns.resize(width, Vec::new());
        for (column, values) in columns.iter().zip(&mut out.columns) {
            values.clear();
            values.extend(out.rows.iter().map(|&row| column[row as usize]));
        }
        let mut start = 0;
        for &(end, first) in &out.spells {
            for (values, all) in out.columns.iter_mut().zip(&mut self.undemeaned[first * width..]) {
                all.merge(&remove_mean(&mut values[start..end], &out.rows[start..end], weights));
            }
            start = end;
        }
        out
    }

    /// Adds what was found to `cells`, which are numbered as they were in `demean`.
    pub fn finish(self, cells: &mut [Cell], places: &[Place]) {
        let undemeaned = self.undemeaned.chunks(self.demeaned.columns.len().max(1));
        for ((cell, firms), all) in cells.iter_mut().zip(self.firms).zip(undemeaned) {
            cell.firms += firms;
            cell.undemeaned.extend(all.iter().filter(|_| firms > 0));
        }
        cells.iter_mut().zip(self.singletons).for_each(|(cell, rows)| cell.singletons += rows);
        for ((a, b), weight) in self.links.finish(places) {
            cells[a as usize].links.push((b, weight));
        }
        cells.iter_mut().for_each(|cell| cell.links.sort_unstable_by_key(|link| link.0));
    }
}
