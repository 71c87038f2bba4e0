//! A run for people to read: the HTML page, tables for a paper, and the terminal's text.
//!
//! All three are drawn from one view of the run's stored tables, so they cannot disagree.

mod figures;
mod numbers;
mod page;
mod tables;
pub mod terminal;
mod titles;
mod view;

pub use numbers::count;
pub use page::report;
pub use tables::{PaperFormat, TableOptions, table};
