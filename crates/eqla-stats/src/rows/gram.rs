//! A sum of outer products of vectors that are dense at first and then, in their dummies, sparse.

use pulp::Simd;
use serde::{Deserialize, Serialize};

use crate::accumulate::band_of_products;
use crate::moments::PADDING;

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

    fn stride(self) -> usize {
        self.dense.next_multiple_of(PADDING)
    }

    /// Where a dense row starts. Each is padded to the end of its band of rows.
    fn dense_row(row: usize) -> usize {
        let band = row / PADDING;
        PADDING * (PADDING * triangle(band) + (band + 1) * (row % PADDING))
    }

    /// Where a sparse row starts: a padded dense part, then the sparse columns up to its own.
    fn sparse_row(self, row: usize) -> usize {
        Self::dense_row(self.stride()) + row * self.stride() + triangle(row)
    }

    pub fn values(self) -> usize {
        self.sparse_row(self.dummies * self.per_dummy)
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

/// Dense parts wait until there are this many, so that the sums are read and written once for all.
const QUEUE: usize = 8;

/// Dense parts on their way into a [`Gram`].
#[derive(Default)]
pub(crate) struct Queue {
    tile: Vec<f64>,
    count: usize,
    sign: f64,
}

impl Gram {
    pub fn new(shape: Shape) -> Self {
        Self { shape, values: vec![0.0; shape.values()] }
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        let (shape, row, column) = (self.shape, i.max(j), i.min(j));
        let start =
            row.checked_sub(shape.dense).map_or(Shape::dense_row(row), |row| shape.sparse_row(row));
        self.values
            [start + column.checked_sub(shape.dense).map_or(column, |at| shape.stride() + at)]
    }

    pub fn merge(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(own, more)| *own += more);
    }

    /// The place to write the dense part of the next vector, whose outer product counts `sign` times.
    #[inline(always)]
    pub fn next<'q, S: Simd>(&mut self, simd: S, queue: &'q mut Queue, sign: f64) -> &'q mut [f64] {
        let stride = self.shape.stride();
        if queue.count == QUEUE || queue.sign != sign {
            self.drain(simd, queue);
            queue.tile.resize(QUEUE * stride, 0.0);
            queue.sign = sign;
        }
        queue.count += 1;
        &mut queue.tile[(queue.count - 1) * stride..][..self.shape.dense]
    }

    /// Completes the last vector with its `values` at the rising sparse `positions`.
    #[inline(always)]
    pub fn add_sparse<S: Simd>(
        &mut self,
        simd: S,
        queue: &Queue,
        positions: &[usize],
        values: &[f64],
    ) {
        let stride = self.shape.stride();
        let dense = S::as_simd_f64s(&queue.tile[(queue.count - 1) * stride..][..stride]).0;
        for (at, (&position, &value)) in positions.iter().zip(values).enumerate() {
            let weight = queue.sign * value;
            let (across, own) = self.values[self.shape.sparse_row(position)..].split_at_mut(stride);
            for (sum, &part) in S::as_mut_simd_f64s(across).0.iter_mut().zip(dense) {
                *sum = simd.mul_add_e_f64s(simd.splat_f64s(weight), part, *sum);
            }
            for (&other, value) in positions[..=at].iter().zip(values) {
                own[other] += weight * value;
            }
        }
    }

    #[inline(always)]
    pub fn drain<S: Simd>(&mut self, simd: S, queue: &mut Queue) {
        let stride = self.shape.stride();
        let (tile, sign) =
            (&queue.tile[..std::mem::take(&mut queue.count) * stride], simd.splat_f64s(queue.sign));
        for band in (0..stride).step_by(PADDING) {
            let vectors = (band + PADDING) / S::F64_LANES;
            let rows = &mut self.values[Shape::dense_row(band)..Shape::dense_row(band + PADDING)];
            let rows = S::as_mut_simd_f64s(rows).0;
            for at in 0..vectors {
                let sums = band_of_products(simd, tile, stride, band, at);
                for i in 0..PADDING {
                    rows[i * vectors + at] =
                        simd.mul_add_e_f64s(sign, sums[i], rows[i * vectors + at]);
                }
            }
        }
    }
}
