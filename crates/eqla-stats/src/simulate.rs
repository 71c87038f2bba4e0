//! Larcker and Rusticus's Monte Carlo: y = βx + u and x = πz + v, with one instrument.
//!
//! Every statistic depends on a sample only through its cross-products, so those are drawn
//! directly, from their Wishart distribution. A draw then costs the same for any sample size.

use eqla_moments::percentile_positions;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{ChiSquared, StandardNormal};
use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::audit::conditional::{Pair, Reduced, chi_squared};
use crate::inference::Reference;

/// With one instrument the conditional Wald statistic is a function of one normal, whose
/// quantiles then stand in for random draws.
const QUANTILES: usize = 1000;

/// The size and the truth of a simulation.
#[derive(Clone, Copy, Debug)]
pub struct Experiment {
    /// The rows of each sample, at least five.
    pub n: u64,
    /// The number of samples drawn.
    pub draws: u64,
    /// The seed.
    pub seed: u64,
    /// The true slope.
    pub effect: f64,
}

/// The correlations of the instrument with the error and the regressor, and theirs with each other.
#[derive(Clone, Copy, Debug)]
pub struct Correlations {
    /// The instrument's correlation with the error.
    pub zu: f64,
    /// The instrument's correlation with the regressor.
    pub xz: f64,
    /// The regressor's correlation with the error.
    pub xu: f64,
}

/// What OLS and IV did over all the draws.
#[derive(Clone, Debug, PartialEq)]
pub struct Simulated {
    /// The 5th, 50th and 95th percentiles of the estimates.
    pub ols: [f64; 3],
    /// The same percentiles of IV's estimates.
    pub iv: [f64; 3],
    /// The percentages of draws in which β = 0 is rejected at 5%: by OLS's Wald test, and by IV's
    /// LR, Wald, conditional LR and conditional Wald tests.
    pub rejections: [f64; 5],
}

impl Correlations {
    /// The grid of the paper's Table 3.
    pub fn of_the_paper() -> Vec<Self> {
        let endogeneity = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99];
        let panels = [
            (0.0, 0.01, 0..7),
            (0.0, 0.3, 0..6),
            (0.1, 0.1, 1..5),
            (0.1, 0.3, 1..5),
            (0.1, 0.5, 1..5),
        ];
        panels
            .into_iter()
            .flat_map(|(zu, xz, rows)| rows.map(move |row| Self { zu, xz, xu: endogeneity[row] }))
            .collect()
    }

    /// z, x and u in terms of three independent normals; `None` if no variables have these correlations.
    fn loadings(self) -> Option<[[f64; 3]; 3]> {
        let pi = self.xz / (1.0 - self.xz * self.xz).sqrt();
        let uv = self.xu * (1.0 + pi * pi).sqrt() - pi * self.zu;
        let own = 1.0 - self.zu * self.zu - uv * uv;
        (own > 0.0).then(|| [[1.0, 0.0, 0.0], [pi, 1.0, 0.0], [self.zu, uv, own.sqrt()]])
    }
}

impl Experiment {
    /// A draw depends only on the seed and its number, so the threads change nothing.
    pub fn run(&self, correlations: Correlations) -> Option<Simulated> {
        let [z, x, u] = correlations.loadings()?;
        let y: [f64; 3] = std::array::from_fn(|at| self.effect * x[at] + u[at]);
        let quantiles: Vec<f64> = (0..QUANTILES)
            .map(|at| Normal::standard().inverse_cdf((at as f64 + 0.5) / QUANTILES as f64))
            .collect();
        let (n, critical) = (self.n as f64, chi_squared(1).inverse_cdf(0.95));
        let t_critical = Reference::new(Some(self.n - 2)).critical.powi(2);
        let draw = |number: u64| {
            let product = self.cross_products(number);
            let all = Pair { yy: product(y, y), xy: product(x, y), xx: product(x, x) };
            let (zy, zx, zz) = (product(z, y), product(z, x), product(z, z));
            let explained = Pair { yy: zy * zy / zz, xy: zy * zx / zz, xx: zx * zx / zz };
            let left = |all: f64, explained: f64| (all - explained) / (n - 2.0);
            let omega = Pair {
                yy: left(all.yy, explained.yy),
                xy: left(all.xy, explained.xy),
                xx: left(all.xx, explained.xx),
            };
            let reduced = Reduced { explained, omega, instruments: 1 };

            let (ols, iv) = (all.xy / all.xx, zy / zx);
            let wald =
                |slope: f64, squares: f64| slope * slope * squares / (all.at(slope) / (n - 2.0));
            let (lr, null_wald, observed) =
                (reduced.anderson_rubin(0.0), reduced.null_wald(), reduced.wald());
            let as_extreme =
                quantiles.iter().filter(|&&along| null_wald(along, 0.0) >= observed).count();
            let rejects = [
                wald(ols, all.xx) > t_critical,
                lr > critical,
                wald(iv, explained.xx) > t_critical,
                reduced.conditional_p(lr) < 0.05,
                as_extreme * 20 < QUANTILES,
            ];
            (ols, iv, rejects)
        };
        let draws: Vec<(f64, f64, [bool; 5])> = (0..self.draws).into_par_iter().map(draw).collect();
        let share = |test: usize| {
            100.0 * draws.iter().filter(|draw| draw.2[test]).count() as f64 / draws.len() as f64
        };
        Some(Simulated {
            ols: percentiles(draws.iter().map(|draw| draw.0).collect()),
            iv: percentiles(draws.iter().map(|draw| draw.1).collect()),
            rejections: std::array::from_fn(share),
        })
    }

    /// The centred cross-product, over n rows, of two combinations of three independent normals,
    /// by Bartlett's decomposition.
    fn cross_products(&self, draw: u64) -> impl Fn([f64; 3], [f64; 3]) -> f64 {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream(draw);
        let lower: [[f64; 3]; 3] = std::array::from_fn(|i| {
            std::array::from_fn(|j| match j.cmp(&i) {
                std::cmp::Ordering::Less => rng.sample(StandardNormal),
                std::cmp::Ordering::Equal => rng
                    .sample(
                        ChiSquared::new((self.n - 1 - i as u64) as f64)
                            .expect("n is at least five"),
                    )
                    .sqrt(),
                std::cmp::Ordering::Greater => 0.0,
            })
        });
        move |a, b| {
            let through =
                |weights: [f64; 3], j: usize| (0..3).map(|i| weights[i] * lower[i][j]).sum::<f64>();
            (0..3).map(|j| through(a, j) * through(b, j)).sum()
        }
    }
}

fn percentiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [5.0, 50.0, 95.0].map(|percent| {
        let (low, high) = percentile_positions(values.len() as u64, percent);
        (values[low as usize] + values[high as usize]) / 2.0
    })
}
