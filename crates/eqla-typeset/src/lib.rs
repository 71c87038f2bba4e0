//! Numbers rounded for reading, a table for a paper, and the formats that it is written in.

pub mod html;
mod latex;
mod layout;
mod markdown;
pub mod numbers;
mod sheets;
pub mod terminal;
mod word;

use eqla_base::{Error, Result};

pub use self::layout::{Cell, Line, Table};

eqla_moments::named! {
    /// The format of a table for a paper.
    pub enum PaperFormat {
        /// LaTeX, with booktabs.
        Latex = "latex",
        /// Markdown.
        Markdown = "markdown",
        /// CSV.
        Csv = "csv",
        /// An Excel workbook.
        Xlsx = "xlsx",
        /// A Word document.
        Docx = "docx",
        /// A page that stands alone.
        Html = "html",
    }
}

/// The file of some tables, whose numbers have so many `digits` after the point.
pub fn write(tables: &[Table], format: PaperFormat, digits: usize) -> Result<Vec<u8>> {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::system(format!("cannot make the file: {cause}")).help("use --format markdown")
    };
    match format {
        PaperFormat::Latex => Ok(latex::write(tables, digits).into_bytes()),
        PaperFormat::Markdown => Ok(markdown::write(tables, digits).into_bytes()),
        PaperFormat::Html => Ok(html::write(tables, digits).into_bytes()),
        PaperFormat::Csv => sheets::csv(tables, digits).map_err(|cause| failed(&cause)),
        PaperFormat::Xlsx => sheets::xlsx(tables, digits).map_err(|cause| failed(&cause)),
        PaperFormat::Docx => word::write(tables, digits).map_err(|cause| failed(&cause)),
    }
}
