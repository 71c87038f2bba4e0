//! A sum of outer products of vectors that are dense at first and then, in their dummies, sparse.

use pulp::Simd;
use serde::{Deserialize, Serialize};

use crate::accumulate::band_of_products;
use crate::moments::PADDING;

/// The layout of the vectors that a [`Gram`] sums.
///
/// A vector is `dense` values, then `per_dummy` values for each dummy.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct GramShape {
    /// The number of values that come before the dummies'.
    pub dense: usize,
    /// The number of dummies.
    pub dummies: usize,
    /// The number of values for each dummy.
    pub per_dummy: usize,
}

impl GramShape {
    /// The position of one of a dummy's values.
    pub fn of_dummy(self, dummy: usize, which: usize) -> usize {
        self.dense + dummy * self.per_dummy + which
    }

    pub(crate) fn stride(self) -> usize {
        self.dense.next_multiple_of(PADDING)
    }

    /// Where a dense row starts. Each is padded to the end of its band of rows.
    fn dense_row(row: usize) -> usize {
        let band = row / PADDING;
        PADDING * (PADDING * triangle(band) + (band + 1) * (row % PADDING))
    }

    /// Where a dummy's products with the dense values start: a padded row for each of its values.
    fn across(self, dummy: usize) -> usize {
        Self::dense_row(self.stride()) + dummy * self.per_dummy * self.stride()
    }

    /// Where the square block of two dummies' products starts, the later one first.
    fn pair(self, later: usize, earlier: usize) -> usize {
        self.across(self.dummies) + (triangle(later) + earlier) * self.per_dummy * self.per_dummy
    }

    pub(crate) fn values(self) -> usize {
        self.pair(self.dummies, 0)
    }
}

fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// The sum of some vectors' outer products.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gram {
    /// The layout of those vectors.
    pub shape: GramShape,
    /// The lower triangle, laid out as [`GramShape`] says.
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
    /// Additions to the scattered blocks of two dummies. Made together, their cache misses overlap.
    pairs: Vec<(usize, f64)>,
}

impl Queue {
    /// Adds the last dense part, times each of `weights`, to a row of `rows` for each.
    #[inline(always)]
    pub fn add_last_times<S: Simd>(&self, simd: S, weights: &[f64], rows: &mut [f64]) {
        let stride = self.tile.len() / QUEUE;
        let dense = S::as_simd_f64s(&self.tile[(self.count - 1) * stride..][..stride]).0;
        for (at, weight) in weights.iter().enumerate() {
            let weight = simd.splat_f64s(self.sign * weight);
            for (sum, &part) in
                S::as_mut_simd_f64s(&mut rows[at * stride..][..stride]).0.iter_mut().zip(dense)
            {
                *sum = simd.mul_add_e_f64s(weight, part, *sum);
            }
        }
    }
}

impl Gram {
    pub(crate) fn new(shape: GramShape) -> Self {
        Self { shape, values: vec![0.0; shape.values()] }
    }

    /// One entry of the sum.
    pub fn get(&self, i: usize, j: usize) -> f64 {
        let (shape, row, column) = (self.shape, i.max(j), i.min(j));
        let sparse = |at: usize| {
            at.checked_sub(shape.dense).map(|at| (at / shape.per_dummy, at % shape.per_dummy))
        };
        self.values[match (sparse(row), sparse(column)) {
            (None, _) => GramShape::dense_row(row) + column,
            (Some((dummy, a)), None) => shape.across(dummy) + a * shape.stride() + column,
            (Some((dummy, a)), Some((other, b))) => {
                shape.pair(dummy, other) + a * shape.per_dummy + b
            }
        }]
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(own, more)| *own += more);
    }

    /// The place to write the dense part of the next vector, whose outer product counts `sign` times.
    #[inline(always)]
    pub(crate) fn next<'q, S: Simd>(
        &mut self,
        simd: S,
        queue: &'q mut Queue,
        sign: f64,
    ) -> &'q mut [f64] {
        let stride = self.shape.stride();
        if queue.count == QUEUE || queue.sign != sign {
            self.drain(simd, queue);
            queue.tile.resize(QUEUE * stride, 0.0);
            queue.sign = sign;
        }
        queue.count += 1;
        &mut queue.tile[(queue.count - 1) * stride..][..self.shape.dense]
    }

    /// Completes the last vector with `per_dummy` of `values` for each of the rising `dummies`.
    #[inline(always)]
    pub(crate) fn add_sparse<S: Simd>(
        &mut self,
        simd: S,
        queue: &mut Queue,
        dummies: &[usize],
        values: &[f64],
    ) {
        let (shape, count) = (self.shape, self.shape.per_dummy);
        for (at, &dummy) in dummies.iter().enumerate() {
            let own = &values[at * count..][..count];
            queue.add_last_times(simd, own, &mut self.values[shape.across(dummy)..]);
            for (before, &other) in dummies[..=at].iter().enumerate() {
                let first = shape.pair(dummy, other);
                for (row, a) in own.iter().enumerate() {
                    let products =
                        values[before * count..][..count].iter().map(|b| queue.sign * a * b);
                    queue
                        .pairs
                        .extend((first + row * count..first + (row + 1) * count).zip(products));
                }
            }
        }
    }

    /// Completes many vectors at once, where every dummy repeats the dense values at `repeated`.
    /// `sums` are what [`Queue::add_last_times`] gathered for those values.
    #[inline(always)]
    pub fn add_repeated(&mut self, dummies: &[usize], repeated: &[usize], sums: &[f64]) {
        let (shape, stride) = (self.shape, self.shape.stride());
        for (at, &dummy) in dummies.iter().enumerate() {
            for (own, sum) in self.values[shape.across(dummy)..].iter_mut().zip(sums) {
                *own += sum;
            }
            for &other in &dummies[..=at] {
                let mut block = self.values[shape.pair(dummy, other)..].iter_mut();
                for a in 0..repeated.len() {
                    for (b, own) in repeated.iter().zip(&mut block) {
                        *own += sums[a * stride + b];
                    }
                }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn drain<S: Simd>(&mut self, simd: S, queue: &mut Queue) {
        let stride = self.shape.stride();
        let (tile, sign) =
            (&queue.tile[..std::mem::take(&mut queue.count) * stride], simd.splat_f64s(queue.sign));
        for (at, value) in queue.pairs.drain(..) {
            self.values[at] += value;
        }
        for band in (0..stride).step_by(PADDING) {
            let vectors = (band + PADDING) / S::F64_LANES;
            let rows =
                &mut self.values[GramShape::dense_row(band)..GramShape::dense_row(band + PADDING)];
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
