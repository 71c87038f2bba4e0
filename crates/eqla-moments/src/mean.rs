//! Sums that hardly depend on the order of their values, and are exact where those are all equal.

use qd::Quad;
use serde::{Deserialize, Serialize};

/// A power of two, by which the sum of a million million of the largest numbers stays finite.
const SCALE: f64 = (1u64 << 40) as f64;

/// A count, and a sum in twice the usual precision.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Mean {
    count: u64,
    sum: (f64, f64),
}

impl Mean {
    /// Adds a value.
    pub fn add(&mut self, value: f64) {
        self.merge(&Self { count: 1, sum: (value / SCALE, 0.0) });
    }

    /// Adds the values of another.
    pub fn merge(&mut self, other: &Self) {
        let sum = Quad(self.sum.0, self.sum.1).add_accurate(Quad(other.sum.0, other.sum.1));
        *self = Self { count: self.count + other.count, sum: (sum.0, sum.1) };
    }

    /// The mean, if there is a value.
    pub fn value(&self) -> Option<f64> {
        (self.count > 0)
            .then(|| (Quad(self.sum.0, self.sum.1) / Quad(self.count as f64, 0.0)).0 * SCALE)
    }
}

/// The count, sum, spread and range of some values.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Totals {
    /// Their mean.
    pub mean: Mean,
    squares: (f64, f64),
    range: Option<(f64, f64)>,
}

impl Totals {
    /// Adds a value.
    pub fn add(&mut self, value: f64) {
        let square = Quad::from(value) * Quad::from(value);
        let mean = Mean { count: 1, sum: (value / SCALE, 0.0) };
        self.merge(&Self { mean, squares: (square.0, square.1), range: Some((value, value)) });
    }

    /// Adds the values of another.
    pub fn merge(&mut self, other: &Self) {
        self.mean.merge(&other.mean);
        let squares = Quad(self.squares.0, self.squares.1)
            .add_accurate(Quad(other.squares.0, other.squares.1));
        self.squares = (squares.0, squares.1);
        self.range =
            self.range.into_iter().chain(other.range).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    }

    /// The number of values.
    pub fn count(&self) -> u64 {
        self.mean.count
    }

    /// Their sum, if there is one.
    pub fn sum(&self) -> Option<f64> {
        (self.count() > 0).then_some(self.mean.sum.0 * SCALE)
    }

    /// The least and the greatest.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.range
    }

    /// Their standard deviation, with the divisor n − 1.
    pub fn std_dev(&self) -> Option<f64> {
        let ((least, most), count) =
            (self.range.filter(|_| self.count() > 1)?, self.count() as f64);
        let sum = Quad(self.mean.sum.0 * SCALE, self.mean.sum.1 * SCALE);
        let squares =
            Quad(self.squares.0, self.squares.1).add_accurate(-(sum * sum / Quad::from(count))).0;
        squares
            .is_finite()
            .then(|| if least == most { 0.0 } else { (squares.max(0.0) / (count - 1.0)).sqrt() })
    }
}
