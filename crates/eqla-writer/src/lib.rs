//! Writes rows as Parquet, in one file or in partitions, in bounded memory.

mod checksum;
mod file;
mod pages;
mod partitions;
mod table;

pub use checksum::with_checksums;
pub use file::Destination;
pub use pages::{Column, Layout, storable};
pub use partitions::PartitionWriter;
pub use table::TableWriter;
