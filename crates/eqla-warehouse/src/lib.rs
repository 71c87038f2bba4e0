//! Loads a stored run's tables into a PostgreSQL schema, or into Delta tables.

mod catalogue;
mod delta;
mod postgres;
mod target;

pub use target::{Loaded, Target};
