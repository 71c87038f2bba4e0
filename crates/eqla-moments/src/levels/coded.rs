//! Rows as nothing but their levels, and what a pass asks of those.

use std::ops::Range;

use pulp::Arch;
use serde::{Deserialize, Serialize};

use crate::weights::Weights;

/// A direction's values for one level are padded to a multiple of this.
pub const LANES: usize = 8;

type Lanes = [f64; LANES];

/// Some rows' levels.
pub struct Coded<'a> {
    /// For each effect, each row's level.
    pub levels: &'a [&'a [u32]],
    /// The rows at which spells end, if firm effects are absorbed.
    pub spell_ends: Option<&'a [usize]>,
    /// The rows' weights.
    pub weights: Weights<'a>,
}

/// A sum over rows, for each level.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum LevelQuery {
    /// The rows that are left without those of these levels, and those then alone in their firm.
    RowsWithout(Vec<bool>),
    /// D′MDα for the dummies D and the demeaning by firm M, with so many of α for each level.
    Product(Vec<f64>, usize),
}

impl Coded<'_> {
    fn spells(&self) -> impl Iterator<Item = Range<usize>> {
        let ends = self.spell_ends.map_or(vec![self.levels[0].len()], <[_]>::to_vec);
        ends.into_iter().scan(0, |start, end| Some(std::mem::replace(start, end)..end))
    }

    fn count(&self, is_dropped: &[bool], counts: &mut [f64]) {
        let is_left = |&row: &usize| !self.levels.iter().any(|of| is_dropped[of[row] as usize]);
        for spell in self.spells() {
            let copies = |row: usize| self.weights.copies(row as u32);
            if self.spell_ends.is_none()
                || spell.clone().filter(is_left).map(copies).sum::<u64>() > 1
            {
                for row in spell.filter(is_left) {
                    self.levels
                        .iter()
                        .for_each(|of| counts[of[row] as usize] += copies(row) as f64);
                }
            }
        }
    }

    #[inline(always)]
    fn multiply(&self, alpha: &[Lanes], vectors: usize, sums: &mut [Lanes]) {
        let mut values = Vec::new();
        for spell in self.spells() {
            for at in 0..vectors {
                values.clear();
                let (mut total, mut whole) = ([0.0; LANES], 0.0);
                for row in spell.clone() {
                    let mut value = [0.0; LANES];
                    for levels in self.levels {
                        add(&mut value, &alpha[levels[row] as usize * vectors + at], 1.0);
                    }
                    let weight = self.weights.of(row as u32);
                    add(&mut total, &value, weight);
                    whole += weight;
                    values.push(value);
                }
                let share = if self.spell_ends.is_some() { -1.0 / whole } else { 0.0 };
                for (row, value) in spell.clone().zip(&mut values) {
                    add(value, &total, share);
                    for levels in self.levels {
                        add(
                            &mut sums[levels[row] as usize * vectors + at],
                            value,
                            self.weights.of(row as u32),
                        );
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add(to: &mut Lanes, more: &Lanes, weight: f64) {
    *to = std::array::from_fn(|lane| to[lane] + weight * more[lane]);
}

impl LevelQuery {
    /// The answer for no rows.
    pub fn zeros(&self) -> Vec<f64> {
        match self {
            Self::RowsWithout(levels) => vec![0.0; levels.len()],
            Self::Product(alpha, _) => vec![0.0; alpha.len()],
        }
    }

    /// Adds some rows' part to the answer.
    pub fn add(&self, rows: &Coded<'_>, answer: &mut [f64]) {
        match self {
            Self::RowsWithout(is_dropped) => rows.count(is_dropped, answer),
            Self::Product(alpha, stride) => {
                // Reading the batch's levels in one sweep overlaps the cache misses.
                let touched = rows
                    .levels
                    .iter()
                    .flat_map(|of| of.iter())
                    .map(|&level| level as usize * stride);
                std::hint::black_box(
                    touched.fold(0, |bits, at| bits ^ alpha[at].to_bits() ^ answer[at].to_bits()),
                );
                let (alpha, sums) = (alpha.as_chunks().0, answer.as_chunks_mut().0);
                Arch::new().dispatch(
                    #[inline(always)]
                    || rows.multiply(alpha, stride / LANES, sums),
                )
            }
        }
    }
}
