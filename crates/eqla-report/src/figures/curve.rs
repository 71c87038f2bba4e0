//! The line along which IV and OLS are equally biased.

use maud::{Markup, html};

use super::canvas::WIDTH;
use super::scale::Scale;

/// `points` are the regressor's and the instruments' correlations with the error, rising.
pub(crate) fn break_even(points: &[(f64, f64)]) -> Markup {
    let (left, right, top, bottom) = (58.0, WIDTH - 18.0, 8.0, 170.0);
    let highest = points.iter().map(|point| point.1).fold(1e-9, f64::max);
    let (across, up) = (
        Scale::exactly((0.0, 1.0), (left, right)),
        Scale::exactly((0.0, 1.15 * highest), (bottom, top)),
    );
    let line: Vec<String> =
        points.iter().map(|&(x, y)| format!("{} {}", across.place(x), up.place(y))).collect();
    let line = format!("M{}", line.join("L"));
    html! {
        svg.plot role="img" aria-label="The break-even curve" viewBox=(format!("0 0 {WIDTH} {}", bottom + 36.0)) {
            path.area d=(format!("{line}V{bottom}z")) {}
            (up.upright_axis(left, right, "instruments with the error"))
            (across.axis(top, bottom, "correlation of the regressor with the error"))
            path.s0.whisker d=(line) {}
            text x=(left + 12.0) y=(top + 36.0) { "OLS has less bias" }
            text.end x=(right - 10.0) y=(bottom - 18.0) { "IV has less bias" }
        }
    }
}
