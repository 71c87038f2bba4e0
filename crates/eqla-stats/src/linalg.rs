//! Small pieces of linear algebra in which rank matters.

use faer::{Col, ColRef, Mat, MatRef, Side};

use crate::design::RANK_FLOOR;
use crate::span::Span;

/// A variable with less than this share of its variance left, given the earlier ones, makes a
/// covariance matrix singular.
const SINGULAR_SHARE: f64 = 1e-9;

/// Rows W with WΣW′ = I, leaving out the variables that earlier ones determine. It is built here
/// because a library Cholesky goes through pivots that are only rounding.
pub(crate) struct Whitening {
    pub rows: Mat<f64>,
    /// The first set of variables found to be linearly dependent.
    pub dependent: Option<Vec<usize>>,
}

pub(crate) fn whiten(sigma: MatRef<'_, f64>) -> Whitening {
    let size = sigma.nrows();
    let (mut rows, mut dependent) = (Vec::<Vec<f64>>::new(), None);
    for at in 0..size {
        let (mut row, mut left) = (vec![0.0; at + 1], sigma[(at, at)]);
        row[at] = 1.0;
        for earlier in &rows {
            let along: f64 = earlier.iter().enumerate().map(|(i, w)| w * sigma[(i, at)]).sum();
            row.iter_mut().zip(earlier).for_each(|(slot, w)| *slot -= along * w);
            left -= along * along;
        }
        if left > SINGULAR_SHARE * sigma[(at, at)].abs() {
            rows.push(row.iter().map(|weight| weight / left.sqrt()).collect());
        } else if dependent.is_none() {
            let matters = |&i: &usize| row[i].powi(2) * sigma[(i, i)] > 1e-6 * sigma[(at, at)];
            dependent = Some((0..at).filter(matters).chain([at]).collect());
        }
    }
    let rows = Mat::from_fn(rows.len(), size, |i, j| rows[i].get(j).copied().unwrap_or(0.0));
    Whitening { rows, dependent }
}

/// g′Σ⁻¹g, unless Σ is singular.
pub(crate) fn quadratic_form(g: ColRef<'_, f64>, sigma: MatRef<'_, f64>) -> Option<f64> {
    let whitening = whiten(sigma);
    whitening.dependent.is_none().then(|| (whitening.rows * g).squared_norm_l2())
}

/// An orthonormal basis of what the columns of `within` add to those of `of`. The columns of
/// both have a length near one.
pub(crate) fn complement(of: MatRef<'_, f64>, within: MatRef<'_, f64>) -> Mat<f64> {
    let mut span = Span::new(of.nrows());
    let mut add = |columns: MatRef<'_, f64>| {
        let added =
            columns.col_iter().map(|c| span.extend(&Vec::from_iter(c.iter().copied()), RANK_FLOOR));
        added.filter(|&was_new| was_new).count()
    };
    let (before, added) = (add(of), add(within));
    span.into_columns().get(.., before..before + added).to_owned()
}

pub(crate) fn orthonormal(columns: MatRef<'_, f64>) -> Mat<f64> {
    complement(columns.get(.., ..0), columns)
}

/// What is left of `columns` outside the span of the orthonormal `basis`.
pub(crate) fn outside(basis: MatRef<'_, f64>, columns: MatRef<'_, f64>) -> Mat<f64> {
    columns - basis * (basis.transpose() * columns)
}

pub(crate) fn beside(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let split = left.ncols();
    Mat::from_fn(left.nrows(), split + right.ncols(), |i, j| {
        if j < split { left[(i, j)] } else { right[(i, j - split)] }
    })
}

/// Eigenvalues of a symmetric matrix, rising, and their vectors. `None` if it is not finite.
pub(crate) fn eigen(matrix: MatRef<'_, f64>) -> Option<(Col<f64>, Mat<f64>)> {
    if matrix.nrows() == 0 || !matrix.is_all_finite() {
        return None;
    }
    let found = matrix.self_adjoint_eigen(Side::Lower).ok()?;
    Some((found.S().column_vector().to_owned(), found.U().to_owned()))
}
