//! From financial statements to fourteen double-entry flows. No engine and no I/O.

pub mod disclosure;
mod names;
mod period;
mod reconcile;
pub mod synthetic;
mod vector;

pub use names::{FLOWS, Flow, ITEMS, Item, Measure, Status};
pub use period::{YearCutoff, periods_are_years_apart};
pub use reconcile::{Amounts, DEFAULT_TOLERANCE, Position, Reconciled, reconcile};
