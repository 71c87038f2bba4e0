//! One cluster's sums, and the layout of the rows that go into them.

use pulp::Simd;
use serde::{Deserialize, Serialize};

use super::request::GroupRequest;
use crate::accumulate::band_of_products;
use crate::moments::PADDING;

/// How a row is laid out while it is scored: its features and then its forms, each padded.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub features: usize,
    pub forms: usize,
}

impl Layout {
    pub fn of(request: &GroupRequest) -> Self {
        Self { features: request.features, forms: request.forms.len().next_multiple_of(PADDING) }
    }

    pub fn padded_features(self) -> usize {
        self.features.next_multiple_of(PADDING)
    }

    pub fn width(self) -> usize {
        self.padded_features() + self.forms
    }
}

/// The sum over one cluster of every form times every feature and dummy.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Score {
    /// Feature by feature, a value for each form.
    pub dense: Vec<f64>,
    /// Those seen, rising, and then for each a value for each form.
    pub dummies: Vec<usize>,
    pub sparse: Vec<f64>,
    #[serde(skip)]
    totals: Vec<f64>,
}

impl Score {
    pub fn clear(&mut self) {
        self.dense.clear();
        self.dummies.clear();
        self.sparse.clear();
    }

    pub fn bytes(&self) -> usize {
        size_of::<f64>() * (self.dense.len() + self.sparse.len())
    }

    /// Adds rows that are in one cell. Each is its features and then its padded forms.
    #[inline(always)]
    pub fn add_rows<S: Simd>(&mut self, simd: S, rows: &[f64], layout: Layout, dummies: &[usize]) {
        let Layout { features, forms } = layout;
        let (vectors, padded) = (forms / S::F64_LANES, layout.padded_features());
        self.dense.resize(padded * forms, 0.0);
        let mut totals = std::mem::take(&mut self.totals);
        totals.resize(forms, 0.0);
        let dense = S::as_mut_simd_f64s(&mut self.dense).0;
        for band in (0..features).step_by(PADDING) {
            for at in 0..vectors {
                let sums =
                    band_of_products(simd, rows, layout.width(), band, padded / S::F64_LANES + at);
                for i in 0..PADDING {
                    let slot = &mut dense[(band + i) * vectors + at];
                    *slot = simd.add_f64s(*slot, sums[i]);
                }
                // The first feature is the one, as each dummy is in this cell.
                if band == 0 {
                    S::as_mut_simd_f64s(&mut totals).0[at] = sums[0];
                }
            }
        }
        for &dummy in dummies {
            self.add_to_dummy(dummy, &totals);
        }
        self.totals = totals;
    }

    #[inline(always)]
    fn add_to_dummy(&mut self, dummy: usize, values: &[f64]) {
        let at = self.dummies.binary_search(&dummy).unwrap_or_else(|at| {
            self.dummies.insert(at, dummy);
            self.sparse.resize(self.sparse.len() + values.len(), 0.0);
            self.sparse[at * values.len()..].rotate_right(values.len());
            at
        });
        self.sparse[at * values.len()..]
            .iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += value);
    }

    pub fn merge(&mut self, other: &Self) {
        self.dense.resize(other.dense.len(), 0.0);
        self.dense.iter_mut().zip(&other.dense).for_each(|(own, more)| *own += more);
        let forms = (other.sparse.len() / other.dummies.len().max(1)).max(1);
        for (&dummy, values) in other.dummies.iter().zip(other.sparse.chunks(forms)) {
            self.add_to_dummy(dummy, values);
        }
    }
}
