//! How a system is to be estimated.

use std::fmt;

use eqla_moments::rows::{Clustering, Scope};
use serde::{Deserialize, Serialize};

use crate::system::System;

/// A way of fitting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Method {
    /// Ordinary least squares.
    Ols,
    /// Seemingly unrelated regressions.
    Sur,
    /// Two-stage least squares.
    TwoStage,
    /// Three-stage least squares.
    ThreeStage,
    /// Limited-information maximum likelihood.
    Liml,
    /// Two-step GMM.
    Gmm,
    /// Instruments from each regressor's higher moments.
    HausC,
}

impl Method {
    /// Whether it uses the system's instruments. Haus-C makes its own.
    pub fn is_instrumented(self) -> bool {
        !matches!(self, Self::Ols | Self::Sur | Self::HausC)
    }

    /// Whether it weights equations by their residual covariance.
    pub fn is_gls(self) -> bool {
        matches!(self, Self::Sur | Self::ThreeStage)
    }
}

/// A method, with or without the model's restrictions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Estimator {
    /// The method.
    pub method: Method,
    /// Whether it imposes the restrictions.
    pub restricted: bool,
}

impl Estimator {
    /// Every estimator that a pipeline can name.
    pub fn all() -> impl Iterator<Item = Self> {
        let both = |method| [false, true].map(|restricted| Self { method, restricted });
        let for_systems = [Method::Ols, Method::Sur, Method::TwoStage, Method::ThreeStage];
        let for_equations = [Method::Liml, Method::Gmm, Method::HausC]
            .map(|method| Self { method, restricted: false });
        for_systems.into_iter().flat_map(both).chain(for_equations)
    }

    /// Its name in pipelines and tables.
    pub fn name(self) -> &'static str {
        let restricted = match self.method {
            Method::Ols => "restricted_ols",
            Method::Sur => "restricted_sur",
            Method::TwoStage => "restricted_2sls",
            Method::ThreeStage => "restricted_3sls",
            Method::Liml => "restricted_liml",
            Method::Gmm => "restricted_gmm",
            Method::HausC => "restricted_haus_c",
        };
        if self.restricted { restricted } else { &restricted["restricted_".len()..] }
    }

    /// The estimator that has this name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|estimator| estimator.name() == name)
    }
}

impl fmt::Display for Estimator {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

/// What the residual cross-products are divided by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Divisor {
    /// The rows.
    #[default]
    N,
    /// The geometric mean of the two equations' residual degrees of freedom.
    Geomean,
    /// Mehta and Swamy's degrees of freedom.
    MehtaSwamy,
}

/// How a model is fitted, and what is asked of its fits.
#[derive(Clone, Debug, Default)]
pub struct FitOptions {
    /// The estimators, in the order of the results.
    pub estimators: Vec<Estimator>,
    /// The divisor of every method but OLS, which always takes n − k.
    pub divisor: Divisor,
    /// Report t rather than z for every method.
    pub small: bool,
    /// Whether GLS is repeated until it converges.
    pub iterate: bool,
    /// The fewest rows with which a group is fitted.
    pub min_rows: u64,
    /// The kind of standard errors.
    pub errors: CovarianceKind,
    /// The indicators of Pagan-Hall's test, if that is made.
    pub pagan_hall: Option<Indicators>,
    /// Ask the rows for fitted values and residuals.
    pub residuals: bool,
    /// Ask for their shape, even if they are not written.
    pub describe_residuals: bool,
    /// Give OLS's residuals also as if each row had been left out of its fit.
    pub leave_one_out: bool,
    /// The estimators must then include `ols`, and `2sls` if a regressor is endogenous.
    pub audit: bool,
    /// The kind of the rows' weights, if they have any.
    pub weighting: Option<Weighting>,
    /// The sweep's key and the lags, if Fama and MacBeth's errors allow for years that are alike.
    pub fama_macbeth: Option<(String, u32)>,
}

/// What a row's weight means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Weighting {
    /// The row's error has a variance in inverse proportion to it.
    #[default]
    Analytic,
    /// The row stands for so many copies of itself.
    Frequency,
    /// It is the inverse of the chance that the row was sampled.
    Probability,
}

impl Weighting {
    /// Its name in a pipeline.
    pub fn name(self) -> &'static str {
        match self {
            Self::Analytic => "analytic",
            Self::Frequency => "frequency",
            Self::Probability => "probability",
        }
    }
}

/// A kind of standard errors.
#[derive(Clone, Debug, Default)]
pub enum CovarianceKind {
    /// Errors that assume constant variance and independent rows.
    #[default]
    Plain,
    /// Errors that allow for any variance.
    Robust,
    /// One key, or two and their intersection.
    Clustered(Vec<Clustering>),
    /// Errors that allow for correlation between years, by windows of this kind and so many lags.
    Serial(Clustering, Option<u32>),
}

impl CovarianceKind {
    /// The ways in which scores are summed for it.
    pub fn clusterings(&self) -> &[Clustering] {
        match self {
            Self::Plain => &[],
            Self::Robust => &[Clustering { scope: Scope::Row, is_intersection: false }],
            Self::Clustered(clusterings) => clusterings,
            Self::Serial(clustering, _) => std::slice::from_ref(clustering),
        }
    }

    /// Clustered errors are robust too.
    pub fn is_robust(&self) -> bool {
        !matches!(self, Self::Plain)
    }

    /// Whether it lets rows be correlated.
    pub fn ties_rows(&self) -> bool {
        matches!(self, Self::Clustered(_) | Self::Serial(..))
    }

    /// Whether it is Driscoll and Kraay's.
    pub fn sums_years(&self) -> bool {
        matches!(self, Self::Serial(Clustering { scope: Scope::YearWindows, .. }, _))
    }

    /// Its lags in a fit of so many years, if it has any.
    pub fn lags(&self, years: impl FnOnce() -> usize) -> Option<u32> {
        let Self::Serial(_, lags) = self else { return None };
        Some(lags.unwrap_or_else(|| years().isqrt().isqrt() as u32))
    }

    /// Whether it has two cluster keys.
    pub fn is_two_way(&self) -> bool {
        self.clusterings().len() > 1
    }
}

/// What the Pagan-Hall test lets the variance depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Indicators {
    /// The instruments.
    Levels,
    /// The instruments, and the squares and cross-products of those that are not effects.
    Squares,
    /// The fitted values and their squares.
    Fitted,
}

impl Indicators {
    /// Its name in a pipeline.
    pub fn name(self) -> &'static str {
        match self {
            Self::Levels => "levels",
            Self::Squares => "squares",
            Self::Fitted => "fitted",
        }
    }
}

impl FitOptions {
    /// Whether its fits ask of the rows more than their moments.
    pub fn needs_rows(&self) -> bool {
        self.errors.is_robust()
            || self.residuals
            || self.describe_residuals
            || self.pagan_hall.is_some()
    }

    /// Whether one observation can weigh more than another. A frequency weight only makes copies.
    pub(crate) fn has_unequal_rows(&self) -> bool {
        self.weighting.is_some_and(|own| own != Weighting::Frequency)
    }

    /// Whether what the absorbed effects leave of a row may be far out though the row is not an extreme
    /// one, so that all rows may have to be read again for one that decides a fit.
    pub fn needs_scrutiny(&self, system: &System) -> bool {
        system.absorb.as_ref().is_some_and(|absorb| absorb.firm || self.has_unequal_rows())
    }
}
