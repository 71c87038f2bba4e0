//! Figures as the page shows them, and as files that stand alone.

use std::sync::{Arc, LazyLock};

use eqla_base::{Error, Result};
use maud::{Markup, PreEscaped, Render, html};
use svg2pdf::usvg::{self, fontdb};

use super::canvas::{LETTER, Plot};
use super::dots::point;
use super::heat::patterns;
use super::scale::wrapped;

pub(crate) const STYLE: &str = include_str!("../../assets/figures.css");
const GAP: f64 = 14.0;
const LINE: f64 = 15.0;

eqla_moments::named! {
    /// What a figure shows.
    pub enum FigureKind {
        /// Each estimator's coefficients.
        Coefficients = "coefficients",
        /// Their standard errors.
        Errors = "errors",
        /// A histogram of residuals.
        Residuals = "residuals",
        /// One coefficient in each group of a sweep.
        HeatMap = "heat_map",
        /// A histogram of those.
        Distribution = "distribution",
        /// Where IV and OLS are equally biased.
        BreakEven = "break_even",
        /// The confidence sets that weak instruments do not spoil.
        ConfidenceSets = "confidence_sets",
        /// The ITCV against the controls' impacts.
        Impacts = "impacts",
    }
}

eqla_moments::named! {
    /// The format of a figure's file, by its extension.
    pub enum FigureFormat {
        /// For LaTeX.
        Pdf = "pdf",
        /// For Word and the web.
        Svg = "svg",
    }
}

/// Some plots, one above another.
pub(crate) struct Figure {
    pub kind: FigureKind,
    pub caption: String,
    /// The names of its series.
    pub legend: Vec<String>,
    pub plots: Vec<Plot>,
    pub note: String,
}

impl Figure {
    pub fn new(
        kind: FigureKind,
        caption: impl Into<String>,
        plots: impl IntoIterator<Item = Plot>,
    ) -> Self {
        Self {
            kind,
            caption: caption.into(),
            legend: Vec::new(),
            plots: plots.into_iter().collect(),
            note: String::new(),
        }
    }

    fn width(&self) -> f64 {
        self.plots.iter().map(|plot| plot.width).fold(0.0, f64::max)
    }

    /// Its height, and its drawing.
    fn drawn(&self) -> (f64, Markup) {
        let letters = (self.width() / LETTER) as usize + 6;
        let (caption, note) = (wrapped(&self.caption, letters), wrapped(&self.note, letters));
        let mut top = LINE * caption.len() as f64 + 4.0;
        let plots = Vec::from_iter(self.plots.iter().map(|plot| {
            top += plot.height;
            html! { g transform=(format!("translate(0 {})", top - plot.height)) { (plot.body) } }
        }));
        let drawing = html! {
            @for (at, line) in caption.iter().enumerate() { text x="0" y=(LINE * at as f64 + 11.0) { (line) } }
            @for plot in plots { (plot) }
            @for (at, line) in note.iter().enumerate() { text.title x="0" y=(top + LINE * at as f64 + 12.0) { (line) } }
        };
        (top + LINE * note.len() as f64, drawing)
    }
}

impl Render for Figure {
    fn render(&self) -> Markup {
        html! { figure { figcaption { (self.caption) } @for plot in &self.plots { (plot) } @if !self.note.is_empty() { p.note { (self.note) } } } }
    }
}

/// The legend's height, and its drawing.
fn legend(names: &[String], width: f64) -> (f64, Markup) {
    let (mut x, mut y) = (0.0, if names.is_empty() { -LINE } else { 0.0 });
    let entries = Vec::from_iter(names.iter().enumerate().map(|(series, name)| {
        let length = 26.0 + LETTER * name.chars().count() as f64;
        (x, y) = if x + length > width && x > 0.0 { (length, y + LINE) } else { (x + length, y) };
        html! { (point(series, x - length + 5.0, y + 7.0)) text x=(x - length + 14.0) y=(y + 11.0) { (name) } }
    }));
    (y + LINE, html! { @for entry in entries { (entry) } })
}

/// Some figures as one drawing, two abreast.
fn sheet(figures: &[Figure]) -> String {
    let (across, each) =
        (figures.len().min(2), figures.iter().map(Figure::width).fold(0.0, f64::max) + GAP);
    let (width, mut top, mut panels) = (GAP + each * across as f64, GAP, Vec::new());
    for row in figures.chunks(across) {
        let drawn = row.iter().map(|figure| {
            let ((height, drawing), (below, legend)) =
                (figure.drawn(), legend(&figure.legend, each - GAP));
            (
                height + below,
                html! { (drawing) g transform=(format!("translate(0 {height})")) { (legend) } },
            )
        });
        let drawn = Vec::from_iter(drawn);
        panels.extend(drawn.iter().enumerate().map(|(at, (_, drawing))| html! { g transform=(format!("translate({} {top})", GAP + each * at as f64)) { (drawing) } }));
        top += GAP + drawn.iter().map(|own| own.0).fold(0.0, f64::max);
    }
    let sheet = html! { svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(top) viewBox=(format!("0 0 {width} {top}")) font-family="Noto Sans, Arial, sans-serif" {
        style { (PreEscaped(STYLE)) }
        (patterns())
        rect width=(width) height=(top) fill="#fff" {}
        @for panel in panels { (panel) }
    } };
    // XML has no way to write the others.
    sheet
        .into_string()
        .replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// One font is built in, since a server may have none. The machine's own supply any other letters.
static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_font_data(ttf_noto_sans::REGULAR.to_vec());
    fonts.load_system_fonts();
    Arc::new(fonts)
});

/// The file of some figures, of which there is at least one.
pub(crate) fn file(figures: &[Figure], format: FigureFormat) -> Result<Vec<u8>> {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::system(format!("cannot draw a figure: {cause}")).help("the report shows it too")
    };
    let options = usvg::Options { fontdb: FONTS.clone(), ..usvg::Options::default() };
    let tree = usvg::Tree::from_str(&sheet(figures), &options).map_err(|cause| failed(&cause))?;
    match format {
        // Word reads few of a stylesheet's rules, so this puts them on each shape.
        FigureFormat::Svg => Ok(tree
            .to_string(&usvg::WriteOptions {
                preserve_text: true,
                coordinates_precision: 2,
                ..Default::default()
            })
            .into_bytes()),
        FigureFormat::Pdf => {
            svg2pdf::to_pdf(&tree, Default::default(), svg2pdf::PageOptions { dpi: 96.0 })
                .map_err(|cause| failed(&cause))
        }
    }
}
