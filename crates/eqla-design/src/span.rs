//! An orthonormal basis grown one vector at a time: the rank test that respects term order.

use faer::Mat;

/// An orthonormal basis of the vectors that have been added.
pub struct Span {
    dimension: usize,
    basis: Vec<Vec<f64>>,
    /// For each of the basis, how far it moves when each inexact vector moves by its floor.
    blurs: Vec<Vec<f64>>,
    inexact: usize,
}

impl Span {
    /// An empty span of vectors of this length.
    pub fn new(dimension: usize) -> Self {
        Self { dimension, basis: Vec::new(), blurs: Vec::new(), inexact: 0 }
    }

    /// Adds `vector` unless less than `floor` of it lies outside the span; says whether it did.
    pub fn extend(&mut self, vector: &[f64], floor: f64) -> bool {
        self.add(vector, floor, false)
    }

    /// The same for a vector that is known only to within its floor. A later vector then has to
    /// lie further out, by as much as it leans on this one.
    pub fn extend_inexact(&mut self, vector: &[f64], floor: f64) -> bool {
        self.add(vector, floor, true)
    }

    fn add(&mut self, vector: &[f64], floor: f64, is_inexact: bool) -> bool {
        let mut rest = vector.to_vec();
        let mut blur = Vec::with_capacity(self.inexact + usize::from(is_inexact));
        blur.resize(self.inexact, 0.0);
        let mut length = dot(&rest, &rest).sqrt();
        for _ in 0..2 {
            for (unit, unit_blur) in self.basis.iter().zip(&self.blurs) {
                let along = dot(unit, &rest);
                if along != 0.0 {
                    rest.iter_mut().zip(unit).for_each(|(r, u)| *r -= along * u);
                    blur.iter_mut().zip(unit_blur).for_each(|(b, u)| *b -= along * u);
                }
            }
            // Only where much has cancelled is there rounding for a second sweep to remove.
            let before = std::mem::replace(&mut length, dot(&rest, &rest).sqrt());
            if length > 0.5 * before || length <= floor {
                break;
            }
        }
        if length * length <= floor * floor + dot(&blur, &blur) {
            return false;
        }
        blur.extend(is_inexact.then_some(floor));
        self.inexact = blur.len();
        rest.iter_mut().chain(&mut blur).for_each(|value| *value /= length);
        self.basis.push(rest);
        self.blurs.push(blur);
        true
    }

    /// What is left of `vector` outside the span.
    pub fn outside(&self, vector: &[f64]) -> Vec<f64> {
        let mut rest = vector.to_vec();
        for unit in &self.basis {
            let along = dot(unit, &rest);
            rest.iter_mut().zip(unit).for_each(|(r, u)| *r -= along * u);
        }
        rest
    }

    /// The basis, as a matrix's columns.
    pub fn into_columns(self) -> Mat<f64> {
        Mat::from_fn(self.dimension, self.basis.len(), |i, j| self.basis[j][i])
    }
}

/// The dot product.
#[inline]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    // Independent sums let the compiler use vectors.
    let ((left, left_rest), (right, right_rest)) =
        (first.as_chunks::<4>(), second.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in left.iter().zip(right) {
        (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    left_rest
        .iter()
        .zip(right_rest)
        .fold(sums[0] + sums[1] + (sums[2] + sums[3]), |sum, (a, b)| sum + a * b)
}
