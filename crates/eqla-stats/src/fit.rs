//! What an estimator returns. A fit that cannot be computed is a value with a reason.

use crate::Estimator;

pub type Outcome<T> = Result<T, Failure>;

#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    pub status: FitStatus,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FitStatus {
    TooFewRows,
    TooFewClusters,
    NotIdentified,
    SingularCovariance,
    NotConverged,
    NotApplicable,
    MissingKey,
    TooManyLevels,
    Overflow,
    Imprecise,
}

impl FitStatus {
    pub fn name(self) -> &'static str {
        match self {
            Self::TooFewRows => "too_few_rows",
            Self::TooFewClusters => "too_few_clusters",
            Self::NotIdentified => "not_identified",
            Self::SingularCovariance => "singular_covariance",
            Self::NotConverged => "not_converged",
            Self::NotApplicable => "not_applicable",
            Self::MissingKey => "missing_key",
            Self::TooManyLevels => "too_many_levels",
            Self::Overflow => "overflow",
            Self::Imprecise => "imprecise",
        }
    }

    pub(crate) fn because(self, reason: impl Into<String>) -> Failure {
        Failure { status: self, reason: reason.into() }
    }
}

/// One estimator in one group.
#[derive(Clone, Debug)]
pub struct Fit {
    pub estimator: Estimator,
    /// In the system's order. Equations that are fitted apart can fail apart.
    pub equations: Vec<Outcome<EquationFit>>,
    pub residual_correlations: Vec<ResidualCorrelation>,
    /// GLS steps taken: 0 for OLS and 2SLS.
    pub iterations: u32,
    /// Solved from these estimates, where the estimator instruments a regressor.
    pub reduced_form: Option<Outcome<Vec<ReducedForm>>>,
}

impl Fit {
    pub(crate) fn failed(estimator: Estimator, equations: usize, failure: &Failure) -> Self {
        let equations = vec![Err(failure.clone()); equations];
        Self {
            estimator,
            equations,
            residual_correlations: Vec::new(),
            iterations: 0,
            reduced_form: None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct EquationFit {
    pub coefficients: Vec<Coefficient>,
    /// Free parameters, by rank.
    pub parameters: usize,
    /// Those of absorbed effects, which are not among them.
    pub absorbed: u64,
    /// The smaller number, if there are two keys.
    pub clusters: Option<u64>,
    pub rss: f64,
    pub rmse: f64,
    /// About the mean where the equation has an intercept, about zero where it has none.
    pub r2: Option<f64>,
    pub adjusted_r2: Option<f64>,
    /// Of the t distribution behind the p-values; `None` for the normal.
    pub t_df: Option<u64>,
    pub notes: Vec<String>,
    pub(crate) slopes: Option<crate::diagnostics::Slopes>,
}

#[derive(Clone, Debug)]
pub struct Coefficient {
    pub term: String,
    pub is_effect: bool,
    /// `None` where earlier terms span this one.
    pub estimate: Option<Estimate>,
}

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    /// NaN where there is none, as with one cluster.
    pub std_error: f64,
    /// `None`, like the p-value, where a restriction or an exact fit leaves no error.
    pub statistic: Option<f64>,
    pub p_value: Option<f64>,
    /// At 95%.
    pub interval: (f64, f64),
}

#[derive(Clone, Copy, Debug)]
pub struct ResidualCorrelation {
    pub equations: (usize, usize),
    pub value: f64,
}

/// One endogenous variable in terms of the exogenous ones.
#[derive(Clone, Debug)]
pub struct ReducedForm {
    pub variable: String,
    pub coefficients: Vec<Coefficient>,
}
