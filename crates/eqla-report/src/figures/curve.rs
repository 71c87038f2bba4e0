//! The line along which IV and OLS are equally biased.

use maud::html;

use super::canvas::{Plot, WIDTH};
use super::scale::Scale;

/// `points` are the regressor's and the instruments' correlations with the error, rising.
pub(crate) fn break_even(points: &[(f64, f64)]) -> Plot {
    let (left, right, top, bottom) = (58.0, WIDTH - 18.0, 8.0, 170.0);
    let highest = points.iter().map(|point| point.1).fold(1e-9, f64::max);
    let (across, up) = (
        Scale::exactly((0.0, 1.0), (left, right)),
        Scale::exactly((0.0, 1.15 * highest), (bottom, top)),
    );
    let line: Vec<String> =
        points.iter().map(|&(x, y)| format!("{} {}", across.place(x), up.place(y))).collect();
    let line = format!("M{}", line.join("L"));
    Plot::new(
        "The break-even curve",
        bottom + 36.0,
        html! {
        path.area d=(format!("{line}V{bottom}z")) {}
                    (up.upright_axis(left, right, "instruments with the error"))
                    (across.axis(top, bottom, "correlation of the regressor with the error"))
                    path.s0.whisker d=(line) {}
                    text x=(left + 12.0) y=(top + 36.0) { "OLS has less bias" }
                    text.end x=(right - 10.0) y=(bottom - 18.0) { "IV has less bias" }
            },
    )
}
