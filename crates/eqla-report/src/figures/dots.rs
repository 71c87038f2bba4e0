//! Rows of points, with or without intervals.

use maud::{Markup, html};

use super::canvas::{LETTER, Plot, WIDTH, at};
use super::scale::{Scale, clipped, wrapped};

const MOST_LETTERS: usize = 24;
const SHAPES: [&str; 5] = [
    "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0 -6.4 0",
    "m-2.9 -2.9h5.8v5.8h-5.8z",
    "m0 -3.9l3.7 6.6h-7.4z",
    "m0 -4l4 4l-4 4l-4 -4z",
    "m0 3.9l3.7 -6.6h-7.4z",
];

pub(crate) struct Mark {
    pub series: usize,
    pub value: Option<f64>,
    /// An infinite end is drawn as an arrow.
    pub interval: Option<(f64, f64)>,
    pub tip: String,
}

#[derive(Default)]
pub(crate) struct Dots {
    pub rows: Vec<(String, Vec<Mark>)>,
    /// How many series stand one below another in a row.
    pub lanes: usize,
    pub title: String,
    pub is_log: bool,
    /// Dashed lines, with their labels.
    pub references: Vec<(f64, String)>,
}

pub(super) fn point(series: usize, x: f64, y: f64) -> Markup {
    let hollow = if series >= SHAPES.len() { " hollow" } else { "" };
    html! { path class=(format!("s{}{hollow}", series % SHAPES.len())) d=(format!("M{x} {y}{}", SHAPES[series % SHAPES.len()])) {} }
}

pub(crate) fn legend(names: impl Iterator<Item = String>) -> Markup {
    html! {
        p.legend { @for (series, name) in names.enumerate() {
            span { svg width="12" height="12" aria-hidden="true" { (point(series, 6.0, 6.0)) } " " (name) } " "
        } }
    }
}

/// One line or two, each with its distance below the row's middle.
fn label_lines(label: &str) -> Vec<(f64, String)> {
    match &wrapped(label, MOST_LETTERS)[..] {
        [first, rest @ ..] if !rest.is_empty() => vec![
            (-6.0, clipped(first, MOST_LETTERS)),
            (6.0, clipped(&rest.join(" "), MOST_LETTERS)),
        ],
        _ => vec![(0.0, clipped(label, MOST_LETTERS))],
    }
}

impl Dots {
    pub fn draw(&self) -> Plot {
        let letters = self.rows.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0);
        let left = at(10.0 + LETTER * letters.min(MOST_LETTERS) as f64);
        let marks = self.rows.iter().flat_map(|(_, marks)| marks);
        let values = marks.flat_map(|mark| {
            mark.value.into_iter().chain(mark.interval.into_iter().flat_map(<[f64; 2]>::from))
        });
        let scale = Scale::covering(
            values.chain(self.references.iter().map(|line| line.0)),
            (left, WIDTH - 18.0),
            self.is_log,
        );
        let top = if self.references.iter().any(|line| !line.1.is_empty()) { 16.0 } else { 2.0 };
        let row_height =
            (8.0 * self.lanes as f64 + 8.0).max(if letters > MOST_LETTERS { 28.0 } else { 20.0 });
        let bottom = top + row_height * self.rows.len() as f64;
        Plot::new(
            &self.title,
            bottom + 36.0,
            html! {
                    @for row in (0..self.rows.len()).step_by(2) {
                        rect.band x="0" y=(top + row_height * row as f64) width=(WIDTH - 18.0) height=(row_height) {}
                    }
                    (scale.axis(top, bottom, &self.title))
                    @for (value, label) in &self.references {
                        line.reference x1=(scale.place(*value)) x2=(scale.place(*value)) y1=(top) y2=(bottom) {}
                        text.middle x=(scale.place(*value).min(WIDTH - LETTER * label.len() as f64 / 2.0)) y="11" { (label) }
                    }
                    @for (row, (label, marks)) in self.rows.iter().enumerate() {
                        @let middle = top + row_height * (row as f64 + 0.5);
                        @for (down, line) in label_lines(label) {
                            text.end x=(left - 6.0) y=(middle + 3.5 + down) { (line) title { (label) } }
                        }
                        @for mark in marks {
                            @let lane = if self.lanes > 1 { mark.series as f64 - (self.lanes - 1) as f64 / 2.0 } else { 0.0 };
                            (draw_mark(mark, &scale, middle + 8.0 * lane))
                        }
                    }
            },
        )
    }
}

fn draw_mark(mark: &Mark, scale: &Scale, y: f64) -> Markup {
    let line = mark.interval.map(|(low, high)| {
        let arrow = |end: f64| {
            if end.is_finite() {
                String::new()
            } else {
                format!(
                    "M{} {y}m{1} -4l{2} 4l{1} 4",
                    scale.place(end),
                    -5.0 * end.signum(),
                    5.0 * end.signum()
                )
            }
        };
        format!("M{} {y}H{}{}{}", scale.place(low), scale.place(high), arrow(low), arrow(high))
    });
    html! {
        g {
            title { (mark.tip) }
            @if let Some(line) = line { path class=(format!("s{} whisker", mark.series % SHAPES.len())) d=(line) {} }
            @if let Some(value) = mark.value { (point(mark.series, scale.place(value), y)) }
        }
    }
}
