//! Loads a stored run's tables into PostgreSQL, in one transaction.
//!
//! Rows are deleted from and written to the tables that are there. Swapping in new tables would strand
//! users' views and grants, and `TRUNCATE` would block readers and show some of them no rows.

mod catalogue;
mod columns;
mod digests;
mod keys;
mod merge;
mod postgres;
mod rows;
mod transaction;

pub use postgres::{Load, Warehouse};
