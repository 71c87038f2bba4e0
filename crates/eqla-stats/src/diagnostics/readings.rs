//! What a test's numbers are taken to mean. Each rule stands here once, for the solver and for
//! whatever reads a stored run.

use super::statistic::Statistic;
use crate::diagnostics::kinds::TestKind;

/// The level at which a test is taken to reject.
pub const LEVEL: f64 = 0.05;

/// An equation's weak-instrument F, beside the value under which its instruments are weak.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Strength {
    /// The value of [`Strength::measured_by`].
    pub statistic: f64,
    /// The least statistic that is not weak.
    pub threshold: f64,
}

impl Strength {
    /// The term of the [`TestKind::StockYogo`] value that is the threshold: a size of 15%.
    pub const CRITERION: &str = "size_15";

    /// Staiger and Stock's rule, for the cases that Stock and Yogo do not tabulate.
    const RULE_OF_THUMB: f64 = 10.0;

    /// The test that measures strength under robust or clustered errors, or under plain ones.
    pub fn measured_by(is_robust: bool) -> TestKind {
        if is_robust { TestKind::KleibergenPaapF } else { TestKind::CraggDonald }
    }

    /// A statistic beside its critical value, if that is tabulated.
    pub fn new(statistic: f64, critical: Option<f64>) -> Self {
        Self { statistic, threshold: critical.unwrap_or(Self::RULE_OF_THUMB) }
    }

    /// Whether the instruments are weak.
    pub fn is_weak(self) -> bool {
        self.statistic < self.threshold
    }
}

eqla_moments::named! {
    /// The audit's conclusion for one equation.
    pub enum Verdict {
        /// Nothing speaks for IV over OLS.
        PreferOls = "prefer_ols",
        /// IV differs from OLS, and its instruments pass every test that can be made.
        PreferIv = "prefer_iv",
        /// The tests give no ground to choose.
        Inconclusive = "inconclusive",
    }
}

/// What Haus-C's test of measurement error says of one OLS slope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bias {
    /// The slope is too high.
    Overstated,
    /// The slope is too low.
    Understated,
    /// The test does not reject.
    NotShown,
}

impl Bias {
    /// The reading of φ, the artificial regression's coefficient for a regressor.
    pub fn of(phi: Statistic) -> Self {
        match phi.p_value {
            Some(..LEVEL) if phi.value > 0.0 => Self::Overstated,
            Some(..LEVEL) => Self::Understated,
            _ => Self::NotShown,
        }
    }

    /// The reading in words.
    pub fn words(self) -> &'static str {
        match self {
            Self::Overstated => "OLS overstates this slope: it is too high",
            Self::Understated => "OLS understates this slope: it is too low",
            Self::NotShown => "no sign of error in this slope, at 5%",
        }
    }
}
