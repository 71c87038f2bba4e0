//! The measures that all figures share.

pub(super) const WIDTH: f64 = 340.0;

/// Of an average character of a label.
pub(super) const LETTER: f64 = 6.3;

/// A coordinate, to a tenth.
pub(super) fn at(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
