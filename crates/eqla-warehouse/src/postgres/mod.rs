//! Loads a run into PostgreSQL, in one transaction.
//!
//! Rows are deleted from and written to the tables that are there. Swapping in new tables would strand
//! users' views and grants, and `TRUNCATE` would block readers and show some of them no rows.

mod changes;
mod columns;
mod digests;
mod keys;
mod load;
mod merge;
mod novel;
mod rows;
mod transaction;

pub(crate) use load::Warehouse;
