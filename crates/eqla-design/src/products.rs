//! A group's cross-products, from its cells, in ordinary or in double precision.

use eqla_moments::{Real, Summed};

use crate::absorb::Absorption;
use crate::dummies::Dummies;
use crate::outcome::Outcome;
use crate::system::System;

/// The centred cross-products of the dummies and then the system's variables.
pub(crate) struct Products<T> {
    pub n: u64,
    /// What makes the rows' weights add up to `n`. The co-moments have it in them.
    pub weight_scale: f64,
    pub dummies: usize,
    /// Zero where effects are absorbed.
    pub means: Vec<T>,
    /// The lower triangle, row by row, less what absorbed effects explain.
    comoments: Vec<T>,
    /// Each column's mean and centred squares as they were summed, which rounding goes by.
    pub summed: Vec<(f64, f64)>,
    /// What was taken from the variables: one for all cells, or with absorbed effects one for each.
    pub centres: Vec<Vec<T>>,
}

fn place(first: usize, second: usize) -> usize {
    let (row, column) = (first.max(second), first.min(second));
    row * (row + 1) / 2 + column
}

impl<T: Real> Products<T> {
    /// `cells` are not none, and have rows.
    pub fn new<M: Summed<Number = T>>(
        system: &System,
        cells: &[&M],
        dummies: &Dummies,
        absorption: Option<&Absorption>,
    ) -> Outcome<Self> {
        let mut total = cells[0].clone();
        cells[1..].iter().for_each(|cell| total.merge(cell));
        let columns: Vec<usize> = system.variables.iter().map(|variable| variable.column).collect();
        let mut products = Self::of_dummies(&columns, cells, &total, dummies);
        let first = products.dummies;
        for (i, &column) in columns.iter().enumerate() {
            products.means.push(total.mean(column));
            for (j, &other) in columns[..=i].iter().enumerate() {
                products.comoments[place(first + i, first + j)] = total.comoment(column, other);
            }
        }
        let scale = T::from(total.count() as f64) / total.weight();
        let summed =
            |at: usize| (products.means[at].rounded(), (scale * products.get(at, at)).rounded());
        products.summed = (0..products.means.len()).map(summed).collect();
        products.centres = vec![products.means[first..].to_vec()];

        if let Some(absorption) = absorption.filter(|_| products.overflowing().is_none()) {
            (products.comoments, products.centres) =
                absorption.partial_out(&columns, cells, &total)?;
            products.means.fill(T::from(0.0));
        }
        products.weight_scale = scale.rounded();
        products.comoments.iter_mut().for_each(|sum| *sum = *sum * scale);
        Ok(products)
    }

    /// A dummy is constant in a cell, so its cross-products come from the cells' counts and means.
    fn of_dummies<M: Summed<Number = T>>(
        columns: &[usize],
        cells: &[&M],
        total: &M,
        dummies: &Dummies,
    ) -> Self {
        let (first, n) = (dummies.names.len(), total.weight());
        let mut comoments = vec![T::from(0.0); place(first + columns.len(), 0)];
        for (cell, active) in cells.iter().zip(&dummies.of_cell) {
            let count = cell.weight();
            for (position, &dummy) in active.iter().enumerate() {
                for &earlier in &active[..=position] {
                    comoments[place(dummy, earlier)] += count;
                }
                for (at, &column) in columns.iter().enumerate() {
                    let gap = cell.mean(column) - total.mean(column);
                    comoments[place(first + at, dummy)] += count * gap;
                }
            }
        }
        let counts: Vec<T> = (0..first).map(|at| comoments[place(at, at)]).collect();
        for i in 0..first {
            for j in 0..=i {
                comoments[place(i, j)] = (comoments[place(i, j)] * n - counts[i] * counts[j]) / n;
            }
        }
        Self {
            n: total.count(),
            weight_scale: 1.0,
            dummies: first,
            means: counts.into_iter().map(|count| count / n).collect(),
            comoments,
            summed: Vec::new(),
            centres: Vec::new(),
        }
    }

    pub fn get(&self, first: usize, second: usize) -> T {
        self.comoments[place(first, second)]
    }

    /// The first column whose squares cannot be represented.
    pub fn overflowing(&self) -> Option<usize> {
        self.summed.iter().position(|(_, squares)| !squares.is_finite())
    }
}
