//! Counts in bins.

use maud::html;

use super::canvas::{Plot, WIDTH, at};
use super::scale::Scale;

pub(crate) struct Bin {
    pub low: f64,
    pub high: f64,
    pub count: u64,
    /// Whether it holds everything beyond one of its ends.
    pub is_tail: bool,
}

/// `bins` are in order, and have finite ends.
pub(crate) fn histogram(bins: &[Bin], measured: &str, counted: &str, height: f64) -> Option<Plot> {
    let (first, last) = (bins.first()?, bins.last()?);
    let (left, right, bottom) = (58.0, WIDTH - 18.0, height - 36.0);
    let across = Scale::exactly((first.low, last.high), (left, right));
    let most = bins.iter().map(|bin| bin.count).max().unwrap_or(0).max(3);
    let up = Scale::exactly((0.0, most as f64), (bottom, 6.0));
    let bars = |is_tail: bool| -> String {
        let own = bins.iter().filter(|bin| bin.is_tail == is_tail && bin.count > 0);
        let top = |bin: &Bin| up.place(bin.count as f64).min(bottom - 1.0);
        own.map(|bin| {
            format!(
                "M{} {bottom}V{}H{}V{bottom}z",
                across.place(bin.low),
                top(bin),
                at(across.place(bin.high) - 0.6)
            )
        })
        .collect()
    };
    Some(Plot::new(
        format!("{counted} by {measured}"),
        height,
        html! {
                (up.upright_axis(left, right, counted))
                (across.axis(bottom, bottom, measured))
                path.bars d=(bars(false)) {}
                path.bars.tail d=(bars(true)) {}
                @if first.low < 0.0 && 0.0 < last.high { line.reference x1=(across.place(0.0)) x2=(across.place(0.0)) y1="4" y2=(bottom) {} }
        },
    ))
}
