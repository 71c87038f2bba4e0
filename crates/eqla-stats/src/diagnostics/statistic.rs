//! A statistic with its distribution, and the reasons why one cannot be computed.

use eqla_design::{Failure, FitStatus, Outcome, quadratic_form};
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};

use crate::fit::Estimate;

/// A number, with its distribution if it has one.
#[derive(Clone, Copy, Debug)]
pub struct Statistic {
    /// The number.
    pub value: f64,
    /// The standard error, where the value is a coefficient.
    pub std_error: Option<f64>,
    /// The degrees of freedom of a χ², or the first of an F. `None` for a measure that is no test.
    pub df1: Option<u64>,
    /// The second degrees of freedom of an F.
    pub df2: Option<u64>,
    /// Its p-value.
    pub p_value: Option<f64>,
}

pub(crate) fn not_applicable(reason: impl Into<String>) -> Failure {
    FitStatus::NotApplicable.because(reason)
}

impl Statistic {
    /// A coefficient, divided by `unit`.
    pub(crate) fn estimate(of: Estimate, unit: f64) -> Outcome<Self> {
        Ok(Self {
            std_error: Some(of.std_error / unit.abs()),
            p_value: of.p_value,
            ..Self::measure(of.value / unit)?
        })
    }

    pub(crate) fn measure(value: f64) -> Outcome<Self> {
        let statistic = Self { value, std_error: None, df1: None, df2: None, p_value: None };
        value
            .is_finite()
            .then_some(statistic)
            .ok_or_else(|| not_applicable("a fit is exact, so the statistic is not finite"))
    }

    pub(crate) fn chi_squared(value: f64, df: usize) -> Outcome<Self> {
        let measured = Self::measure(value)?;
        let distribution =
            ChiSquared::new(df as f64).map_err(|_| not_applicable("there is nothing to test"))?;
        Ok(Self {
            df1: Some(df as u64),
            p_value: Some(distribution.sf(value.max(0.0))),
            ..measured
        })
    }

    pub(crate) fn f(value: f64, df1: usize, df2: u64) -> Outcome<Self> {
        let distribution = FisherSnedecor::new(df1 as f64, df2 as f64).map_err(|_| match df1 {
            0 => not_applicable("there is nothing to test"),
            _ => FitStatus::TooFewRows.because("the test has no degrees of freedom left"),
        })?;
        let measured = Self::measure(value)?;
        Ok(Self {
            df1: Some(df1 as u64),
            df2: Some(df2),
            p_value: Some(distribution.sf(value.max(0.0))),
            ..measured
        })
    }
}

/// Why a covariance that a test must invert is singular.
pub(crate) fn singular(clusters: Option<u64>, df: usize) -> Failure {
    match clusters.filter(|&clusters| clusters <= df as u64) {
        Some(clusters) => FitStatus::TooFewClusters.because(format!(
            "a joint test of {df} needs more clusters than that, and there are {clusters}"
        )),
        None => {
            FitStatus::SingularCovariance.because("the covariance of what is tested is singular")
        }
    }
}

/// g′Σ⁻¹g. A covariance from G clusters has rank under G, whatever rounding suggests.
pub(crate) fn chi_squared_form(
    g: faer::ColRef<'_, f64>,
    sigma: faer::MatRef<'_, f64>,
    clusters: Option<u64>,
) -> Outcome<f64> {
    with_enough_clusters(g.nrows(), clusters, || quadratic_form(g, sigma))
}

/// The `statistic` of a joint test of `df`, which gives `None` for a singular covariance.
pub(crate) fn with_enough_clusters(
    df: usize,
    clusters: Option<u64>,
    statistic: impl FnOnce() -> Option<f64>,
) -> Outcome<f64> {
    let has_clusters = clusters.is_none_or(|clusters| clusters > df as u64);
    has_clusters.then(statistic).flatten().ok_or_else(|| singular(clusters, df))
}
