//! A mean that hardly depends on the order of its values, and is exact where they are all equal.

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
