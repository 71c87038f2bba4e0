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
use crate::covariance::Covariance;
use crate::design::{Design, ERROR, Precision, ROUNDING};
use crate::rows::Scores;
use crate::{Divisor, Estimator, Failure, FitOptions, FitStatus, Method, Outcome, Role, System};

/// A group's instruments.
pub(crate) struct Instruments {
    /// Orthonormal.
    pub basis: Mat<f64>,
    /// The design columns that earlier instruments span, and that so add nothing.
    pub spanned: Vec<usize>,
}

impl Instruments {
    pub fn new(design: &Design, columns: &[usize]) -> Self {
        let (basis, spanned) = design.basis(columns);
        Self { basis, spanned }
    }
}

/// What the fits of one group share.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub system: &'a System,
    pub design: &'a Design,
    pub options: &'a FitOptions,
    pub instruments: &'a Instruments,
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
    /// An orthonormal basis.
    pub instruments: &'a Mat<f64>,
    pub spanned_instruments: &'a [usize],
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
    pub beta: Col<f64>,
    /// Of `beta`.
    pub covariance: Covariance,
    pub residuals: Mat<f64>,
    /// The OLS or 2SLS solution that it started from.
    pub first: Solved,
    /// R, where RR′ is the inverse of the weighted cross-products that were solved.
    root: Mat<f64>,
    /// The weights on equations: Σ⁻¹ after a GLS step, and otherwise the identity.
    pub weights: Mat<f64>,
    pub failures: Vec<Option<Failure>>,
    pub clusters: Option<u64>,
    iterations: u32,
    /// For LIML, each equation's k.
    k_class: Vec<f64>,
    notes: Vec<String>,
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
            projected: method
                .is_instrumented()
                .then(|| observed.projected(instruments.basis.as_ref())),
            system,
            design,
            options,
            instruments: &instruments.basis,
            spanned_instruments: &instruments.spanned,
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
        let residuals = self.residuals(&solved.theta);
        let middle = (!self.method.is_gls())
            .then(|| first_step::meat(self, &first.root, self.sigma(residuals.as_ref()).as_ref()));
        let solution = Solution {
            beta: self.parameters.coefficients(&solved.theta),
            covariance: Covariance::new(&self.parameters.basis * &solved.root, middle),
            theta: solved.theta,
            root: solved.root,
            failures: step.failures,
            clusters: None,
            notes: Vec::new(),
            residuals,
            first,
            weights,
            iterations,
            k_class,
        };
        if !(solution.beta.is_all_finite() && solution.covariance.is_finite()) {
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

    /// Always from the observed regressors, never from their projections. Residuals that are only
    /// the rounding of the values that they were made from are zero.
    pub fn residuals(&self, theta: &Col<f64>) -> Mat<f64> {
        let (design, beta) = (self.design, self.parameters.coefficients(theta));
        let mut residuals = self.observed.residuals(theta);
        for (at, mut residual) in residuals.col_iter_mut().enumerate() {
            let dependent = design.column_of(self.system.equations[at].dependent);
            let terms = self.parameters.terms_of(at);
            let parts =
                terms.map(|term| beta[term] * design.length(self.parameters.terms[term].column));
            let size = parts.fold(design.scale(dependent) * design.length(dependent), f64::hypot);
            if residual.norm_l2() <= ROUNDING * size {
                residual.fill(0.0);
            }
            // The constant and the dummies take up the variables' levels, and leave their rounding.
            let fixed_rows = match &design.precision {
                Precision::Refined(pivots) => 1 + pivots.partition_point(|&at| design.is_dummy(at)),
                _ => 1,
            };
            let is_rounding = |value: &&mut f64| value.abs() <= ROUNDING * size;
            residual.iter_mut().take(fixed_rows).filter(is_rounding).for_each(|value| *value = 0.0);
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

/// The likely error of restricted fits, where restrictions identify terms that others span. How well
/// they do so does not show in the moments of any one set of columns.
pub(crate) fn error_under_restrictions(
    system: &System,
    design: &Design,
    options: &FitOptions,
) -> f64 {
    let is_restricted = options.estimators.iter().any(|estimator| estimator.restricted);
    let has_spanned = |equation: &crate::Equation| {
        equation.regressors.iter().any(|&at| design.spanned.contains(&design.column_of(at)))
    };
    if !is_restricted || !system.equations.iter().any(has_spanned) {
        return 0.0;
    }
    let instruments = Instruments::new(design, &[]);
    let variant = Variant::of(Estimator { method: Method::Ols, restricted: true }, system);
    let Ok(task) =
        Task::new(Setting { system, design, options, instruments: &instruments }, variant)
    else {
        return 0.0;
    };
    // Each column is a combination of the terms whose values have unit length.
    let combinations = &task.parameters.basis * first_step::solve(&task).solved.root;
    let squares = combinations.col_iter().map(|weights| {
        let terms = weights.iter().zip(&task.parameters.terms);
        terms.filter(|(_, term)| design.is_variable(term.column)).map(|(w, _)| w * w).sum::<f64>()
    });
    ERROR * squares.fold(0.0, f64::max)
}

pub(crate) fn instrument_columns(system: &System, design: &Design) -> Vec<usize> {
    let intercept = system.equations.iter().any(|equation| equation.intercept);
    design.columns(intercept, system.variables_with(Role::Exogenous))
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
            let constants = usize::from(system.absorb.is_none()) + design.dummies
                - design.complete_levels.min(1);
            n + 2.0 - (lagged.count() + constants) as f64
        }
    };
    if common <= 0.0 {
        let reason = format!("n is {}, so the divisor is not positive", design.n);
        return Err(FitStatus::TooFewRows.because(reason));
    }
    Ok(vec![common; ranks.len()])
}
