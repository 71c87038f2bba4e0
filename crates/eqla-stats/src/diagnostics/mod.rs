//! The tests of a fit. Each is a value: a statistic, or a status with its reason.

mod hausman;
mod instruments;
mod pagan_hall;
mod stock_yogo;
mod system;
mod wald;

use std::borrow::Cow;

use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};

pub(crate) use self::hausman::hausman;
pub(crate) use self::instruments::{Equation, strength, test_instruments};
pub(crate) use self::pagan_hall::pagan_hall;
pub(crate) use self::system::{breusch_pagan, harvey_phillips, likelihoods};
pub(crate) use self::wald::{Slopes, all_zero, hypotheses, joint_slopes, restrictions};
use crate::{Estimator, Failure, FitOptions, FitStatus, Outcome};

#[derive(Clone, Debug)]
pub struct Test {
    pub estimator: Estimator,
    /// `None` for the whole system.
    pub equation: Option<usize>,
    pub term: Option<String>,
    /// For a control's impact, the regressor whose coefficient it bears on.
    pub focus: Option<String>,
    pub name: &'static str,
    /// False where the model, or another test, rejects what this one assumes.
    pub is_interpretable: bool,
    pub outcome: Outcome<Statistic>,
    pub note: Option<Cow<'static, str>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Statistic {
    pub value: f64,
    /// Where the value is a coefficient.
    pub std_error: Option<f64>,
    /// Only the first for χ², both for F, and neither for a measure that is no test.
    pub df1: Option<u64>,
    pub df2: Option<u64>,
    pub p_value: Option<f64>,
}

pub(crate) fn not_applicable(reason: impl Into<String>) -> Failure {
    FitStatus::NotApplicable.because(reason)
}

impl Statistic {
    /// For a result that is all words.
    pub(crate) const NONE: Self =
        Self { value: f64::NAN, std_error: None, df1: None, df2: None, p_value: None };

    /// A coefficient, divided by `unit`.
    pub(crate) fn estimate(of: crate::Estimate, unit: f64) -> Outcome<Self> {
        Ok(Self {
            std_error: Some(of.std_error / unit.abs()),
            p_value: of.p_value,
            ..Self::measure(of.value / unit)?
        })
    }

    pub(crate) fn measure(value: f64) -> Outcome<Self> {
        let statistic = Self { value, ..Self::NONE };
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

/// Collects the tests of one estimator.
pub(crate) struct Tests<'a> {
    pub list: &'a mut Vec<Test>,
    pub estimator: Estimator,
    pub options: &'a FitOptions,
}

impl Tests<'_> {
    pub fn add(
        &mut self,
        name: &'static str,
        equation: Option<usize>,
        outcome: Outcome<Statistic>,
    ) -> &mut Test {
        self.list.push(Test {
            estimator: self.estimator,
            equation,
            term: None,
            focus: None,
            is_interpretable: true,
            name,
            outcome,
            note: None,
        });
        self.list.last_mut().expect("just added")
    }

    /// One of this estimator's tests, if it was computed.
    pub fn find(&self, name: &str, equation: usize, term: Option<&str>) -> Option<Statistic> {
        let mut own = self
            .list
            .iter()
            .filter(|test| test.estimator == self.estimator && test.equation == Some(equation));
        own.find(|test| test.name == name && test.term.as_deref() == term)?
            .outcome
            .as_ref()
            .ok()
            .copied()
    }

    /// For a test that has no robust form, which must say so beside robust errors.
    pub fn add_plain(
        &mut self,
        name: &'static str,
        equation: Option<usize>,
        outcome: Outcome<Statistic>,
    ) -> &mut Test {
        let is_beside_robust = self.options.errors.is_robust() && outcome.is_ok();
        let test = self.add(name, equation, outcome);
        if is_beside_robust {
            test.noting("assumes constant variance and independent rows");
        }
        test
    }
}

impl Test {
    pub(crate) fn of(&mut self, term: &str) -> &mut Self {
        self.term = Some(term.to_string());
        self
    }

    pub(crate) fn noting(&mut self, note: impl Into<Cow<'static, str>>) -> &mut Self {
        let note = note.into();
        self.note = Some(
            self.note.take().map_or(note.clone(), |earlier| format!("{earlier}; {note}").into()),
        );
        self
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
    with_enough_clusters(g.nrows(), clusters, || crate::linalg::quadratic_form(g, sigma))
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
