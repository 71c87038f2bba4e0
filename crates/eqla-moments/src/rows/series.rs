//! The residuals of one estimator and equation over all of a sweep's groups: their shape, and how
//! each firm's run from year to year.

use serde::{Deserialize, Serialize};

use super::batch::Residual;

/// The histogram has bins of this many standard deviations out to `REACH`, and one for each tail.
const BIN: f64 = 0.25;
const REACH: f64 = 4.0;
const BINS: usize = (2.0 * REACH / BIN) as usize + 2;

/// One estimator's residuals in one equation, over all the groups of a sweep.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Series {
    /// The estimator's name.
    pub estimator: String,
    /// The position of the equation.
    pub equation: usize,
    /// The number of residuals. Like what follows, it is known from the moments alone.
    pub n: u64,
    /// Their mean.
    pub mean: f64,
    /// Their standard deviation.
    pub std_dev: f64,
    /// The sum of their squares.
    pub squares: f64,
}

/// The distribution and the serial correlation of a series of residuals.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shape {
    /// The sums of the standardised residuals' squares, cubes and fourth powers.
    powers: [f64; 3],
    bins: Vec<u64>,
    squared_steps: f64,
    /// Over pairs of adjacent years, the sums of the earlier standardised residual, of the later,
    /// of their squares, and of their product.
    pairs: [f64; 5],
    /// Pairs of adjacent years of one firm.
    pub steps: u64,
}

impl Default for Shape {
    fn default() -> Self {
        Self {
            powers: [0.0; 3],
            bins: vec![0; BINS],
            squared_steps: 0.0,
            pairs: [0.0; 5],
            steps: 0,
        }
    }
}

impl Shape {
    pub(crate) fn merge(&mut self, other: &Self) {
        self.powers.iter_mut().zip(other.powers).for_each(|(own, more)| *own += more);
        self.bins.iter_mut().zip(&other.bins).for_each(|(own, more)| *own += more);
        self.squared_steps += other.squared_steps;
        self.pairs.iter_mut().zip(other.pairs).for_each(|(own, more)| *own += more);
        self.steps += other.steps;
    }

    /// The number of residuals.
    pub fn rows(&self) -> u64 {
        self.bins.iter().sum()
    }

    /// Their skewness.
    pub fn skewness(&self) -> f64 {
        self.powers[1] / self.powers[0].powf(1.5) * (self.rows() as f64).sqrt()
    }

    /// 3 for the normal.
    pub fn kurtosis(&self) -> f64 {
        self.powers[2] / self.powers[0].powi(2) * self.rows() as f64
    }

    /// Bhargava, Franzini and Narendranathan's.
    pub fn durbin_watson(&self, of: &Series) -> Option<f64> {
        (self.steps > 0).then(|| self.squared_steps / of.squares)
    }

    /// What Durbin and Watson's statistic is near if the residuals are independent. A firm's first
    /// year adds to its denominator alone, so that is under 2.
    pub fn durbin_watson_benchmark(&self) -> Option<f64> {
        (self.steps > 0).then(|| 2.0 * self.steps as f64 / self.rows() as f64)
    }

    /// The correlation of a residual with the same firm's a year before.
    pub fn lag_one_correlation(&self) -> Option<f64> {
        let ([earlier, later, earlier_squares, later_squares, product], n) =
            (self.pairs, self.steps as f64);
        let spreads = [earlier_squares - earlier * earlier / n, later_squares - later * later / n];
        let varies = spreads[0] > 1e-12 * earlier_squares && spreads[1] > 1e-12 * later_squares;
        let covariance = product - earlier * later / n;
        varies.then(|| (covariance / (spreads[0] * spreads[1]).sqrt()).clamp(-1.0, 1.0))
    }

    /// Each bin's ends and rows. The tails' outer ends are infinite.
    pub fn histogram<'a>(&'a self, of: &'a Series) -> impl Iterator<Item = (f64, f64, u64)> + 'a {
        let edge = |at: usize| match at {
            0 => f64::NEG_INFINITY,
            BINS => f64::INFINITY,
            _ => of.mean + of.std_dev * ((at - 1) as f64 * BIN - REACH),
        };
        self.bins.iter().enumerate().map(move |(at, &rows)| (edge(at), edge(at + 1), rows))
    }
}

/// Puts `found` in order of series and row, adds it to `shapes`, and fills in each firm's spread
/// over the last `window` years. `follows` says whether a row is the year after the row before it.
pub fn trace(
    found: &mut [Residual],
    series: &[Series],
    shapes: &mut [Shape],
    follows: impl Fn(usize) -> bool,
    window: Option<usize>,
) {
    found.sort_by_key(|value| (value.series, value.row));
    let is_next = |a: &Residual, b: &Residual| {
        a.series == b.series && a.row + 1 == b.row && follows(b.row as usize)
    };
    for run in found.chunk_by_mut(is_next) {
        let (of, shape) = (&series[run[0].series as usize], &mut shapes[run[0].series as usize]);
        let unit = if of.std_dev > 0.0 { 1.0 / of.std_dev } else { 0.0 };
        for value in run.iter() {
            let z = (value.residual - of.mean) * unit;
            let powers = [z * z, z * z * z, z * z * z * z];
            shape.powers.iter_mut().zip(powers).for_each(|(sum, power)| *sum += power);
            shape.bins[(((z + REACH) / BIN + 1.0) as usize).min(BINS - 1)] += 1;
        }
        shape.steps += run.len() as u64 - 1;
        for pair in run.windows(2) {
            shape.squared_steps += (pair[1].residual - pair[0].residual).powi(2);
            let [a, b] = [0, 1].map(|at| (pair[at].residual - of.mean) * unit);
            shape
                .pairs
                .iter_mut()
                .zip([a, b, a * a, b * b, a * b])
                .for_each(|(sum, part)| *sum += part);
        }
        let Some(window) = window else { continue };
        for end in window..=run.len() {
            let values = || run[end - window..end].iter().map(|value| value.residual);
            let mean = values().sum::<f64>() / window as f64;
            let squares: f64 = values().map(|value| (value - mean).powi(2)).sum();
            run[end - 1].spread = (squares / (window - 1) as f64).sqrt();
        }
    }
}
