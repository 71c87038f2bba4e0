//! What a test's numbers are taken to mean. Each rule stands here once, for the solver and for
//! whatever reads a stored run.

use super::statistic::Statistic;
use crate::diagnostics::kinds::TestKind;

/// The level at which a test is taken to reject.
pub const LEVEL: f64 = 0.05;

/// An equation's weak-instrument F, beside the value under which its instruments are weak.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Strength {
    /// Kleibergen and Paap's F under robust or clustered errors, and otherwise Cragg and Donald's.
    pub statistic: f64,
    /// The least statistic that is not weak.
    pub threshold: f64,
    /// The least at which IV's bias is under a tenth of OLS's.
    pub bias_threshold: f64,
}

impl Strength {
    /// The term of the [`TestKind::StockYogo`] value that is the threshold: a size of 15%.
    pub const CRITERION: &str = "size_15";

    /// The term of the value that is the threshold for bias.
    pub(crate) const BIAS_CRITERION: &str = "bias_10";
    /// Staiger and Stock's rule, for the cases that Stock and Yogo do not tabulate.
    const RULE_OF_THUMB: f64 = 10.0;

    /// The test that measures strength under robust or clustered errors, or under plain ones.
    pub(crate) fn measured_by(is_robust: bool) -> TestKind {
        if is_robust { TestKind::KleibergenPaapF } else { TestKind::CraggDonald }
    }

    /// A statistic beside its critical values for size and for bias, where those are tabulated.
    pub(crate) fn new(statistic: f64, critical: [Option<f64>; 2]) -> Self {
        let [threshold, bias_threshold] =
            critical.map(|value| value.unwrap_or(Self::RULE_OF_THUMB));
        Self { statistic, threshold, bias_threshold }
    }

    /// Whether IV may keep over a tenth of the bias of OLS.
    pub fn is_biased(self) -> bool {
        self.statistic < self.bias_threshold
    }

    /// Whether the instruments are too weak for Wald tests and intervals.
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
    /// The reading of the OLS slope less Haus-C's.
    pub fn of(gap: Statistic) -> Self {
        match gap.p_value {
            Some(..LEVEL) if gap.value > 0.0 => Self::Overstated,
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
