//! A run as one HTML page, and its estimates as tables for a paper. Both need only the run's folder.

mod estimates;
mod figures;
mod numbers;
mod page;
mod tables;

pub use page::report;
pub use tables::{Format, TableOptions, table};
