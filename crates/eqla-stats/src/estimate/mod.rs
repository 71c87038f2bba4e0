//! One estimator in one group. OLS, SUR, 2SLS and 3SLS differ in two switches: whether the
//! problem is projected on the instruments, and whether a GLS step follows the first.

mod first_step;
mod gls;
mod least_squares;
mod parameters;
mod reduced_form;
mod summarise;

use faer::{Col, Mat, MatRef};

use self::least_squares::Problem;
use self::parameters::Parameters;
pub(crate) use self::reduced_form::unrestricted_reduced_form;
use crate::design::Design;
use crate::span::Span;
use crate::{
    Divisor, Estimator, Failure, Fit, FitOptions, FitStatus, Method, Outcome, Role, System,
};

/// Residuals shorter than this share of the outcome are the rounding of an exact fit.
const EXACT_FIT: f64 = 1e-12;

pub(crate) struct Task<'a> {
    system: &'a System,
    design: &'a Design,
    estimator: Estimator,
    parameters: Parameters,
    observed: Problem,
    projected: Option<Problem>,
    /// Σᵢⱼ is the residuals' cross-product over the geometric mean of these two.
    divisors: Vec<f64>,
    reports_t: bool,
}

/// In the units of the design's scaled columns.
pub(crate) struct Solution {
    beta: Col<f64>,
    covariance: Mat<f64>,
    residuals: Mat<f64>,
    failures: Vec<Option<Failure>>,
    iterations: u32,
}

pub(crate) fn fit(
    system: &System,
    design: &Design,
    options: &FitOptions,
    estimator: Estimator,
) -> Fit {
    let fitted = Task::new(system, design, options, estimator).and_then(|task| {
        let solution = task.solve(options.iterate)?;
        Ok(summarise::fit(&task, &solution))
    });
    fitted.unwrap_or_else(|failure| failed(system, estimator, &failure))
}

pub(crate) fn failed(system: &System, estimator: Estimator, failure: &Failure) -> Fit {
    Fit {
        estimator,
        equations: vec![Err(failure.clone()); system.equations.len()],
        residual_correlations: Vec::new(),
        iterations: 0,
        reduced_form: None,
    }
}

impl<'a> Task<'a> {
    fn new(
        system: &'a System,
        design: &'a Design,
        options: &FitOptions,
        estimator: Estimator,
    ) -> Outcome<Self> {
        let parameters = Parameters::new(system, design, estimator)?;
        let observed = Problem::new(system, design, &parameters);
        let projected = (estimator.method.is_instrumented())
            .then(|| observed.projected(instrument_basis(system, design).as_ref()));
        let is_ols = estimator.method == Method::Ols;
        let divisor = if is_ols { Divisor::Geomean } else { options.divisor };
        Ok(Self {
            divisors: divisors(system, design, &parameters.ranks, divisor)?,
            reports_t: is_ols || options.small,
            system,
            design,
            estimator,
            parameters,
            observed,
            projected,
        })
    }

    fn solve(&self, iterate: bool) -> Outcome<Solution> {
        let first = first_step::solve(self);
        let (theta, covariance, iterations) = if self.estimator.method.is_gls() {
            if let Some(failure) = first.failures.iter().flatten().next() {
                return Err(failure.clone());
            }
            let (solved, steps) = gls::solve(self, first.solved.theta, iterate)?;
            (solved.theta, &solved.root * solved.root.transpose(), steps)
        } else {
            let sigma = self.sigma(self.residuals(&first.solved.theta).as_ref());
            let covariance = first_step::covariance(self, &first.solved.root, sigma.as_ref());
            (first.solved.theta, covariance, 0)
        };
        let basis = &self.parameters.basis;
        let solution = Solution {
            beta: &self.parameters.offset + basis * &theta,
            covariance: basis * covariance * basis.transpose(),
            residuals: self.residuals(&theta),
            failures: first.failures,
            iterations,
        };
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

    fn instrument_rank(&self) -> Option<usize> {
        Some(self.projected.as_ref()?.targets[0].nrows())
    }

    /// Always from the observed regressors, never from their projections.
    fn residuals(&self, theta: &Col<f64>) -> Mat<f64> {
        let mut residuals = self.observed.residuals(theta);
        for (mut residual, target) in residuals.col_iter_mut().zip(&self.observed.targets) {
            if residual.norm_l2() <= EXACT_FIT * target.norm_l2() {
                residual.fill(0.0);
            }
        }
        residuals
    }

    fn sigma(&self, residuals: MatRef<'_, f64>) -> Mat<f64> {
        let products = residuals.transpose() * residuals;
        Mat::from_fn(products.nrows(), products.ncols(), |a, b| {
            products[(a, b)] / (self.divisors[a] * self.divisors[b]).sqrt()
        })
    }
}

fn instrument_columns(system: &System, design: &Design) -> Vec<usize> {
    let intercept = system.equations.iter().any(|equation| equation.intercept);
    design.columns(intercept, system.variables_with(Role::Exogenous))
}

fn instrument_basis(system: &System, design: &Design) -> Mat<f64> {
    let mut span = Span::new(design.dimension());
    for column in instrument_columns(system, design) {
        span.extend(design.scaled(column), design.floor(column));
    }
    span.into_columns()
}

fn divisors(system: &System, design: &Design, ranks: &[usize], kind: Divisor) -> Outcome<Vec<f64>> {
    let n = design.n as f64;
    let common = match kind {
        Divisor::N => n,
        // An equation with no degrees of freedom fails later, and must not spoil the others.
        Divisor::Geomean => return Ok(ranks.iter().map(|&k| (n - k as f64).max(1.0)).collect()),
        Divisor::MehtaSwamy => {
            let is_regressor = |at| system.equations.iter().any(|eq| eq.regressors.contains(&at));
            let variables = system.variables.iter().enumerate();
            let lagged = variables.filter(|(at, v)| v.lagged && is_regressor(*at));
            n + 2.0 - lagged.count() as f64 - (1 + design.dummies) as f64
        }
    };
    if common <= 0.0 {
        let reason = format!("n is {n}, so the divisor n + 2 - l - k is not positive");
        return Err(FitStatus::TooFewRows.because(reason));
    }
    Ok(vec![common; ranks.len()])
}
