//! From financial statements to fourteen double-entry flows. No engine and no I/O.

pub mod accruals;
pub mod disclosure;
pub mod earnings;
mod fama_french;
mod names;
mod observation;
mod period;
mod reconcile;
mod sic;
pub mod synthetic;
mod vector;

pub use fama_french::{fama_french_12, fama_french_48};
pub use names::{FLOWS, Flow, ITEMS, Item, Measure, Status};
pub use observation::Observation;
pub use period::{YearCutoff, periods_are_years_apart};
pub use reconcile::{Amounts, DEFAULT_TOLERANCE, Position, Reconciled, raw_flows, reconcile};
pub use sic::{SIC_CODES, sic_division};
