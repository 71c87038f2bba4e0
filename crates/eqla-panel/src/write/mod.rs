//! Writes the panel and the residuals as Parquet.

pub(crate) mod file;
pub(crate) mod pages;
pub(crate) mod partitions;
