//! One estimator's least squares problem in one group, before it is solved.

use eqla_design::{
    Design, Divisor, FitOptions, FitStatus, Method, Outcome, Precision, ROUNDING, System,
};
use faer::{Col, Mat, MatRef};

use super::least_squares::Problem;
use super::parameters::Parameters;
use super::setting::{Setting, Variant};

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
    pub(super) divisors: Vec<f64>,
    pub(super) reports_t: bool,
}

impl<'a> Task<'a> {
    pub fn new(setting: Setting<'a>, variant: Variant) -> Outcome<Self> {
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

    /// The problem whose squares are minimised.
    pub(super) fn fitting(&self) -> &Problem {
        self.projected.as_ref().unwrap_or(&self.observed)
    }

    /// XN, after any projection on the instruments.
    pub fn fitted_regressors(&self, equation: usize) -> Mat<f64> {
        match &self.projected {
            Some(projected) => self.instruments * &projected.regressors[equation],
            None => self.observed.regressors[equation].clone(),
        }
    }

    pub(super) fn instrument_rank(&self) -> Option<usize> {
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
