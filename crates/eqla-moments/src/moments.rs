//! The count, means and centred cross-products of some variables, as a value that merges.

use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Rows are padded to a multiple of the widest vector, so the kernel needs no tail loop.
pub(crate) const PADDING: usize = 8;

/// A number of ordinary or of double precision.
pub trait Real:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + AddAssign
    + SubAssign
{
    /// How often a solver that works in `f64` must run, on what it left before, to fill its digits.
    const SOLVER_ROUNDS: usize;

    /// The nearest `f64`.
    fn rounded(self) -> f64;
}

impl Real for f64 {
    const SOLVER_ROUNDS: usize = 1;

    fn rounded(self) -> f64 {
        self
    }
}

/// Moments of either precision.
pub trait Summed: Clone {
    /// The precision of its sums.
    type Number: Real;

    /// The number of rows.
    fn count(&self) -> u64;
    /// The sum of their weights.
    fn weight(&self) -> Self::Number;
    /// A variable's mean.
    fn mean(&self, variable: usize) -> Self::Number;
    /// The sum of the products of two variables' distances from their means.
    fn comoment(&self, first: usize, second: usize) -> Self::Number;
    /// Adds the rows of `other`.
    fn merge(&mut self, other: &Self);
}

/// Centred sums keep their digits where raw sums of squares would cancel.
#[derive(Clone, Debug, PartialEq)]
pub struct Moments {
    width: usize,
    pub(crate) count: u64,
    /// The sum of the rows' weights. `None` if they have none.
    pub(crate) weight: Option<f64>,
    pub(crate) means: Vec<f64>,
    /// Row-major. Only the lower triangle is meaningful.
    pub(crate) comoments: Vec<f64>,
}

impl Moments {
    /// The moments of no rows.
    pub fn empty(width: usize) -> Self {
        let stride = width.next_multiple_of(PADDING);
        Self {
            width,
            count: 0,
            weight: None,
            means: vec![0.0; stride],
            comoments: vec![0.0; stride * stride],
        }
    }

    /// The heap bytes that moments of this many variables hold.
    pub fn bytes_for(width: usize) -> usize {
        let stride = width.next_multiple_of(PADDING);
        size_of::<f64>() * stride * (stride + 1)
    }

    /// The number of variables.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// A variable's mean.
    pub fn mean(&self, variable: usize) -> f64 {
        self.means[variable]
    }

    /// The sum over rows of the product of the two variables' deviations from their means.
    pub fn comoment(&self, first: usize, second: usize) -> f64 {
        self.comoments[first.max(second) * self.means.len() + first.min(second)]
    }

    /// The means, and then the co-moments' lower triangle row by row.
    pub fn packed(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.width * (self.width + 3) / 2);
        values.extend(&self.means[..self.width]);
        for i in 0..self.width {
            values.extend(&self.comoments[i * self.means.len()..][..=i]);
        }
        values
    }

    /// Moments from their stored form.
    ///
    /// `None` if `values` are not what [`Moments::packed`] gives for this width.
    pub fn from_packed(width: usize, count: u64, values: &[f64]) -> Option<Self> {
        if width.checked_mul(width.checked_add(3)?)? / 2 != values.len() {
            return None;
        }
        let mut moments = Self { count, ..Self::empty(width) };
        let stride = moments.means.len();
        moments.means[..width].copy_from_slice(&values[..width]);
        for i in 0..width {
            let row = &values[width + i * (i + 1) / 2..][..=i];
            moments.comoments[i * stride..][..=i].copy_from_slice(row);
        }
        Some(moments)
    }

    /// The moments of some of the variables, in the order given.
    pub fn select(&self, variables: &[usize]) -> Self {
        let mut chosen =
            Self { count: self.count, weight: self.weight, ..Self::empty(variables.len()) };
        let stride = chosen.means.len();
        for (i, &first) in variables.iter().enumerate() {
            chosen.means[i] = self.means[first];
            for (j, &second) in variables[..=i].iter().enumerate() {
                chosen.comoments[i * stride + j] = self.comoment(first, second);
            }
        }
        chosen
    }

    /// Adds the rows behind `other`, by the pairwise update of Chan, Golub and LeVeque.
    pub fn merge(&mut self, other: &Self) {
        assert_eq!(self.width, other.width, "moments of different variables");
        if other.count == 0 {
            return;
        }
        if self.count == 0 {
            return self.clone_from(other);
        }
        let share = other.weight() / (self.weight() + other.weight());
        let weight = self.weight() * share;
        let stride = self.means.len();
        for i in 0..self.width {
            let weighted_gap = weight * (other.means[i] - self.means[i]);
            for j in 0..=i {
                self.comoments[i * stride + j] += other.comoments[i * stride + j]
                    + weighted_gap * (other.means[j] - self.means[j]);
            }
        }
        for (mean, other_mean) in self.means.iter_mut().zip(&other.means) {
            *mean += (other_mean - *mean) * share;
        }
        self.count += other.count;
        self.weight = self.weight.map(|own| own + other.weight());
    }

    /// Adds one row of `values`, which it overwrites, by West's update.
    #[inline(always)]
    pub(crate) fn add_weighted(&mut self, values: &mut [f64], weight: f64, copies: u64) {
        let (before, stride) = (self.weight(), self.means.len());
        let share = weight / (before + weight);
        for (value, mean) in values.iter_mut().zip(&mut self.means) {
            *value -= *mean;
            *mean += *value * share;
        }
        for (i, line) in self.comoments.chunks_exact_mut(stride).take(values.len()).enumerate() {
            let weighted = before * share * values[i];
            line.iter_mut().zip(&values[..=i]).for_each(|(sum, gap)| *sum += weighted * gap);
        }
        (self.count, self.weight) = (self.count + copies, Some(before + weight));
    }
}

impl Summed for Moments {
    type Number = f64;

    fn count(&self) -> u64 {
        self.count
    }

    fn weight(&self) -> f64 {
        self.weight.unwrap_or(self.count as f64)
    }

    fn mean(&self, variable: usize) -> f64 {
        Moments::mean(self, variable)
    }

    fn comoment(&self, first: usize, second: usize) -> f64 {
        Moments::comoment(self, first, second)
    }

    fn merge(&mut self, other: &Self) {
        Moments::merge(self, other);
    }
}

impl Serialize for Moments {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.width, self.count, self.weight, self.packed()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Moments {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (width, count, weight, values): (usize, u64, Option<f64>, Vec<f64>) =
            Deserialize::deserialize(deserializer)?;
        let moments = Self::from_packed(width, count, &values).map(|own| Self { weight, ..own });
        moments.ok_or_else(|| serde::de::Error::custom("moments of the wrong length"))
    }
}

/// Reads each cache line of `values`, and adds what it read to `bits` so that the reading stays.
#[inline(always)]
pub(crate) fn warm(bits: u64, values: &[f64]) -> u64 {
    values
        .iter()
        .step_by(PADDING)
        .chain(values.last())
        .fold(bits, |bits, value| bits ^ value.to_bits())
}
