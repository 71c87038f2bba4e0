//! A run for people to read: the HTML page, tables for a paper, and the terminal's text.
//!
//! All three are drawn from one view of the run's stored tables, so they cannot disagree.

mod figures;
mod page;
mod selection;
mod tables;
pub mod terminal;
mod titles;
mod view;

pub use figures::saved::{FigureFormat, FigureKind};
pub use page::report;
pub use page::saving::{FigureOptions, figures};
pub use selection::Selection;
pub use tables::{Brackets, TableKind, TableOptions, tables};
pub use view::notices::{NoticeLine, notice_lines};
