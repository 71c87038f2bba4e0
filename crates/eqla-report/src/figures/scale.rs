//! From values to positions, and the axis that shows it.

use eqla_typeset::numbers::rounded;
use maud::{Markup, html};

use super::canvas::at;

#[derive(Clone, Copy)]
pub(crate) struct Scale {
    /// Logarithms, on a log scale.
    domain: (f64, f64),
    range: (f64, f64),
    is_log: bool,
}

impl Scale {
    /// Covers the finite `values`, and on a log scale the positive ones.
    pub fn covering(values: impl Iterator<Item = f64>, range: (f64, f64), is_log: bool) -> Self {
        let values = values
            .map(|value| if is_log { value.log10() } else { value })
            .filter(|value| value.is_finite());
        let (low, high) = values
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((0.0, 1.0));
        let least = if is_log { 0.25 } else { 1e-6 * high.abs() };
        let margin = (0.05 * (high - low)).max((least - (high - low)) / 2.0);
        let margin = if margin > 0.0 { margin } else { 1.0 };
        Self { domain: (low - margin, high + margin), range, is_log }
    }

    pub fn exactly(domain: (f64, f64), range: (f64, f64)) -> Self {
        Self { domain, range, is_log: false }
    }

    /// What lies beyond the ends is put at them.
    pub fn place(&self, value: f64) -> f64 {
        let value = if self.is_log { value.log10() } else { value };
        let part = ((value - self.domain.0) / (self.domain.1 - self.domain.0)).clamp(0.0, 1.0);
        at(self.range.0 + if part.is_nan() { 0.0 } else { part } * (self.range.1 - self.range.0))
    }

    /// Round values, at most one for each `room` of the range.
    pub fn ticks(&self, room: f64) -> Vec<f64> {
        let ((low, high), most) =
            (self.domain, ((self.range.1 - self.range.0).abs() / room).max(2.0));
        if !self.is_log {
            return even_ticks(low, high, most);
        }
        let in_decades = |steps: &[f64]| {
            let all = (low.floor() as i32..=high.ceil() as i32)
                .flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)));
            all.filter(|value| (low..=high).contains(&value.log10())).collect::<Vec<f64>>()
        };
        match [&[1.0, 2.0, 5.0][..], &[1.0, 3.0], &[1.0]]
            .map(in_decades)
            .into_iter()
            .find(|ticks| ticks.len() as f64 <= most + 0.5)
        {
            Some(ticks) if ticks.len() >= 2 => ticks,
            Some(_) => even_ticks(10f64.powf(low), 10f64.powf(high), most - 0.5),
            None => {
                let decades = in_decades(&[1.0]);
                decades
                    .iter()
                    .copied()
                    .step_by((decades.len() as f64 / most).ceil() as usize)
                    .collect()
            }
        }
    }

    /// Along the foot of a plot that runs from `top` to `y`.
    pub fn axis(&self, top: f64, y: f64, title: &str) -> Markup {
        html! {
            @for tick in self.ticks(46.0) {
                line.grid x1=(self.place(tick)) x2=(self.place(tick)) y1=(top) y2=(y + 3.0) {}
                text.middle x=(self.place(tick)) y=(y + 15.0) { (rounded(tick, 7)) }
            }
            line.axis x1=(self.range.0) x2=(self.range.1) y1=(y) y2=(y) {}
            text.middle.title x=(at((self.range.0 + self.range.1) / 2.0)) y=(y + 30.0) { (title) }
        }
    }

    /// Up the left of a plot that runs from `x` to `right`.
    pub fn upright_axis(&self, x: f64, right: f64, title: &str) -> Markup {
        html! {
            @for tick in self.ticks(26.0) {
                line.grid x1=(x) x2=(right) y1=(self.place(tick)) y2=(self.place(tick)) {}
                text.end x=(x - 4.0) y=(self.place(tick) + 3.5) { (rounded(tick, 7)) }
            }
            text.middle.title transform=(format!("translate(10 {}) rotate(-90)", at((self.range.0 + self.range.1) / 2.0))) { (title) }
        }
    }
}

fn even_ticks(low: f64, high: f64, most: f64) -> Vec<f64> {
    let least = (high - low) / most;
    let unit = 10f64.powf(least.log10().floor());
    let Some(step) = [1.0, 2.0, 2.5, 5.0, 10.0]
        .map(|step| step * unit)
        .into_iter()
        .find(|&step| step >= least && step > 0.0)
    else {
        return Vec::new();
    };
    let multiples =
        (0..=most as u32 + 1).map(|count| ((low / step).ceil() + f64::from(count)) * step);
    multiples.filter(|&tick| tick <= high).collect()
}

/// Lines of about so many letters, broken between words.
pub(super) fn wrapped(text: &str, letters: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < letters)
        {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.to_string()),
        }
    }
    lines
}

/// SVG does not wrap text.
pub(crate) fn clipped(text: &str, letters: usize) -> String {
    match text.chars().count() > letters {
        true => text.chars().take(letters - 1).chain(['\u{2026}']).collect(),
        false => text.to_string(),
    }
}
