//! The SEC's Financial Statement Data Sets, as a row for each firm and year end.
//!
//! `sub` has a row for each filing, and `num` one for each figure.

mod filings;
mod tables;

pub use filings::read_filings;
pub use tables::is_sec_table;
