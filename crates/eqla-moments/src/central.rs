//! One variable's central moments up to the fourth, by Pébay's updates.

use serde::{Deserialize, Serialize};

/// The shape of some values.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Central {
    /// Their number.
    pub count: u64,
    /// Their mean.
    pub mean: f64,
    /// The least and the greatest.
    pub range: (f64, f64),
    /// The sums of the second, third and fourth powers of their distances from the mean.
    powers: [f64; 3],
}

impl Central {
    /// Adds a value.
    #[inline]
    pub fn add(&mut self, value: f64) {
        self.merge(&Self { count: 1, mean: value, range: (value, value), powers: [0.0; 3] });
    }

    /// Adds the values of another.
    #[inline]
    pub fn merge(&mut self, other: &Self) {
        if self.count == 0 || other.count == 0 {
            return *self = if self.count == 0 { *other } else { *self };
        }
        let all = (self.count + other.count) as f64;
        let (a, b, gap) =
            (self.count as f64 / all, other.count as f64 / all, other.mean - self.mean);
        let ([own2, own3, own4], [more2, more3, more4], between) =
            (self.powers, other.powers, all * a * b * gap * gap);
        self.powers = [
            own2 + more2 + between,
            own3 + more3 + gap * (between * (a - b) + 3.0 * (a * more2 - b * own2)),
            own4 + more4
                + gap
                    * (gap
                        * (between * (a * a - a * b + b * b)
                            + 6.0 * (a * a * more2 + b * b * own2))
                        + 4.0 * (a * more3 - b * own3)),
        ];
        self.mean += b * gap;
        self.count += other.count;
        self.range = (self.range.0.min(other.range.0), self.range.1.max(other.range.1));
    }

    /// With the divisor n − 1.
    pub fn std_dev(&self) -> Option<f64> {
        (self.count > 1).then(|| (self.powers[0] / (self.count - 1) as f64).sqrt())
    }

    /// With the divisor n throughout, as Stata has it.
    pub fn skewness(&self) -> Option<f64> {
        (self.powers[0] > 0.0)
            .then(|| (self.count as f64).sqrt() * self.powers[1] / self.powers[0].powf(1.5))
    }

    /// Likewise. It is 3 for the normal.
    pub fn kurtosis(&self) -> Option<f64> {
        (self.powers[0] > 0.0).then(|| self.count as f64 * self.powers[2] / self.powers[0].powi(2))
    }
}
