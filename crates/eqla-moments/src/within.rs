//! Removes firm means from rows as they stream, which absorbs firm effects in constant memory.

use std::collections::HashMap;

use crate::cells::Cell;
use crate::describe::Description;
use crate::spells::{for_each_link, for_each_spell};

/// Writes a spell's values less their mean into `demeaned`, and describes them as they were.
fn remove_mean(column: &[f64], spell: &[u32], demeaned: &mut [f64]) -> Description {
    // Measured from the first row, a value that never changes becomes exactly zero.
    let first = column[spell[0] as usize];
    let changes = || spell.iter().map(|&row| (row as usize, column[row as usize] - first));
    let mean = changes().map(|(_, change)| change).sum::<f64>() / spell.len() as f64;
    let (mut squares, mut least, mut most) = (0.0, 0.0, 0.0);
    for (row, change) in changes() {
        demeaned[row] = change - mean;
        squares += (change - mean) * (change - mean);
        least = if change < least { change } else { least };
        most = if change > most { change } else { most };
    }
    Description::new(spell.len() as u64, first + mean, squares, (first + least, first + most))
}

/// What demeaning by firm leaves to be known about the cells.
#[derive(Default)]
pub struct FirmDemeaner {
    /// For each cell, the firms that are first seen in it, and the rows dropped as singletons.
    firms: Vec<u64>,
    singletons: Vec<u64>,
    /// For each cell, the variables before demeaning, over the firms that are first seen in it.
    undemeaned: Vec<Vec<Description>>,
    /// For two cells, the sum over firms of the product of the firm's rows in each over all its
    /// rows. This is what demeaning takes from the cells' dummy cross-products.
    links: HashMap<(u32, u32), f64, foldhash::fast::RandomState>,
}

/// Rows less their firm's means.
pub struct Demeaned {
    /// Each variable, less its firms' means.
    pub columns: Vec<Vec<f64>>,
    /// The given rows that are not alone in their firm and group.
    pub rows: Vec<u32>,
}

impl FirmDemeaner {
    /// Takes each firm's means from its rows, and notes what that leaves to be known.
    pub fn demean(
        &mut self,
        columns: &[&[f64]],
        rows: &[u32],
        starts: &[usize],
        group_of_row: &[u32],
        cell_of_row: &[u32],
    ) -> Demeaned {
        let mut result = Demeaned {
            columns: vec![vec![0.0; cell_of_row.len()]; columns.len()],
            rows: Vec::new(),
        };
        let mut cells = Vec::new();
        for_each_spell(
            rows,
            starts,
            |row| group_of_row[row as usize],
            |spell| {
                let first = cell_of_row[spell[0] as usize] as usize;
                let counts = if spell.len() == 1 { &mut self.singletons } else { &mut self.firms };
                counts.resize(counts.len().max(first + 1), 0);
                counts[first] += 1;
                if spell.len() == 1 {
                    return;
                }
                result.rows.extend_from_slice(spell);
                self.undemeaned.resize(self.undemeaned.len().max(first + 1), Vec::new());
                let described = &mut self.undemeaned[first];
                described.resize(columns.len(), Description::default());
                for ((column, demeaned), all) in
                    columns.iter().zip(&mut result.columns).zip(described)
                {
                    all.merge(&remove_mean(column, spell, demeaned));
                }
                for_each_link(spell, cell_of_row, &mut cells, |pair, rows| {
                    *self.links.entry(pair).or_default() += rows / spell.len() as f64;
                });
            },
        );
        result
    }

    /// Adds what was found to `cells`, which are numbered as they were in `demean`.
    pub fn finish(self, cells: &mut [Cell]) {
        cells.iter_mut().zip(self.firms).for_each(|(cell, firms)| cell.firms += firms);
        cells.iter_mut().zip(self.singletons).for_each(|(cell, rows)| cell.singletons += rows);
        cells.iter_mut().zip(self.undemeaned).for_each(|(cell, all)| cell.undemeaned = all);
        for ((a, b), weight) in self.links {
            cells[a as usize].links.push((b, weight));
        }
        cells.iter_mut().for_each(|cell| cell.links.sort_unstable_by_key(|link| link.0));
    }
}
