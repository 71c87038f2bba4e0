//! The system as one stacked least squares problem in its free parameters.

use eqla_design::{Design, System};
use faer::linalg::solvers::SolveLstsq;
use faer::linalg::triangular_inverse::invert_upper_triangular;
use faer::{Col, Mat, MatRef, Par};

use super::parameters::Parameters;

/// For each equation, XN and y − Xβ₀.
pub(crate) struct Problem {
    pub regressors: Vec<Mat<f64>>,
    pub targets: Vec<Col<f64>>,
}

#[derive(Clone)]
pub(crate) struct Solved {
    pub theta: Col<f64>,
    /// R⁻¹ from the QR factors, so that (A′A)⁻¹ = R⁻¹R⁻ᵀ.
    pub root: Mat<f64>,
}

impl Problem {
    pub fn new(system: &System, design: &Design, parameters: &Parameters) -> Self {
        let (mut regressors, mut targets) = (Vec::new(), Vec::new());
        for (at, equation) in system.equations.iter().enumerate() {
            let terms = parameters.terms_of(at);
            let columns: Vec<usize> =
                (parameters.terms[terms.clone()].iter()).map(|term| term.column).collect();
            let x = design.select(&columns);
            let dependent = design.column_of(equation.dependent);
            let y = Col::from_fn(design.dimension(), |row| {
                design.scaled(dependent)[row] * design.scale(dependent)
            });
            regressors.push(&x * parameters.basis.get(terms.clone(), ..));
            targets.push(y - &x * parameters.offset.get(terms));
        }
        Self { regressors, targets }
    }

    /// The same problem in the coordinates of an orthonormal basis of the instruments.
    pub fn projected(&self, instruments: MatRef<'_, f64>) -> Self {
        let onto = instruments.transpose();
        Self {
            regressors: self.regressors.iter().map(|x| onto * x).collect(),
            targets: self.targets.iter().map(|y| onto * y).collect(),
        }
    }

    pub fn residuals(&self, theta: &Col<f64>) -> Mat<f64> {
        let mut residuals = Mat::zeros(self.targets[0].nrows(), self.targets.len());
        for (at, (x, y)) in self.regressors.iter().zip(&self.targets).enumerate() {
            residuals.col_mut(at).copy_from(y - x * theta);
        }
        residuals
    }

    /// Minimises the squares of `weights` × the residuals of `equations`, over `parameters`.
    /// Fails with the position of the first parameter that has less than its floor to itself.
    pub fn solve(
        &self,
        equations: &[usize],
        parameters: &[usize],
        weights: MatRef<'_, f64>,
        floors: &[f64],
    ) -> Result<Solved, usize> {
        let (m, free) = (equations.len(), parameters.len());
        let height = m * self.targets[0].nrows();
        if height < free {
            return Err(height);
        }
        // Equations are interleaved so that the rows of means come first, where the intercepts'
        // reflections absorb them without touching the centred rows.
        let (mut a, mut b) = (Mat::<f64>::zeros(height, free), Col::<f64>::zeros(height));
        for (from, &equation) in equations.iter().enumerate() {
            for to in (0..m).filter(|&to| weights[(to, from)] != 0.0) {
                let weight = weights[(to, from)];
                for (at, &parameter) in parameters.iter().enumerate() {
                    let stacked = a.col_as_slice_mut(at)[to..].iter_mut().step_by(m);
                    let source = self.regressors[equation].col_as_slice(parameter);
                    stacked.zip(source).for_each(|(slot, x)| *slot += weight * x);
                }
                for (row, value) in self.targets[equation].iter().enumerate() {
                    b[row * m + to] += weight * value;
                }
            }
        }
        let mut root = Mat::zeros(free, free);
        if free == 0 {
            return Ok(Solved { theta: Col::zeros(0), root });
        }
        let qr = a.qr();
        let r = qr.thin_R();
        if let Some(at) = (0..free).find(|&at| r[(at, at)].abs() <= floors[at]) {
            return Err(at);
        }
        invert_upper_triangular(root.as_mut(), r, Par::Seq);
        Ok(Solved { theta: qr.solve_lstsq(&b), root })
    }
}
