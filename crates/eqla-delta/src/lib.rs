//! The log of a Delta table, through `delta_kernel`: which rows a version has, and committing a new one.
//!
//! The data files are read and written by the callers.

mod log;
mod read;
mod store;
mod write;

pub use log::{LOG_FOLDER, Log};
pub use read::{Deletions, LiveFile, LoggedColumn, TableVersion};
pub use write::{Added, Commit, Draft, Head};
