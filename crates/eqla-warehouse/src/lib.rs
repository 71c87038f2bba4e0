//! Loads a stored run's tables into a warehouse.

mod fill;
mod postgres;

pub use fill::copy_run;
pub use postgres::{Load, Warehouse};
