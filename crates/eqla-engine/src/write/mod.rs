//! Writes the panel and the residuals as Parquet.

mod file;
mod pages;
mod partitions;

pub(crate) use self::file::{Destination, ParquetFile};
pub(crate) use self::pages::{Column, Encoder, Layout, Piece, Values, storable};
pub(crate) use self::partitions::PartitionWriter;
