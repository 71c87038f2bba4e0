//! One estimator in one group. OLS, SUR, 2SLS and 3SLS differ in two switches: whether the
//! problem is projected on the instruments, and whether a GLS step follows the first. LIML and
//! GMM start from 2SLS.

pub(crate) mod first_step;
mod gls;
pub(crate) mod least_squares;
mod liml;
pub(crate) mod parameters;
mod reduced_form;
mod robust;
mod summarise;

use faer::{Col, Mat, MatRef};

use self::least_squares::{Problem, Solved};
use self::parameters::Parameters;
pub(crate) use self::reduced_form::unrestricted_reduced_form;
use crate::design::Design;
use crate::rows::Scores;
use crate::span::Span;
use crate::{Divisor, Estimator, Failure, FitOptions, FitStatus, Method, Outcome, Role, System};

/// Residuals shorter than this share of the outcome are the rounding of an exact fit.
const EXACT_FIT: f64 = 1e-12;

/// What the fits of one group share.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub system: &'a System,
    pub design: &'a Design,
    pub options: &'a FitOptions,
    /// An orthonormal basis.
    pub instruments: &'a Mat<f64>,
}

/// An estimator, or one that a test needs: the restricted one less its restrictions keeps its ties.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Variant {
    pub method: Method,
    pub tied: bool,
    pub restricted: bool,
}

impl Variant {
    pub fn of(estimator: Estimator, system: &System) -> Self {
        let Estimator { method, restricted } = estimator;
        // Plain `ols` and `2sls` stay equation by equation, so they leave the effects untied.
        let tied = (restricted || method.is_gls()) && system.ties != crate::EffectTies::Own;
        Self { method, tied, restricted }
    }

    pub fn plain(method: Method) -> Self {
        Self { method, tied: false, restricted: false }
    }
}

pub(crate) struct Task<'a> {
    pub system: &'a System,
    pub design: &'a Design,
    pub options: &'a FitOptions,
    pub instruments: &'a Mat<f64>,
    pub method: Method,
    pub restricted: bool,
    pub parameters: Parameters,
    pub observed: Problem,
    projected: Option<Problem>,
    /// Σᵢⱼ is the residuals' cross-product over the geometric mean of these two.
    divisors: Vec<f64>,
    reports_t: bool,
}

/// In the units of the design's scaled columns.
pub(crate) struct Solution {
    pub theta: Col<f64>,
    pub theta_covariance: Mat<f64>,
    pub beta: Col<f64>,
    pub covariance: Mat<f64>,
    pub residuals: Mat<f64>,
    /// The OLS or 2SLS solution that it started from.
    pub first: Solved,
    /// The inverse of the weighted cross-products that were solved, and the weights on equations.
    pub bread: Mat<f64>,
    weights: Mat<f64>,
    pub failures: Vec<Option<Failure>>,
    pub clusters: Option<u64>,
    iterations: u32,
    /// For LIML, each equation's k.
    k_class: Vec<f64>,
    notes: Vec<String>,
}

impl Solution {
    fn set(&mut self, task: &Task<'_>, theta: Col<f64>, covariance: Mat<f64>) {
        let basis = &task.parameters.basis;
        self.beta = &task.parameters.offset + basis * &theta;
        self.covariance = basis * &covariance * basis.transpose();
        self.residuals = task.residuals(&theta);
        (self.theta, self.theta_covariance) = (theta, covariance);
    }
}

pub(crate) struct Fitted<'a> {
    pub task: Task<'a>,
    pub solution: Solution,
    /// Of each equation's first-step residuals, under robust or clustered errors.
    pub scores: Option<Scores<'a>>,
}

impl<'a> Fitted<'a> {
    /// With plain errors.
    pub fn new(setting: Setting<'a>, variant: Variant) -> Outcome<Self> {
        let task = Task::new(setting, variant)?;
        Ok(Self { solution: task.solve()?, task, scores: None })
    }

    /// The degrees of freedom of an equation's t and F statistics, if it reports those.
    pub fn t_df(&self, equation: usize) -> Option<u64> {
        let by_rows = self
            .task
            .design
            .free_rows()
            .saturating_sub(self.task.parameters.ranks[equation] as u64);
        let df = self.solution.clusters.map_or(by_rows, |clusters| clusters.saturating_sub(1));
        self.task.reports_t.then_some(df.max(1))
    }
}

impl<'a> Task<'a> {
    fn new(setting: Setting<'a>, variant: Variant) -> Outcome<Self> {
        let Setting { system, design, options, instruments } = setting;
        let Variant { method, restricted, .. } = variant;
        let parameters = Parameters::new(system, design, variant)?;
        let observed = Problem::new(system, design, &parameters);
        let divisor = if method == Method::Ols { Divisor::Geomean } else { options.divisor };
        Ok(Self {
            divisors: divisors(system, design, &parameters.ranks, divisor)?,
            reports_t: method == Method::Ols || options.small,
            projected: method.is_instrumented().then(|| observed.projected(instruments.as_ref())),
            system,
            design,
            options,
            instruments,
            method,
            restricted,
            parameters,
            observed,
        })
    }

    fn solve(&self) -> Outcome<Solution> {
        let mut step = first_step::solve(self);
        let first = step.solved.clone();
        let k_class =
            if self.method == Method::Liml { liml::refine(self, &mut step) } else { Vec::new() };
        let m = step.failures.len();
        let (solved, weights, iterations) = if self.method.is_gls() {
            step.failures.iter().flatten().next().map_or(Ok(()), |failure| Err(failure.clone()))?;
            gls::solve(self, step.solved.theta)?
        } else {
            (step.solved, Mat::identity(m, m), 0)
        };
        let bread = &solved.root * solved.root.transpose();
        let covariance = if self.method.is_gls() {
            bread.clone()
        } else {
            let sigma = self.sigma(self.residuals(&solved.theta).as_ref());
            &solved.root
                * first_step::meat(self, &first.root, sigma.as_ref())
                * solved.root.transpose()
        };
        let mut solution = Solution {
            theta: Col::zeros(0),
            beta: Col::zeros(0),
            theta_covariance: Mat::new(),
            covariance: Mat::new(),
            residuals: Mat::new(),
            failures: step.failures,
            clusters: None,
            notes: Vec::new(),
            first,
            bread,
            weights,
            iterations,
            k_class,
        };
        solution.set(self, solved.theta, covariance);
        if !(solution.beta.is_all_finite() && solution.covariance.is_all_finite()) {
            let reason = "the estimates are too large to represent; rescale the variables";
            return Err(FitStatus::Overflow.because(reason));
        }
        Ok(solution)
    }

    /// The problem whose squares are minimised.
    fn fitting(&self) -> &Problem {
        self.projected.as_ref().unwrap_or(&self.observed)
    }

    /// XN, after any projection on the instruments.
    pub fn fitted_regressors(&self, equation: usize) -> Mat<f64> {
        match &self.projected {
            Some(projected) => self.instruments * &projected.regressors[equation],
            None => self.observed.regressors[equation].clone(),
        }
    }

    fn instrument_rank(&self) -> Option<usize> {
        self.projected.as_ref().map(|_| self.instruments.ncols())
    }

    /// Always from the observed regressors, never from their projections.
    pub fn residuals(&self, theta: &Col<f64>) -> Mat<f64> {
        let mut residuals = self.observed.residuals(theta);
        for (mut residual, target) in residuals.col_iter_mut().zip(&self.observed.targets) {
            if residual.norm_l2() <= EXACT_FIT * target.norm_l2() {
                residual.fill(0.0);
            }
        }
        residuals
    }

    pub fn sigma(&self, residuals: MatRef<'_, f64>) -> Mat<f64> {
        let products = residuals.transpose() * residuals;
        Mat::from_fn(products.nrows(), products.ncols(), |a, b| {
            products[(a, b)] / (self.divisors[a] * self.divisors[b]).sqrt()
        })
    }
}

pub(crate) fn instrument_columns(system: &System, design: &Design) -> Vec<usize> {
    let intercept = system.equations.iter().any(|equation| equation.intercept);
    design.columns(intercept, system.variables_with(Role::Exogenous))
}

/// An orthonormal basis of some design columns.
pub(crate) fn basis_of(design: &Design, columns: &[usize]) -> Mat<f64> {
    let mut span = Span::new(design.dimension());
    for &column in columns {
        span.extend(design.scaled(column), design.floor(column));
    }
    span.into_columns()
}

fn divisors(system: &System, design: &Design, ranks: &[usize], kind: Divisor) -> Outcome<Vec<f64>> {
    let n = design.free_rows() as f64;
    let common = match kind {
        Divisor::N => n,
        // An equation with no degrees of freedom fails later, and must not spoil the others.
        Divisor::Geomean => return Ok(ranks.iter().map(|&k| (n - k as f64).max(1.0)).collect()),
        Divisor::MehtaSwamy => {
            let is_regressor = |at| system.equations.iter().any(|eq| eq.regressors.contains(&at));
            let variables = system.variables.iter().enumerate();
            let lagged = variables.filter(|(at, v)| v.lagged && is_regressor(*at));
            let constants = usize::from(system.absorb.is_none()) + design.dummies;
            n + 2.0 - (lagged.count() + constants) as f64
        }
    };
    if common <= 0.0 {
        let reason = format!("n is {}, so the divisor is not positive", design.n);
        return Err(FitStatus::TooFewRows.because(reason));
    }
    Ok(vec![common; ranks.len()])
}
