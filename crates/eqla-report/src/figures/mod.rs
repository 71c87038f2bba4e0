//! Inline SVG. Each figure is narrow enough for a phone, and tells series apart by shape as well
//! as by colour.

mod curve;
mod dots;
mod heat;
mod histogram;
mod scale;

pub(crate) use self::curve::break_even;
pub(crate) use self::dots::{Dots, Mark, legend};
pub(crate) use self::heat::{Axis, CLASSES, HeatMap};
pub(crate) use self::histogram::{Bin, histogram};
pub(crate) use self::scale::{Scale, clipped};

const WIDTH: f64 = 340.0;
/// Of an average character of a label.
const LETTER: f64 = 6.3;

/// A coordinate, to a tenth.
fn at(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
