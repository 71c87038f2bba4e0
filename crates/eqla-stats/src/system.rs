//! What is to be estimated, and how.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Restrictions;

/// The name of the constant term.
pub const INTERCEPT: &str = "intercept";

#[derive(Clone, Debug, Serialize)]
pub struct System {
    pub variables: Vec<Variable>,
    pub equations: Vec<Equation>,
    /// Cell keys that enter every equation as dummies.
    pub effects: Vec<String>,
    pub ties: EffectTies,
    pub restrictions: Restrictions,
}

#[derive(Clone, Debug, Serialize)]
pub struct Variable {
    pub name: String,
    /// Its position in the cells' moments.
    pub column: usize,
    pub role: Role,
    /// Counted by the Mehta-Swamy divisor.
    pub lagged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// A dependent variable, or a regressor that needs instruments.
    Endogenous,
    /// An instrument for every equation, whether or not it is a regressor in any.
    Exogenous,
}

/// Its variables are positions in [`System::variables`].
#[derive(Clone, Debug, Serialize)]
pub struct Equation {
    pub name: String,
    pub dependent: usize,
    pub intercept: bool,
    pub regressors: Vec<usize>,
}

impl System {
    pub fn has_endogenous_regressors(&self) -> bool {
        let mut regressors = self.equations.iter().flat_map(|eq| &eq.regressors);
        regressors.any(|&at| self.variables[at].role == Role::Endogenous)
    }

    pub fn variables_with(&self, role: Role) -> impl Iterator<Item = usize> + '_ {
        (0..self.variables.len()).filter(move |&at| self.variables[at].role == role)
    }
}

/// How an effect's dummies relate across equations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EffectTies {
    #[default]
    Own,
    Common,
    /// Equal in size and opposite in sign, in a system of two equations.
    Mirrored,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Ols,
    Sur,
    TwoStage,
    ThreeStage,
}

impl Method {
    pub const ALL: [Self; 4] = [Self::Ols, Self::Sur, Self::TwoStage, Self::ThreeStage];

    pub fn is_instrumented(self) -> bool {
        matches!(self, Self::TwoStage | Self::ThreeStage)
    }

    /// Whether it weights equations by their residual covariance.
    pub fn is_gls(self) -> bool {
        matches!(self, Self::Sur | Self::ThreeStage)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Estimator {
    pub method: Method,
    pub restricted: bool,
}

impl Estimator {
    pub fn all() -> impl Iterator<Item = Self> {
        let both = |method| [false, true].map(|restricted| Self { method, restricted });
        Method::ALL.into_iter().flat_map(both)
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|estimator| estimator.to_string() == name)
    }

    /// Plain `ols` and `2sls` stay equation by equation, so they leave the effects untied.
    pub(crate) fn ties_effects(self) -> bool {
        self.restricted || self.method.is_gls()
    }
}

impl fmt::Display for Estimator {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefix = if self.restricted { "restricted_" } else { "" };
        let method = match self.method {
            Method::Ols => "ols",
            Method::Sur => "sur",
            Method::TwoStage => "2sls",
            Method::ThreeStage => "3sls",
        };
        write!(out, "{prefix}{method}")
    }
}

impl Serialize for Estimator {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// What the residual cross-products are divided by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Divisor {
    #[default]
    N,
    Geomean,
    MehtaSwamy,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct FitOptions {
    pub estimators: Vec<Estimator>,
    /// For every method but OLS, which always takes n − k.
    pub divisor: Divisor,
    /// Report t rather than z for every method.
    pub small: bool,
    pub iterate: bool,
    pub min_rows: u64,
}
