//! A grid of cells, each coloured by a class. The page's script only swaps classes and texts.

use maud::html;

use super::canvas::{LETTER, Plot, at};
use super::scale::clipped;

/// Of values. The stylesheet has as many shades, from light to dark.
pub(crate) const CLASSES: usize = 7;
const MOST_LETTERS: usize = 28;
/// A grid with no more columns than this has room for each value in its cell.
const LABELLED_COLUMNS: usize = 12;

pub(crate) struct Axis {
    pub title: String,
    pub levels: Vec<String>,
}

pub(crate) struct HeatMap<'a> {
    pub rows: &'a Axis,
    /// With one blank level if there is only one key.
    pub columns: &'a Axis,
    /// Each cell's row and column.
    pub cells: &'a [(usize, usize)],
}

impl HeatMap<'_> {
    /// `classes` and `values` have an entry for each cell.
    pub fn draw(&self, classes: &str, values: &[String]) -> Plot {
        let is_labelled = self.columns.levels.len() <= LABELLED_COLUMNS;
        let (wide, high) = if is_labelled { (64.0, 24.0) } else { (17.0, 17.0) };
        let room = |axis: &Axis| {
            LETTER
                * axis
                    .levels
                    .iter()
                    .map(|level| level.chars().count().min(MOST_LETTERS))
                    .max()
                    .unwrap_or(0) as f64
        };
        let is_slanted = room(self.columns) > wide - 2.0;
        let (left, top) = (
            at(room(self.rows) + 28.0),
            at(if is_slanted {
                0.77 * room(self.columns) + 32.0
            } else if self.columns.title.is_empty() {
                4.0
            } else {
                36.0
            }),
        );
        let (right, bottom) = (
            left + wide * self.columns.levels.len() as f64,
            top + high * self.rows.levels.len() as f64,
        );
        let (width, height) = (
            at(right
                + if is_slanted { (0.65 * room(self.columns) - wide / 2.0).max(4.0) } else { 4.0 }),
            bottom.max(top + LETTER * self.rows.title.len() as f64) + 2.0,
        );
        let body = html! {
                text.title x=(left) y="11" { (self.columns.title) }
                text.title.end transform=(format!("translate(11 {top}) rotate(-90)")) { (self.rows.title) }
                @for (row, level) in self.rows.levels.iter().enumerate() {
                    text.end x=(left - 5.0) y=(top + high * (row as f64 + 0.5) + 3.5) { (clipped(level, MOST_LETTERS)) }
                }
                @for (column, level) in self.columns.levels.iter().enumerate() {
                    @let place = format!("translate({} {})", left + wide * (column as f64 + 0.5), top - 5.0);
                    text.middle[!is_slanted] transform=(if is_slanted { place + " rotate(-50)" } else { place }) { (clipped(level, MOST_LETTERS)) }
                }
                g.cells { @for ((&(row, column), class), value) in self.cells.iter().zip(classes.chars()).zip(values) {
                    @let (x, y) = (at(left + wide * column as f64), at(top + high * row as f64));
                    g class=(format!("c{class}")) {
                        rect x=(x) y=(y) width=(wide - 1.0) height=(high - 1.0) {}
                        @if is_labelled { text.middle x=(x + wide / 2.0) y=(y + 15.5) { (value) } }
                    }
                } }
        };
        Plot { label: "The estimate in each group".to_string(), is_map: true, width, height, body }
    }
}

/// The shades, with the `breaks` between them.
pub(crate) fn ramp(breaks: &[String]) -> Plot {
    const STEP: f64 = 48.0;
    Plot::new(
        "The shades",
        34.0,
        html! { @for class in 0..CLASSES {
            g class=(format!("c{class}")) { rect x=(STEP * class as f64) y="4" width=(STEP) height="12" {} }
            @if let Some(limit) = breaks.get(class) { text.middle x=(STEP * (class + 1) as f64) y="29" { (limit) } }
        } },
    )
}

/// The fills of cells without an estimate.
pub(crate) fn patterns() -> maud::Markup {
    html! { defs {
        pattern #thin width="4" height="4" patternUnits="userSpaceOnUse" { rect width="4" height="4" fill="#fff" {} circle cx="2" cy="2" r="0.7" fill="#888" {} }
        pattern #failed width="6" height="6" patternUnits="userSpaceOnUse" { rect width="6" height="6" fill="#fff" {} path d="M0 0L6 6M6 0L0 6" stroke="#b3400a" {} }
    } }
}
