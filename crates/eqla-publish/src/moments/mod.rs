//! What a run's passes found, kept with it so that other fits can be made without the rows.
//!
//! `moments.parquet` has the cells, and `moments.json` says what they are of, by signatures that do
//! not depend on how a plan numbers its columns.

mod cells;
pub(crate) mod description;
mod reuse;
pub(crate) mod signature;
