//! Cross-products as artificial rows: a row of means, and a pivoted Cholesky factor.

use eqla_moments::Real;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt_pivoting::factor as pivoted;
use faer::{Mat, Par};
use qd::Quad;

use crate::digits::INDISTINCT;
use crate::products::Products;
use crate::sizes::Size;

/// A pivot under this is taken for rounding, which makes exact identities exact in the rows too.
const LEAST_PIVOT: f64 = 4.0 * INDISTINCT;
const LEAST_PRECISE_PIVOT: f64 = 1e-31;

/// A term goes before the outcomes if it has this much left. Under that, a pivot taken out of
/// turn would magnify the rounding of the larger ones.
const LEAST_EARLY_PIVOT: f64 = 1e-14;
const LEAST_DUMMY_PIVOT: f64 = 1e-20;

/// `rank` rows of zeros under the row of means. The intercept is the first column.
fn with_means<T: Real>(products: &Products<T>, sizes: &[Size], rank: usize) -> Mat<f64> {
    let root_n = (products.n as f64).sqrt();
    let mut rows = Mat::zeros(1 + rank, 1 + sizes.len());
    rows[(0, 0)] = 1.0;
    for (at, (mean, size)) in products.means.iter().zip(sizes).enumerate() {
        rows[(0, 1 + at)] = root_n * mean.rounded() / size.scale;
    }
    rows
}

pub(crate) fn ordinary(products: &Products<f64>, sizes: &[Size]) -> Mat<f64> {
    let scaled = |a: usize, b: usize| products.get(a, b) / sizes[a].scale / sizes[b].scale;
    let varies = |&at: &usize| sizes[at].varies && scaled(at, at) > LEAST_PIVOT;
    let varying: Vec<usize> = (0..sizes.len()).filter(varies).collect();

    let size = varying.len();
    let mut lower = Mat::from_fn(size, size, |i, j| scaled(varying[i.max(j)], varying[i.min(j)]));
    let (mut order, mut inverse_order) = (vec![0usize; size], vec![0usize; size]);
    let scratch =
        pivoted::cholesky_in_place_scratch::<usize, f64>(size, Par::Seq, Default::default());
    let (info, _) = pivoted::cholesky_in_place(
        lower.as_mut(),
        &mut order,
        &mut inverse_order,
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        Default::default(),
    )
    .expect("finite correlations have a positive diagonal");
    // faer stops only at pivots of rounding size, and pivots fall, so the tail is cut here.
    let rank = (0..info.rank).take_while(|&at| lower[(at, at)].powi(2) > LEAST_PIVOT).count();

    let mut rows = with_means(products, sizes, rank);
    for (position, &original) in order.iter().enumerate() {
        for step in 0..rank.min(position + 1) {
            rows[(1 + step, 1 + varying[original])] = lower[(position, step)];
        }
    }
    rows
}

/// The Cholesky factor of precise cross-products. Dummies are its first pivots and outcomes its
/// last, so a large residual has a row of its own and costs the estimates no digits. faer's
/// factor cannot be told such an order.
pub(crate) struct Precise {
    /// The column that each step took.
    pub pivots: Vec<usize>,
    /// For each scaled column, its part along each step up to its own.
    parts: Vec<Vec<Quad>>,
}

impl Precise {
    pub fn new(products: &Products<Quad>, sizes: &[Size], outcomes: &[usize]) -> Self {
        let scale = |at: usize| Quad::from(sizes[at].scale);
        let scaled = |a: usize, b: usize| products.get(a, b) / scale(a) / scale(b);
        let mut left: Vec<Quad> = (0..sizes.len()).map(|at| scaled(at, at)).collect();
        let mut open: Vec<usize> = (0..sizes.len()).filter(|&at| sizes[at].varies).collect();
        let mut factor = Self { pivots: Vec::new(), parts: vec![Vec::new(); sizes.len()] };
        loop {
            let turn = |at: usize| match left[at].0 {
                share if at < products.dummies => (share > LEAST_DUMMY_PIVOT).then_some(2),
                share if share > LEAST_EARLY_PIVOT && !outcomes.contains(&at) => Some(1),
                share => (share > LEAST_PRECISE_PIVOT).then_some(0),
            };
            open.retain(|&at| turn(at).is_some());
            let order = |a: &usize, b: &usize| {
                turn(*a).cmp(&turn(*b)).then(left[*a].0.total_cmp(&left[*b].0))
            };
            let Some(pivot) = open.iter().copied().max_by(order) else { return factor };

            let length = left[pivot].sqrt();
            open.retain(|&at| at != pivot);
            for &at in &open {
                let earlier = factor.parts[at].iter().zip(&factor.parts[pivot]);
                let part = earlier.fold(scaled(at, pivot), |rest, (a, b)| rest - *a * *b) / length;
                factor.parts[at].push(part);
                left[at] -= part * part;
            }
            factor.parts[pivot].push(length);
            factor.pivots.push(pivot);
        }
    }

    pub fn rows(&self, products: &Products<Quad>, sizes: &[Size]) -> Mat<f64> {
        let mut rows = with_means(products, sizes, self.pivots.len());
        for (column, parts) in self.parts.iter().enumerate() {
            parts.iter().enumerate().for_each(|(step, part)| rows[(1 + step, 1 + column)] = part.0);
        }
        rows
    }

    /// For each cell, what the constant and the dummies make of each variable there.
    pub fn fitted_by_dummies(
        &self,
        products: &Products<Quad>,
        sizes: &[Size],
        dummies_of_cell: &[Vec<usize>],
    ) -> Vec<Vec<Quad>> {
        let steps = self.pivots.partition_point(|&at| at < products.dummies);
        let mut fitted = vec![Vec::new(); dummies_of_cell.len()];
        for variable in products.dummies..sizes.len() {
            let mut rest = self.parts[variable].clone();
            rest.resize(steps, Quad::ZERO);
            let (mut slopes, mut base) =
                (vec![Quad::ZERO; products.dummies], products.means[variable]);
            for (step, &dummy) in self.pivots[..steps].iter().enumerate().rev() {
                let slope = rest[step] / self.parts[dummy][step];
                rest.iter_mut().zip(&self.parts[dummy]).for_each(|(r, part)| *r -= slope * *part);
                slopes[dummy] =
                    slope * Quad::from(sizes[variable].scale) / Quad::from(sizes[dummy].scale);
                base -= slopes[dummy] * products.means[dummy];
            }
            for (values, active) in fitted.iter_mut().zip(dummies_of_cell) {
                values.push(active.iter().fold(base, |sum, &dummy| sum + slopes[dummy]));
            }
        }
        fitted
    }
}
