//! The input and its lookups: which files or tables, and which columns.
//!
//! Parquet, plain CSV and rows in memory are scanned where they lie. Anything else is first *staged*: the columns
//! that the pipeline uses are copied to temporary Parquet, once for all passes.

mod batches;
mod data_files;
mod database;
mod delta;
mod file_order;
mod footers;
mod given;
mod lakes;
mod listing;
mod live_rows;
mod names;
mod open;
mod reshape;
mod sec;
mod sources;
mod stager;
mod staging;
mod table;
mod union;
mod versions;

pub use database::Query;
pub use footers::damaged_parquet;
pub use given::{GIVEN, Gatherer, GivenRows};
pub use reshape::years::NamePattern;
pub use sec::is_sec;
pub use sources::{Sources, Staging, Supplied};
pub use table::{PLACE, ScannedFile, SourceTable, Storage, TableColumn, column_name};
pub use versions::has_changed_on_disk;
