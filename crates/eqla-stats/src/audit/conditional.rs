//! Tests of one endogenous regressor's slope that keep their size however weak the instruments.
//!
//! They depend on the data through two 2 × 2 matrices of the outcome and the regressor: the
//! cross-products P that the instruments explain, and the covariance Ω of what they leave.

use std::f64::consts::FRAC_PI_2;

use statrs::distribution::{ChiSquared, ContinuousCDF};

/// A symmetric matrix over (y, x).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pair {
    pub yy: f64,
    pub xy: f64,
    pub xx: f64,
}

impl Pair {
    /// The quadratic form in (1, −β).
    pub fn at(self, beta: f64) -> f64 {
        self.yy - 2.0 * beta * self.xy + beta * beta * self.xx
    }

    pub fn determinant(self) -> f64 {
        self.yy * self.xx - self.xy * self.xy
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reduced {
    pub explained: Pair,
    pub omega: Pair,
    pub instruments: usize,
}

pub(crate) fn chi_squared(df: usize) -> ChiSquared {
    ChiSquared::new(df as f64).expect("there is an instrument")
}

impl Reduced {
    /// Anderson and Rubin's statistic, which is χ² with a degree of freedom for each instrument.
    pub fn anderson_rubin(&self, beta: f64) -> f64 {
        self.explained.at(beta) / self.omega.at(beta)
    }

    /// Its least and greatest values: the eigenvalues of Ω⁻¹P.
    pub fn extremes(&self) -> (f64, f64) {
        let (p, omega) = (self.explained, self.omega);
        let trace =
            (p.yy * omega.xx + p.xx * omega.yy - 2.0 * p.xy * omega.xy) / omega.determinant();
        let product = if self.instruments == 1 {
            0.0
        } else {
            p.determinant().max(0.0) / omega.determinant()
        };
        let high = (trace + (trace * trace - 4.0 * product).max(0.0).sqrt()) / 2.0;
        (product / high, high)
    }

    /// The values of β at which Anderson and Rubin's statistic equals `level`.
    pub fn crossings(&self, level: f64) -> Vec<f64> {
        let (p, omega) = (self.explained, self.omega);
        let gap = Pair {
            yy: p.yy - level * omega.yy,
            xy: p.xy - level * omega.xy,
            xx: p.xx - level * omega.xx,
        };
        // This form of the roots never subtracts nearly equal numbers.
        let far = gap.xy + (-gap.determinant()).sqrt().copysign(gap.xy);
        [far / gap.xx, gap.yy / far].into_iter().filter(|root| root.is_finite()).collect()
    }

    /// Kleibergen's score statistic, χ²(1), given Anderson and Rubin's.
    pub fn lm(&self, anderson_rubin: f64) -> f64 {
        let (low, high) = self.extremes();
        if low == 0.0 {
            anderson_rubin
        } else {
            anderson_rubin - low * high / (low + high - anderson_rubin)
        }
    }

    /// The p-value of Moreira's likelihood ratio `lr`, by the integral of Andrews, Moreira and Stock.
    pub fn conditional_p(&self, lr: f64) -> f64 {
        const STEPS: usize = 200;
        let (strength, distribution) =
            ((self.extremes().1 - lr).max(0.0), chi_squared(self.instruments));
        if self.instruments == 1 || lr <= 0.0 {
            return distribution.sf(lr.max(0.0));
        }
        // Simpson's rule, with the points crowded near zero where the integrand turns.
        let (mut tail, mut total) = (0.0, 0.0);
        for step in 1..=STEPS {
            let u = step as f64 / STEPS as f64;
            let (sine, cosine) = (FRAC_PI_2 * u * u).sin_cos();
            let simpson = if step == STEPS { 1.0 } else { 2.0 + 2.0 * (step % 2) as f64 };
            let weight = simpson * u * cosine.powi(self.instruments as i32 - 2);
            tail += weight * distribution.sf((strength + lr) / (1.0 + strength * sine * sine / lr));
            total += weight;
        }
        tail / total
    }

    /// The 2SLS Wald statistic for β = 0, with Ω for the errors' covariance.
    pub fn wald(&self) -> f64 {
        wald(self.explained.xy, self.explained.xx, self.omega)
    }

    /// The same in a sample drawn under β = 0 with the instruments' observed strength, from a
    /// standard normal and an independent χ² with one degree of freedom fewer than the instruments.
    pub fn null_wald(&self) -> impl Fn(f64, f64) -> f64 {
        let omega = self.omega;
        let (low, high) = self.extremes();
        let strength = (low + high - self.anderson_rubin(0.0)).max(0.0).sqrt();
        // The instruments' slopes for y are `own` S, and for x `shared` S + `rest` T.
        let (own, shared, rest) =
            (omega.yy.sqrt(), omega.xy / omega.yy.sqrt(), (omega.determinant() / omega.yy).sqrt());
        move |along: f64, across: f64| {
            let moved = shared * along + rest * strength;
            wald(
                own * (along * moved + shared * across),
                moved * moved + shared * shared * across,
                omega,
            )
        }
    }
}

fn wald(xy: f64, xx: f64, omega: Pair) -> f64 {
    let beta = xy / xx;
    beta * beta * xx / omega.at(beta)
}
