//! The covariance of a fit's coefficients, kept in factors.
//!
//! Nearly collinear terms have huge variances that cancel in their sums. Multiplied out, the matrix
//! would lose the variance of any such sum to rounding, and its factors do not.

use eqla_design::{beside, dot, eigen, quadratic_form};
use faer::{Col, ColRef, Mat, MatRef, Row};

/// In plain variances, a negative one smaller than this is the rounding of a zero.
const NEGATIVE: f64 = -1e-10;

/// R·M·R′. R has a row for each coefficient, and M is well conditioned whatever the terms are.
pub(crate) struct Covariance {
    root: Mat<f64>,
    /// `None` for the identity.
    middle: Option<Mat<f64>>,
    variances: Vec<f64>,
}

impl Covariance {
    pub fn new(root: Mat<f64>, middle: Option<Mat<f64>>) -> Self {
        let weighted = middle.as_ref().map(|middle| &root * middle);
        let weighted = weighted.as_ref().unwrap_or(&root);
        let variances = (0..root.nrows()).map(|at| weighted.row(at) * root.row(at).transpose());
        Self { variances: variances.collect(), root, middle }
    }

    pub fn is_finite(&self) -> bool {
        self.variances.iter().all(|variance| variance.is_finite())
    }

    pub fn variance(&self, term: usize) -> f64 {
        self.variances[term]
    }

    /// The variance of a weighted sum of coefficients.
    pub fn variance_of_sum(&self, weights: &[(usize, f64)]) -> f64 {
        let mut sum = Row::<f64>::zeros(self.root.ncols());
        weights.iter().for_each(|&(term, weight)| sum += weight * self.root.row(term));
        self.product(sum.as_mat())[(0, 0)]
    }

    /// The covariance of some coefficients, multiplied out.
    pub fn block(&self, terms: &[usize]) -> Mat<f64> {
        self.product(self.rows(terms).as_ref())
    }

    fn rows(&self, terms: &[usize]) -> Mat<f64> {
        Mat::from_fn(terms.len(), self.root.ncols(), |i, j| self.root[(terms[i], j)])
    }

    fn product(&self, rows: MatRef<'_, f64>) -> Mat<f64> {
        match &self.middle {
            Some(middle) => rows * middle * rows.transpose(),
            None => rows * rows.transpose(),
        }
    }

    /// g′(WVW′)⁻¹g, for sums W of the coefficients that miss their targets by g. `None` if their
    /// covariance is singular.
    pub fn wald(&self, weights: MatRef<'_, f64>, gaps: ColRef<'_, f64>) -> Option<f64> {
        // Other sums of the same coefficients give the same test, so orthonormal ones are taken.
        let (mut units, mut targets) = (Vec::<Vec<f64>>::new(), Vec::<f64>::new());
        let rows = weights * &self.root;
        for (row, &gap) in rows.row_iter().zip(gaps.iter()) {
            let (mut rest, mut gap) = (Vec::from_iter(row.iter().copied()), gap);
            for (unit, target) in units.iter().zip(&targets).cycle().take(2 * units.len()) {
                let along = dot(unit, &rest);
                rest.iter_mut().zip(unit).for_each(|(r, u)| *r -= along * u);
                gap -= along * target;
            }
            let length = dot(&rest, &rest).sqrt();
            if length <= 1e-14 * row.norm_l2() {
                return None;
            }
            units.push(rest.iter().map(|value| value / length).collect());
            targets.push(gap / length);
        }
        if self.middle.is_none() {
            return Some(dot(&targets, &targets));
        }
        let units = Mat::from_fn(units.len(), self.root.ncols(), |i, j| units[i][j]);
        quadratic_form(Col::from_iter(targets).as_ref(), self.product(units.as_ref()).as_ref())
    }

    /// Cameron, Gelbach and Miller's repair of the block of `terms`, measured in the errors of
    /// `plain`. Says whether it was needed.
    pub fn clip_negative(&mut self, terms: &[usize], plain: &Self) -> bool {
        let unit = |at: usize| Some(plain.variance(terms[at]).sqrt()).filter(|&error| error > 0.0);
        let unit = |at: usize| unit(at).unwrap_or(1.0);
        let block = self.block(terms);
        let scaled =
            Mat::from_fn(terms.len(), terms.len(), |i, j| block[(i, j)] / unit(i) / unit(j));
        let found = eigen(scaled.as_ref()).filter(|(values, _)| values[0] < NEGATIVE);
        let Some(((values, vectors), middle)) = found.zip(self.middle.as_ref()) else {
            return false;
        };

        // Each negative direction is cancelled by a further factor.
        let (known, added) = (middle.nrows(), values.iter().filter(|&&value| value < 0.0).count());
        let mut further = Mat::zeros(self.root.nrows(), added);
        for (at, &term) in terms.iter().enumerate() {
            let part = |j: usize| unit(at) * vectors[(at, j)] * (-values[j]).sqrt();
            further.row_mut(term).copy_from(Row::from_fn(added, part));
        }
        let mut widened = Mat::identity(known + added, known + added);
        widened.get_mut(..known, ..known).copy_from(middle);
        *self = Self::new(beside(self.root.as_ref(), further.as_ref()), Some(widened));
        true
    }

    /// Gives no error at all to each coefficient whose variance is zero where `plain`'s is not, and returns those.
    pub fn withhold_zeros(&mut self, plain: &Self) -> Vec<usize> {
        let zeros = Vec::from_iter(
            (0..self.variances.len())
                .filter(|&term| self.variances[term] == 0.0 && plain.variance(term) > 0.0),
        );
        zeros.iter().for_each(|&term| self.variances[term] = f64::NAN);
        zeros
    }

    /// Gives no variance to each coefficient that has at most `share` of its plain one. Returns
    /// those whose variance was negative.
    pub fn clear_under(&mut self, share: f64, plain: &Self) -> Vec<usize> {
        let mut negative = Vec::new();
        for (term, variance) in self.variances.iter_mut().enumerate() {
            negative.extend((*variance < NEGATIVE * plain.variance(term)).then_some(term));
            if *variance <= share * plain.variance(term) {
                *variance = 0.0;
                self.root.row_mut(term).fill(0.0);
            }
        }
        negative
    }
}

/// Rounding can take a variance of zero just below it. NaN, for no variance at all, stays.
pub(crate) fn root_of_variance(variance: f64) -> f64 {
    if variance < 0.0 { 0.0 } else { variance.sqrt() }
}
