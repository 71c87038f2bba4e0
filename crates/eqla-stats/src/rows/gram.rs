//! A sum of outer products of vectors that are dense at first and then, in their dummies, sparse.

use serde::{Deserialize, Serialize};

/// A vector is `dense` values, then `per_dummy` values for each dummy.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub dense: usize,
    pub dummies: usize,
    pub per_dummy: usize,
}

impl Shape {
    pub fn of_dummy(self, dummy: usize, which: usize) -> usize {
        self.dense + dummy * self.per_dummy + which
    }

    pub fn values(self) -> usize {
        triangle(self.of_dummy(self.dummies, 0))
    }
}

fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Gram {
    pub shape: Shape,
    /// The lower triangle, row by row.
    values: Vec<f64>,
}

/// Vectors wait until there are this many, so that the sums are read and written once for all.
pub(crate) const QUEUE: usize = 8;

/// Vectors with the same dummies, on their way into a [`Gram`].
#[derive(Default)]
pub(crate) struct Queue {
    dummies: Vec<usize>,
    /// Each is its dense values and then those of `dummies`.
    vectors: Vec<f64>,
    count: usize,
    sign: f64,
}

impl Gram {
    pub fn new(shape: Shape) -> Self {
        Self { shape, values: vec![0.0; shape.values()] }
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.values[triangle(i.max(j)) + i.min(j)]
    }

    pub fn merge(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(own, more)| *own += more);
    }

    /// Adds `sign` times the outer product of the vector that `fill` appends. `dummies` rise.
    #[inline(always)]
    pub fn add(
        &mut self,
        queue: &mut Queue,
        dummies: &[usize],
        sign: f64,
        fill: impl FnOnce(&mut Vec<f64>),
    ) {
        if queue.count == QUEUE || queue.sign != sign || queue.dummies != dummies {
            self.drain(queue);
            dummies.clone_into(&mut queue.dummies);
            queue.sign = sign;
        }
        fill(&mut queue.vectors);
        queue.count += 1;
    }

    #[inline(always)]
    pub fn drain(&mut self, queue: &mut Queue) {
        let length = self.shape.of_dummy(queue.dummies.len(), 0);
        match std::mem::take(&mut queue.count) {
            0 => {}
            1 => self.fold::<1>(queue, length),
            2..=4 => self.fold::<4>(queue, length),
            _ => self.fold::<QUEUE>(queue, length),
        }
        queue.vectors.clear();
    }

    #[inline(always)]
    fn fold<const N: usize>(&mut self, queue: &mut Queue, length: usize) {
        queue.vectors.resize(N * length, 0.0);
        let vectors: [&[f64]; N] =
            std::array::from_fn(|at| &queue.vectors[at * length..][..length]);
        let Shape { dense, per_dummy, .. } = self.shape;
        let place = |at: usize| match at.checked_sub(dense) {
            None => at,
            Some(sparse) => {
                dense + queue.dummies[sparse / per_dummy] * per_dummy + sparse % per_dummy
            }
        };
        let places: Vec<usize> = (dense..length).map(place).collect();
        for i in 0..length {
            let weights: [f64; N] = std::array::from_fn(|at| queue.sign * vectors[at][i]);
            let row = &mut self.values[triangle(if i < dense { i } else { places[i - dense] })..];
            let width = dense.min(i + 1);
            let parts: [&[f64]; N] = std::array::from_fn(|at| &vectors[at][..width]);
            for (j, slot) in row[..width].iter_mut().enumerate() {
                *slot += (0..N).map(|at| weights[at] * parts[at][j]).sum::<f64>();
            }
            for j in dense..=i {
                row[places[j - dense]] +=
                    (0..N).map(|at| weights[at] * vectors[at][j]).sum::<f64>();
            }
        }
    }
}
