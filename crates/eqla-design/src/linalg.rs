//! Small pieces of linear algebra in which rank matters.

use faer::linalg::triangular_inverse::invert_upper_triangular;
use faer::{Col, ColRef, Mat, MatRef, Par, Side};

use crate::span::{Span, dot};

/// The length below which part of a vector of unit length is rounding. It is under the length at
/// which a term is omitted, so whatever a fit keeps has a direction here too.
pub const RANK_FLOOR: f64 = 1e-7;

/// A variable with less than this share of its variance left, given the earlier ones, makes a
/// covariance matrix singular.
const SINGULAR_SHARE: f64 = 1e-9;

/// Rows W with WΣW′ = I, leaving out the variables that earlier ones determine. It is built here
/// because a library Cholesky goes through pivots that are only rounding.
pub struct Whitening {
    /// The rows W.
    pub rows: Mat<f64>,
    /// The first set of variables found to be linearly dependent.
    pub dependent: Option<Vec<usize>>,
}

/// The whitening of a covariance matrix.
pub fn whiten(sigma: MatRef<'_, f64>) -> Whitening {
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
pub fn quadratic_form(g: ColRef<'_, f64>, sigma: MatRef<'_, f64>) -> Option<f64> {
    let whitening = whiten(sigma);
    whitening.dependent.is_none().then(|| (whitening.rows * g).squared_norm_l2())
}

/// An orthonormal basis of what the columns of `within` add to those of `of`. The columns of
/// both have a length near one.
pub fn complement(of: MatRef<'_, f64>, within: MatRef<'_, f64>) -> Mat<f64> {
    let mut span = Span::new(of.nrows());
    let mut add = |columns: MatRef<'_, f64>| {
        let added =
            columns.col_iter().map(|c| span.extend(&Vec::from_iter(c.iter().copied()), RANK_FLOOR));
        added.filter(|&was_new| was_new).count()
    };
    let (before, added) = (add(of), add(within));
    span.into_columns().get(.., before..before + added).to_owned()
}

/// An orthonormal basis of the directions in the orthonormal `whole` that are at right angles to
/// the independent columns of `part`. Their number is the difference of the two, so it makes no
/// rank decision that could disagree with the fit's.
pub fn rest_of(whole: MatRef<'_, f64>, part: MatRef<'_, f64>) -> Mat<f64> {
    match part.ncols() {
        0 => whole.to_owned(),
        taken if taken >= whole.ncols() => Mat::zeros(whole.nrows(), 0),
        taken => whole * (whole.transpose() * part).qr().compute_Q().get(.., taken..),
    }
}

/// An orthonormal basis of the span of `columns`.
pub fn orthonormal(columns: MatRef<'_, f64>) -> Mat<f64> {
    complement(columns.get(.., ..0), columns)
}

/// The positions of some of `columns` that span them all, rising. The longest part left is taken
/// at each step, so no column is ever expressed through the rounding of others.
pub fn spanning_columns(mut columns: Vec<Vec<f64>>) -> Vec<usize> {
    let (mut open, mut chosen) = (Vec::from_iter(0..columns.len()), Vec::new());
    loop {
        let squares = |at: usize| dot(&columns[at], &columns[at]);
        let longest = open.iter().map(|&at| (squares(at), at)).max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((squares, pivot)) = longest.filter(|found| found.0 > RANK_FLOOR * RANK_FLOOR)
        else {
            chosen.sort_unstable();
            return chosen;
        };
        open.retain(|&at| at != pivot);
        chosen.push(pivot);
        let taken = std::mem::take(&mut columns[pivot]);
        for &at in &open {
            let rest = &mut columns[at];
            let along = dot(&taken, rest) / squares;
            rest.iter_mut().zip(&taken).for_each(|(r, t)| *r -= along * t);
        }
    }
}

/// Rows W such that the columns of XW′ are orthonormal, for independent columns X. The squares of
/// a column of W add up to that diagonal entry of (X′X)⁻¹.
pub fn inverse_root(columns: MatRef<'_, f64>) -> Mat<f64> {
    let mut inverse = Mat::zeros(columns.ncols(), columns.ncols());
    invert_upper_triangular(inverse.as_mut(), columns.qr().thin_R(), Par::Seq);
    inverse.transpose().to_owned()
}

/// What is left of `columns` outside the span of the orthonormal `basis`.
pub fn outside(basis: MatRef<'_, f64>, columns: MatRef<'_, f64>) -> Mat<f64> {
    columns - basis * (basis.transpose() * columns)
}

/// Two matrices, side by side.
pub fn beside(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let split = left.ncols();
    Mat::from_fn(left.nrows(), split + right.ncols(), |i, j| {
        if j < split { left[(i, j)] } else { right[(i, j - split)] }
    })
}

/// Eigenvalues of a symmetric matrix, rising, and their vectors. `None` if it is not finite.
pub fn eigen(matrix: MatRef<'_, f64>) -> Option<(Col<f64>, Mat<f64>)> {
    if matrix.nrows() == 0 || !matrix.is_all_finite() {
        return None;
    }
    let found = matrix.self_adjoint_eigen(Side::Lower).ok()?;
    Some((found.S().column_vector().to_owned(), found.U().to_owned()))
}
