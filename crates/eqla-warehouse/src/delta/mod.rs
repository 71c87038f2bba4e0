//! Loads a run into a folder of Delta tables.
//!
//! All data files are written first, and count for nothing yet. Then each table takes its own in one
//! commit, and last `eqla_runs` names those versions.

mod files;
mod load;
mod runs;
mod shape;

pub(crate) use load::Lake;
