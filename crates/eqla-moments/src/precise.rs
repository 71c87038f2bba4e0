//! Moments with twice the digits, for groups whose terms are so nearly collinear, or fit so nearly
//! exactly, that ordinary cross-products leave too few.
//!
//! Numbers here are double-double: the sum of two `f64`, about 31 digits.

use std::collections::BTreeMap;

use qd::Quad;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::moments::{Real, Summed};
use crate::spells::{for_each_link, for_each_spell};
use crate::weights::Weights;

impl Real for Quad {
    const SOLVER_ROUNDS: usize = 2;

    fn rounded(self) -> f64 {
        self.0
    }
}

fn place(first: usize, second: usize) -> usize {
    let (row, column) = (first.max(second), first.min(second));
    row * (row + 1) / 2 + column
}

/// A cell's count, means and co-moments in double-double.
#[derive(Clone, Debug, PartialEq)]
pub struct PreciseMoments {
    count: u64,
    weight: Quad,
    means: Vec<Quad>,
    /// The lower triangle, row by row.
    comoments: Vec<Quad>,
}

impl PreciseMoments {
    /// The means and then the co-moments' lower triangle, each number as its two parts.
    pub fn packed(&self) -> Vec<f64> {
        self.means.iter().chain(&self.comoments).flat_map(|value| [value.0, value.1]).collect()
    }

    /// The inverse of [`PreciseMoments::packed`]. `None` if `values` are not of this width.
    pub fn from_packed(width: usize, count: u64, values: &[f64]) -> Option<Self> {
        if width.checked_mul(width.checked_add(3)?)? != values.len() {
            return None;
        }
        let mut means: Vec<Quad> = values.chunks(2).map(|pair| Quad(pair[0], pair[1])).collect();
        let comoments = means.split_off(width);
        Some(Self { count, weight: Quad::from(count as f64), means, comoments })
    }

    /// The moments of some of the variables, in the order given.
    pub fn select(&self, variables: &[usize]) -> Self {
        let pairs = variables.iter().enumerate().flat_map(|(at, &first)| {
            variables[..=at].iter().map(move |&second| self.comoments[place(first, second)])
        });
        let means = variables.iter().map(|&at| self.means[at]).collect();
        Self { count: self.count, weight: self.weight, means, comoments: pairs.collect() }
    }
}

impl Summed for PreciseMoments {
    type Number = Quad;

    fn count(&self) -> u64 {
        self.count
    }

    fn weight(&self) -> Quad {
        self.weight
    }

    fn mean(&self, variable: usize) -> Quad {
        self.means[variable]
    }

    fn comoment(&self, first: usize, second: usize) -> Quad {
        self.comoments[place(first, second)]
    }

    fn merge(&mut self, other: &Self) {
        if other.count == 0 {
            return;
        }
        if self.count == 0 {
            return self.clone_from(other);
        }
        let share = other.weight / (self.weight + other.weight);
        let weight = self.weight * share;
        let gaps: Vec<Quad> = other.means.iter().zip(&self.means).map(|(a, b)| *a - *b).collect();
        for (i, &gap) in gaps.iter().enumerate() {
            for (j, &other_gap) in gaps[..=i].iter().enumerate() {
                let at = place(i, j);
                self.comoments[at] += other.comoments[at] + weight * gap * other_gap;
            }
            self.means[i] += gap * share;
        }
        self.count += other.count;
        self.weight += other.weight;
    }
}

impl Serialize for PreciseMoments {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.means.len(), self.count, [self.weight.0, self.weight.1], self.packed())
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for PreciseMoments {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (width, count, [high, low], values): (usize, u64, [f64; 2], Vec<f64>) =
            Deserialize::deserialize(deserializer)?;
        let moments = Self::from_packed(width, count, &values)
            .map(|own| Self { weight: Quad(high, low), ..own });
        moments.ok_or_else(|| serde::de::Error::custom("moments of the wrong length"))
    }
}

/// One cell's sums and sums of products, measured from its first row.
#[derive(Clone)]
struct Sums {
    count: u64,
    weight: Quad,
    origin: Vec<Quad>,
    totals: Vec<Quad>,
    products: Vec<Quad>,
}

impl Sums {
    const EMPTY: Self = Self {
        count: 0,
        weight: Quad::ZERO,
        origin: Vec::new(),
        totals: Vec::new(),
        products: Vec::new(),
    };

    fn add(&mut self, row: &mut [Quad], weight: Quad, copies: u64) {
        if self.count == 0 {
            self.origin = row.to_vec();
            self.totals = vec![Quad::ZERO; row.len()];
            self.products = vec![Quad::ZERO; place(row.len(), 0)];
        }
        self.count += copies;
        self.weight += weight;
        row.iter_mut().zip(&self.origin).for_each(|(value, origin)| *value -= *origin);
        for at in 0..row.len() {
            let value = weight * row[at];
            self.totals[at] += value;
            for (sum, &other) in self.products[place(at, 0)..].iter_mut().zip(&row[..=at]) {
                *sum += value * other;
            }
        }
    }

    fn into_moments(self) -> PreciseMoments {
        let Self { count, weight, origin: mut means, totals, products: mut comoments } = self;
        for (i, &total) in totals.iter().enumerate() {
            let shift = total / weight;
            means[i] += shift;
            (0..=i).for_each(|j| comoments[place(i, j)] -= shift * totals[j]);
        }
        PreciseMoments { count, weight, means, comoments }
    }
}

/// One task's precise moments of some listed cells.
#[derive(Serialize, Deserialize)]
pub struct Refined {
    pub(crate) cells: Vec<PreciseMoments>,
    /// Two places in the list, and a part of the weight of their link. Each weight has two parts.
    pub(crate) links: Vec<(u32, u32, f64)>,
}

/// Folds rows into [`PreciseMoments`], for the cells of a list.
pub struct PreciseAccumulator {
    cells: Vec<Sums>,
    links: BTreeMap<(u32, u32), Quad>,
}

impl PreciseAccumulator {
    /// An accumulator for a list of this many cells.
    pub fn new(cells: usize) -> Self {
        Self { cells: vec![Sums::EMPTY; cells], links: BTreeMap::new() }
    }

    /// Adds the listed `rows` of `columns`, each to the cell `cell_of_row[row]`.
    pub fn update(&mut self, columns: &[&[f64]], rows: (&[u32], Weights<'_>), cell_of_row: &[u32]) {
        self.add_less(&vec![Quad::ZERO; columns.len()], columns, rows, cell_of_row);
    }

    /// The same for rows less their firm's means, as [`crate::FirmDemeaner`] takes those.
    pub fn update_within_firms(
        &mut self,
        columns: &[&[f64]],
        (rows, weights): (&[u32], Weights<'_>),
        starts: &[usize],
        group_of_row: &[u32],
        cell_of_row: &[u32],
    ) {
        let mut cells = Vec::new();
        let add_spell = |spell: &[u32]| {
            if weights.count(spell) == 1 {
                return;
            }
            let weight = |row: u32| Quad::from(weights.of(row));
            let whole = spell.iter().fold(Quad::ZERO, |sum, &row| sum + weight(row));
            let mean = |column: &&[f64]| {
                let values =
                    spell.iter().map(|&row| weight(row) * Quad::from(column[row as usize]));
                values.fold(Quad::ZERO, |sum, value| sum + value) / whole
            };
            self.add_less(
                &Vec::from_iter(columns.iter().map(mean)),
                columns,
                (spell, weights),
                cell_of_row,
            );
            for_each_link(spell, (cell_of_row, weights), &mut cells, |pair, weight: Quad| {
                *self.links.entry(pair).or_insert(Quad::ZERO) += weight;
            });
        };
        for_each_spell(rows, starts, |row| group_of_row[row as usize], add_spell);
    }

    fn add_less(
        &mut self,
        means: &[Quad],
        columns: &[&[f64]],
        (rows, weights): (&[u32], Weights<'_>),
        cell_of_row: &[u32],
    ) {
        let mut values = means.to_vec();
        for &row in rows {
            for ((value, column), &mean) in values.iter_mut().zip(columns).zip(means) {
                *value = Quad::from(column[row as usize]) - mean;
            }
            self.cells[cell_of_row[row as usize] as usize].add(
                &mut values,
                Quad::from(weights.of(row)),
                weights.copies(row),
            );
        }
    }

    /// What it has gathered.
    pub fn finish(self) -> Refined {
        let parts = |((a, b), weight): ((u32, u32), Quad)| [(a, b, weight.0), (a, b, weight.1)];
        Refined {
            cells: self.cells.into_iter().map(Sums::into_moments).collect(),
            links: self.links.into_iter().flat_map(parts).collect(),
        }
    }
}
