//! Writes the panel and the residuals as Parquet.

pub(crate) mod file;
pub(crate) mod layout;
pub(crate) mod partitions;
mod spill;
