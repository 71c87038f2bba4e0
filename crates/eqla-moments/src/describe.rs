//! Count, mean, spread and range of one variable, as a value that merges.

use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use crate::moments::PADDING;

crate::named! {
    /// The values of a variable that are described together.
    #[derive(Serialize, Deserialize)]
    pub enum Part {
        /// Every value.
        All = "all",
        /// Those under zero.
        Negative = "negative",
        /// Those over zero.
        Positive = "positive",
    }
}

impl Part {
    fn open_bounds(self) -> (f64, f64) {
        match self {
            Self::All => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Negative => (f64::NEG_INFINITY, 0.0),
            Self::Positive => (0.0, f64::INFINITY),
        }
    }
}

/// One variable's count, mean, spread and range.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Description {
    count: u64,
    mean: f64,
    squares: f64,
    min: f64,
    max: f64,
    /// The sum of the values' weights. Zero if they have none.
    #[serde(default)]
    weight: f64,
}

impl Description {
    /// A description from its sums.
    ///
    /// Of `count` values with this mean, these squared deviations from it, and this range.
    pub fn new(count: u64, mean: f64, squares: f64, (min, max): (f64, f64)) -> Self {
        Self { count, mean, squares, min, max, weight: 0.0 }
    }

    /// The same, where the mean and the squares are of values whose weights have this sum.
    pub(crate) fn weighing(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// The same of the values less their mean.
    pub(crate) fn centred(self) -> Self {
        Self { mean: 0.0, ..self }
    }

    fn total_weight(&self) -> f64 {
        if self.weight > 0.0 { self.weight } else { self.count as f64 }
    }

    /// The count, mean, squared deviations and range, as [`Description::new`] takes them.
    pub fn parts(&self) -> (u64, f64, f64, (f64, f64)) {
        (self.count, self.mean, self.squares, (self.min, self.max))
    }

    /// Adds those of `values` that are finite and lie in `part`.
    pub fn update(&mut self, values: &[f64], part: Part) {
        let (low, high) = part.open_bounds();
        let Some(&centre) = values.iter().find(|&&value| low < value && value < high) else {
            return;
        };
        self.merge(&Arch::new().dispatch(Describe { values, low, high, centre }));
    }

    /// Adds the values that `other` describes.
    pub fn merge(&mut self, other: &Self) {
        if self.count == 0 {
            *self = *other;
        } else if other.count > 0 {
            let share = other.total_weight() / (self.total_weight() + other.total_weight());
            let gap = other.mean - self.mean;
            self.squares += other.squares + gap * gap * self.total_weight() * share;
            self.mean += gap * share;
            self.count += other.count;
            self.weight += other.weight;
            self.min = self.min.min(other.min);
            self.max = self.max.max(other.max);
        }
    }

    /// The number of values.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The mean, if there is a value.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    /// The standard deviation, with the divisor n − 1.
    pub fn std_dev(&self) -> Option<f64> {
        let squares = self.squares * (self.count as f64 / self.total_weight());
        (self.count > 1).then(|| (squares / (self.count - 1) as f64).sqrt())
    }

    /// The least value.
    pub fn min(&self) -> Option<f64> {
        (self.count > 0).then_some(self.min)
    }

    /// The greatest value.
    pub fn max(&self) -> Option<f64> {
        (self.count > 0).then_some(self.max)
    }
}

/// A percentile of `count` sorted values is the mean of those at these two positions. By Stata's
/// rule they differ only where the percentile falls exactly between two values.
pub fn percentile_positions(count: u64, percent: f64) -> (u64, u64) {
    let below = count as f64 * percent / 100.0;
    let within = |position: f64| (position.max(0.0) as u64).min(count - 1);
    // 0.1% of 1,000 is a whole number, though not in binary.
    if (below - below.round()).abs() <= 1e-13 * below {
        (within(below.round() - 1.0), within(below.round()))
    } else {
        (within(below), within(below))
    }
}

struct Describe<'a> {
    values: &'a [f64],
    low: f64,
    high: f64,
    /// One of the described values. It stands in for those left out, adding nothing to the sums
    /// of deviations or to the range.
    centre: f64,
}

impl WithSimd for Describe<'_> {
    type Output = Description;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Description {
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let (low, high) = (simd.splat_f64s(self.low), simd.splat_f64s(self.high));
        let centre = simd.splat_f64s(self.centre);
        let (mut count, mut sum, mut squares) = (zero, zero, zero);
        let (mut min, mut max) = (centre, centre);

        let (body, tail) = S::as_simd_f64s(self.values);
        let mut padded = [f64::NAN; PADDING];
        padded[..tail.len()].copy_from_slice(tail);
        for vectors in [body, S::as_simd_f64s(&padded).0] {
            for &value in vectors {
                let inside = simd
                    .and_m64s(simd.less_than_f64s(low, value), simd.less_than_f64s(value, high));
                let value = simd.select_f64s(inside, value, centre);
                let deviation = simd.sub_f64s(value, centre);
                count = simd.add_f64s(count, simd.select_f64s(inside, one, zero));
                sum = simd.add_f64s(sum, deviation);
                squares = simd.mul_add_e_f64s(deviation, deviation, squares);
                min = simd.min_f64s(min, value);
                max = simd.max_f64s(max, value);
            }
        }
        let (count, sum) = (simd.reduce_sum_f64s(count), simd.reduce_sum_f64s(sum));
        Description {
            count: count as u64,
            mean: self.centre + sum / count,
            squares: (simd.reduce_sum_f64s(squares) - sum * sum / count).max(0.0),
            min: simd.reduce_min_f64s(min),
            max: simd.reduce_max_f64s(max),
            weight: 0.0,
        }
    }
}
