//! p-values and confidence intervals from the normal and t distributions.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::erf::erfc;

use crate::fit::Estimate;

const NORMAL_975: f64 = 1.959_963_984_540_054;

/// statrs takes the t distribution from an incomplete beta function, which loses digits as the
/// degrees of freedom grow. From here on, expansions about the normal are the more exact.
const EXPANSION_DF: f64 = 400.0;

#[derive(Clone, Copy)]
pub(crate) struct Reference {
    df: Option<f64>,
    /// Two-sided, at 5%.
    pub critical: f64,
}

impl Reference {
    /// Student's t with `df` degrees of freedom, which must be positive, or else the normal.
    pub fn new(df: Option<u64>) -> Self {
        let df = df.map(|df| df as f64);
        let critical = match df {
            None => NORMAL_975,
            Some(df) if df < EXPANSION_DF => students_t(df).inverse_cdf(0.975),
            Some(df) => cornish_fisher(NORMAL_975, df),
        };
        Self { df, critical }
    }

    pub fn estimate(&self, value: f64, std_error: f64) -> Estimate {
        let statistic = (std_error > 0.0).then(|| value / std_error);
        let margin = self.critical * std_error;
        Estimate {
            value,
            std_error,
            statistic,
            p_value: statistic.map(|statistic| self.two_sided(statistic.abs())),
            interval: (value - margin, value + margin),
        }
    }

    fn two_sided(&self, size: f64) -> f64 {
        let normal = |z: f64| erfc(z / std::f64::consts::SQRT_2);
        match self.df {
            _ if !(size * size).is_finite() => 0.0,
            None => normal(size),
            Some(df) if df < EXPANSION_DF => 2.0 * students_t(df).sf(size),
            Some(df) => normal(hill_deviate(size, df)),
        }
    }
}

fn students_t(df: f64) -> StudentsT {
    StudentsT::new(0.0, 1.0, df).expect("a fit has at least one residual degree of freedom")
}

/// The normal deviate with the tail area of `t` (Hill's 1970 expansion).
fn hill_deviate(t: f64, df: f64) -> f64 {
    let a = df - 0.5;
    let b = 48.0 * a * a;
    let y = a * (t * t / df).ln_1p();
    let correction = (((-0.4 * y - 3.3) * y - 24.0) * y - 85.5) / (0.8 * y * y + 100.0 + b);
    ((correction + y + 3.0) / b + 1.0) * y.sqrt()
}

/// The t quantile that matches the normal quantile `z`, to the fourth power of 1/df.
fn cornish_fisher(z: f64, df: f64) -> f64 {
    let s = z * z;
    let terms = [
        (s + 1.0) / 4.0,
        ((5.0 * s + 16.0) * s + 3.0) / 96.0,
        (((3.0 * s + 19.0) * s + 17.0) * s - 15.0) / 384.0,
        ((((79.0 * s + 776.0) * s + 1482.0) * s - 1920.0) * s - 945.0) / 92160.0,
    ];
    z * (1.0 + terms.iter().rev().fold(0.0, |sum, term| (sum + term) / df))
}

/// The two-sided p-value of a correlation over `n` rows.
pub fn correlation_p_value(correlation: f64, n: u64) -> Option<f64> {
    let df = n.checked_sub(2).filter(|&df| df > 0)?;
    let error = ((1.0 - correlation) * (1.0 + correlation) / df as f64).sqrt();
    if error == 0.0 {
        Some(0.0)
    } else {
        Reference::new(Some(df)).estimate(correlation, error).p_value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn p_values_and_critical_values_match_scipy() {
        let cases = [
            (0.5, Some(1), 0.7048327646991335, 12.706204736174694),
            (2.0, Some(9), 0.07655282377070101, 2.262157162798205),
            (12.0, Some(30), 5.580185415199261e-13, 2.0422724563012378),
            (1.96, Some(500), 0.05055078981976597, 1.9647198374673676),
            (2.5, Some(20_000), 0.012427274131994228, 1.9600826051581348),
            (10.0, Some(10_000_000), 1.5243592290273597e-23, 1.959964221767205),
            (2.0, Some(1_000_000_000), 0.045500264166313246, 1.959963986912325),
            (1.5, None, 0.13361440253771614, 1.959963984540054),
            (10.0, None, 1.523970604832094e-23, 1.959963984540054),
        ];
        for (statistic, df, p_value, critical) in cases {
            let estimate = Reference::new(df).estimate(-statistic, 1.0);
            let found = estimate.p_value.unwrap();
            assert!((found / p_value - 1.0).abs() < 1e-9, "{df:?}: {found}");
            let margin = estimate.interval.1 + statistic;
            assert!((margin / critical - 1.0).abs() < 1e-9, "{df:?}: {margin}");
        }
    }
}
