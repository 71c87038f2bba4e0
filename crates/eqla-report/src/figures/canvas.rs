//! What all plots share.

use maud::{Markup, Render, html};

pub(super) const WIDTH: f64 = 340.0;

/// Of an average character of a label.
pub(super) const LETTER: f64 = 6.3;

/// A coordinate, to a tenth.
pub(super) fn at(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

/// A drawing, with its size.
#[derive(Clone)]
pub(crate) struct Plot {
    /// What it shows, for a reader who cannot see it.
    pub label: String,
    pub width: f64,
    pub height: f64,
    /// Whether the page shows it at its own size, and not across its column.
    pub is_map: bool,
    pub body: Markup,
}

impl Plot {
    pub(super) fn new(label: impl Into<String>, height: f64, body: Markup) -> Self {
        Self { label: label.into(), width: WIDTH, height, is_map: false, body }
    }
}

impl Render for Plot {
    fn render(&self) -> Markup {
        let Self { label, width, height, is_map, body } = self;
        html! { svg class=(if *is_map { "heat" } else { "plot" }) role="img" aria-label=(label) width=[is_map.then_some(width)] height=[is_map.then_some(height)] viewBox=(format!("0 0 {width} {height}")) { (body) } }
    }
}
