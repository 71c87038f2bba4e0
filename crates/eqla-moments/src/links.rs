//! The weights between cells that share a firm: for two cells, the sum over firms of the product of
//! the firm's rows in each over all its rows. That is what demeaning by firm takes from the cells'
//! dummy cross-products.

use foldhash::HashMap;

use crate::spells::for_each_link;
use crate::weights::Weights;

/// A cell's place: the cell of all its keys but the last, and its level of that one.
pub type Place = (u32, u32);

const LEVELS: usize = u128::BITS as usize;
const MOST_WAITING: usize = 1 << 19;

#[derive(Default)]
pub(crate) struct Links {
    weights: HashMap<(u32, u32), f64>,
    /// The usual spell differs only in its last key, the year, and so is a coarser cell and a set of
    /// levels. Those of one coarser cell are added up together, which saves a look-up for each pair.
    waiting: Vec<(u32, u128)>,
    cells: Vec<(u32, f64)>,
}

fn members(mut set: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}

fn as_set(spell: &[u32], cell_of_row: &[u32], places: &[Place]) -> Option<(u32, u128)> {
    let place = |row: u32| places[cell_of_row[row as usize] as usize];
    let (coarser, mut set) = (place(spell[0]).0, 0u128);
    for (own, level) in spell.iter().map(|&row| place(row)) {
        set |= 1u128.checked_shl(level).filter(|bit| own == coarser && set & bit == 0)?;
    }
    Some((coarser, set))
}

impl Links {
    pub fn bytes(&self) -> usize {
        32 * self.weights.len()
    }

    pub fn add(
        &mut self,
        spell: &[u32],
        cell_of_row: &[u32],
        places: &[Place],
        weights: Weights<'_>,
    ) {
        match as_set(spell, cell_of_row, places).filter(|_| weights.values.is_none()) {
            Some(set) => self.waiting.push(set),
            None => {
                for_each_link(spell, (cell_of_row, weights), &mut self.cells, |pair, weight| {
                    *self.weights.entry(pair).or_default() += weight;
                })
            }
        }
        if self.waiting.len() >= MOST_WAITING {
            self.add_waiting(places);
        }
    }

    fn add_waiting(&mut self, places: &[Place]) {
        let cell_at: HashMap<Place, u32> = places.iter().copied().zip(0..).collect();
        let (mut sums, mut levels) = (vec![0.0; LEVELS * LEVELS], Vec::new());
        self.waiting.sort_unstable();
        for family in self.waiting.chunk_by(|a, b| a.0 == b.0) {
            for same in family.chunk_by(|a, b| a == b) {
                levels.clear();
                levels.extend(members(same[0].1));
                let weight = same.len() as f64 / levels.len() as f64;
                for (at, a) in levels.iter().enumerate() {
                    levels[at..].iter().for_each(|b| sums[a * LEVELS + b] += weight);
                }
            }
            let seen = members(family.iter().fold(0, |all, spell| all | spell.1));
            let seen =
                Vec::from_iter(seen.map(|level| (level, cell_at[&(family[0].0, level as u32)])));
            for (at, &(a, first)) in seen.iter().enumerate() {
                for &(b, second) in &seen[at..] {
                    let weight = std::mem::take(&mut sums[a * LEVELS + b]);
                    if weight > 0.0 {
                        *self.weights.entry((first.min(second), first.max(second))).or_default() +=
                            weight;
                    }
                }
            }
        }
        self.waiting.clear();
    }

    /// Each linked pair, the lower cell first, and its weight.
    pub fn finish(mut self, places: &[Place]) -> impl Iterator<Item = ((u32, u32), f64)> + use<> {
        self.add_waiting(places);
        self.weights.into_iter()
    }
}
