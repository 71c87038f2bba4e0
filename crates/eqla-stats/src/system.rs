//! What is to be estimated, and how.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Restrictions;
use crate::rows::{Clustering, Scope};

/// The name of the constant term.
pub const INTERCEPT: &str = "intercept";

#[derive(Clone, Debug)]
pub struct System {
    pub variables: Vec<Variable>,
    pub equations: Vec<Equation>,
    /// Combinations of cell keys, whose levels enter every equation as dummies.
    pub effects: Vec<Vec<String>>,
    pub ties: EffectTies,
    /// With these there are no dummies and no intercepts.
    pub absorb: Option<Absorb>,
    pub restrictions: Restrictions,
    pub hypotheses: Vec<Hypothesis>,
    /// For Haus-C, the variables that are each regressor's square and cube.
    pub powers: Vec<[usize; 2]>,
    /// Regressors, each with the variable that takes its place in fitted values and residuals.
    pub predicted_with: Vec<(usize, usize)>,
}

/// Effects that are partialled out rather than estimated.
#[derive(Clone, Debug, Default)]
pub struct Absorb {
    /// Whether the cells' moments are of rows less their firm's means.
    pub firm: bool,
    /// Each is a combination of cell keys.
    pub factors: Vec<Vec<String>>,
    /// How errors are clustered, to tell which effects lie within clusters.
    pub clusters: Vec<ClusterKey>,
}

/// What tells one key's clusters apart.
#[derive(Clone, Debug)]
pub struct ClusterKey {
    /// Whether the panel's firm does.
    pub firm: bool,
    /// The cell keys that do.
    pub others: Vec<String>,
}

/// Linear restrictions that are tested together, and not imposed.
#[derive(Clone, Debug)]
pub struct Hypothesis {
    pub name: String,
    pub lines: Restrictions,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    /// Its position in the cells' moments.
    pub column: usize,
    pub role: Role,
    /// Counted by the Mehta-Swamy divisor.
    pub lagged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A dependent variable, or a regressor that needs instruments.
    Endogenous,
    /// An instrument for every equation, whether or not it is a regressor in any.
    Exogenous,
    /// In the moments, but in no equation and no instrument.
    Auxiliary,
}

/// Its variables are positions in [`System::variables`].
#[derive(Clone, Debug)]
pub struct Equation {
    pub name: String,
    pub dependent: usize,
    pub intercept: bool,
    pub regressors: Vec<usize>,
}

impl System {
    /// Each effect's name, such as `industry` or `industry#year`.
    pub fn effect_names(&self) -> impl Iterator<Item = String> + '_ {
        self.effects.iter().map(|keys| keys.join("#"))
    }

    pub fn has_endogenous_regressors(&self) -> bool {
        let mut regressors = self.equations.iter().flat_map(|eq| &eq.regressors);
        regressors.any(|&at| self.variables[at].role == Role::Endogenous)
    }

    /// What an equation's R² is measured about.
    pub fn r2_kind(&self, equation: usize) -> &'static str {
        match (self.equations[equation].intercept, &self.absorb) {
            (true, _) => "centred",
            (false, Some(_)) => "within",
            (false, None) => "uncentred",
        }
    }

    pub fn variables_with(&self, role: Role) -> impl Iterator<Item = usize> + '_ {
        (0..self.variables.len()).filter(move |&at| self.variables[at].role == role)
    }
}

/// How an effect's dummies relate across equations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
    Liml,
    Gmm,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Estimator {
    pub method: Method,
    pub restricted: bool,
}

impl Estimator {
    pub fn all() -> impl Iterator<Item = Self> {
        let both = |method| [false, true].map(|restricted| Self { method, restricted });
        let for_systems = [Method::Ols, Method::Sur, Method::TwoStage, Method::ThreeStage];
        let for_equations = [Method::Liml, Method::Gmm, Method::HausC]
            .map(|method| Self { method, restricted: false });
        for_systems.into_iter().flat_map(both).chain(for_equations)
    }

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
    #[default]
    N,
    Geomean,
    MehtaSwamy,
}

#[derive(Clone, Debug, Default)]
pub struct FitOptions {
    pub estimators: Vec<Estimator>,
    /// For every method but OLS, which always takes n − k.
    pub divisor: Divisor,
    /// Report t rather than z for every method.
    pub small: bool,
    pub iterate: bool,
    pub min_rows: u64,
    pub errors: Errors,
    pub pagan_hall: Option<Indicators>,
    /// Ask the rows for fitted values and residuals.
    pub residuals: bool,
    /// Ask for their shape, even if they are not written.
    pub describe_residuals: bool,
    /// Give OLS's residuals also as if each row had been left out of its fit.
    pub leave_one_out: bool,
    /// The estimators must then include `ols`, and `2sls` if a regressor is endogenous.
    pub audit: bool,
}

#[derive(Clone, Debug, Default)]
pub enum Errors {
    #[default]
    Plain,
    Robust,
    /// One key, or two and their intersection.
    Clustered(Vec<Clustering>),
}

impl Errors {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Robust => "robust",
            Self::Clustered(_) => "clustered",
        }
    }

    pub fn clusterings(&self) -> &[Clustering] {
        match self {
            Self::Plain => &[],
            Self::Robust => &[Clustering { scope: Scope::Row, is_intersection: false }],
            Self::Clustered(clusterings) => clusterings,
        }
    }

    /// Clustered errors are robust too.
    pub fn is_robust(&self) -> bool {
        !matches!(self, Self::Plain)
    }

    pub fn is_clustered(&self) -> bool {
        matches!(self, Self::Clustered(_))
    }

    pub(crate) fn is_two_way(&self) -> bool {
        self.clusterings().len() > 1
    }
}

/// What the Pagan-Hall test lets the variance depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Indicators {
    /// The instruments.
    Levels,
    /// Also the squares and cross-products of those that are not effects.
    Squares,
    /// The fitted values and their squares.
    Fitted,
}

impl Indicators {
    pub fn name(self) -> &'static str {
        match self {
            Self::Levels => "levels",
            Self::Squares => "squares",
            Self::Fitted => "fitted",
        }
    }
}
