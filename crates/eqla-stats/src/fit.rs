//! What an estimator returns. A fit that cannot be computed is a value with a reason.

use eqla_design::{Estimator, Failure, Outcome};
use faer::{Col, Mat};

/// One estimator in one group.
#[derive(Clone, Debug)]
pub struct Fit {
    /// The estimator.
    pub estimator: Estimator,
    /// Each equation's fit.
    ///
    /// In the system's order. Equations that are fitted apart can fail apart.
    pub equations: Vec<Outcome<EquationFit>>,
    /// The correlation of each pair of equations' residuals.
    pub residual_correlations: Vec<ResidualCorrelation>,
    /// GLS steps taken: 0 for OLS and 2SLS.
    pub iterations: u32,
    /// The reduced form that these estimates imply, where the estimator instruments a regressor.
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

/// One equation as one estimator fitted it.
#[derive(Clone, Debug)]
pub struct EquationFit {
    /// Its coefficients, in the order of its terms.
    pub coefficients: Vec<Coefficient>,
    /// Free parameters, by rank.
    pub parameters: usize,
    /// The parameters of absorbed effects, which are not among them.
    pub absorbed: u64,
    /// The smaller number, if there are two keys.
    pub clusters: Option<u64>,
    /// The residuals' sum of squares.
    pub rss: f64,
    /// The root mean squared error.
    pub rmse: f64,
    /// R².
    ///
    /// About the mean where the equation has an intercept, about zero where it has none.
    pub r2: Option<f64>,
    /// Where effects are absorbed, the R² that it would have with their dummies.
    pub overall_r2: Option<f64>,
    /// R² adjusted for the parameters.
    pub adjusted_r2: Option<f64>,
    /// The degrees of freedom of the t distribution behind the p-values; `None` for the normal.
    pub t_df: Option<u64>,
    /// Words for the reader, which no code reads.
    pub notes: Vec<String>,
    pub(crate) slopes: Option<Slopes>,
}

/// One term's coefficient.
#[derive(Clone, Debug)]
pub struct Coefficient {
    /// The term.
    pub term: String,
    /// Whether the term is a level of an effect.
    pub is_effect: bool,
    /// Its estimate. `None` where earlier terms span this one.
    pub estimate: Option<Estimate>,
}

/// A value and its uncertainty.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// The value.
    pub value: f64,
    /// The standard error. NaN where there is none, as with one cluster.
    pub std_error: f64,
    /// The t or z statistic. `None`, like the p-value, where the error is zero.
    pub statistic: Option<f64>,
    /// The two-sided p-value.
    pub p_value: Option<f64>,
    /// The 95% interval.
    pub interval: (f64, f64),
}

/// The correlation of two equations' residuals.
#[derive(Clone, Copy, Debug)]
pub struct ResidualCorrelation {
    /// The equations' positions.
    pub equations: (usize, usize),
    /// The correlation.
    pub value: f64,
}

/// One endogenous variable in terms of the exogenous ones.
#[derive(Clone, Debug)]
pub struct ReducedForm {
    /// The endogenous variable.
    pub variable: String,
    /// Its adjusted R², if it was fitted freely.
    pub adjusted_r2: Option<f64>,
    /// Its coefficients on the exogenous ones.
    pub coefficients: Vec<Coefficient>,
}

/// An equation's slopes that are free of one another, in their own units.
#[derive(Clone, Debug)]
pub(crate) struct Slopes {
    /// Positions among the system's variables.
    pub regressors: Vec<usize>,
    pub values: Col<f64>,
    pub covariance: Mat<f64>,
}
