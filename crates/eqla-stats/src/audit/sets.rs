//! Confidence sets found by inverting a test. They need not be intervals.

use crate::diagnostics::kinds::TestKind;
/// The values of one slope that a test does not reject at 5%.
#[derive(Clone, Debug)]
pub struct ConfidenceSet {
    /// The position of the equation.
    pub equation: usize,
    /// The endogenous regressor.
    pub term: String,
    /// The test that was inverted.
    pub test: TestKind,
    /// Disjoint and rising. An end may be infinite.
    pub pieces: Vec<(f64, f64)>,
}

eqla_moments::named! {
    /// The form of a confidence set.
    pub enum SetShape {
        /// No value at all.
        Empty = "empty",
        /// One bounded piece.
        Interval = "interval",
        /// Every value.
        WholeLine = "whole_line",
        /// One piece with one infinite end.
        Ray = "ray",
        /// All but a bounded piece.
        TwoRays = "two_rays",
        /// Any other pieces.
        Union = "union",
    }
}

impl ConfidenceSet {
    /// Its form.
    pub fn shape(&self) -> SetShape {
        let is_open = |(low, high): &(f64, f64)| [low.is_infinite(), high.is_infinite()];
        match self.pieces.iter().map(is_open).collect::<Vec<_>>()[..] {
            [] => SetShape::Empty,
            [[false, false]] => SetShape::Interval,
            [[true, true]] => SetShape::WholeLine,
            [_] => SetShape::Ray,
            [[true, _], [_, true]] => SetShape::TwoRays,
            _ => SetShape::Union,
        }
    }
}

/// `ends` must include every point at which `accepts` changes; any others do no harm.
pub(super) fn pieces(mut ends: Vec<f64>, accepts: impl Fn(f64) -> bool) -> Vec<(f64, f64)> {
    ends.extend([f64::NEG_INFINITY, f64::INFINITY]);
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    let mut pieces: Vec<(f64, f64)> = Vec::new();
    for pair in ends.windows(2) {
        let (low, high) = (pair[0], pair[1]);
        let inside = match (low.is_finite(), high.is_finite()) {
            (true, true) => (low + high) / 2.0,
            (true, false) => low + low.abs() + 1.0,
            (false, true) => high - high.abs() - 1.0,
            (false, false) => 0.0,
        };
        match pieces.last_mut() {
            _ if !accepts(inside) => {}
            Some(last) if last.1 == low => last.1 = high,
            _ => pieces.push((low, high)),
        }
    }
    pieces
}
