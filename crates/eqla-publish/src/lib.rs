//! Run folders: writing one, judging it by its gates, making it the latest, and opening it again.

mod folder;
mod gates;
mod housekeeping;
mod latest;
mod moments;
mod output;
mod stored;
mod work;

pub use folder::{Published, RunFolder};
pub use gates::{EstimateName, GATE_TABLES, NamedEstimates, check_gates, named_coefficients};
pub use moments::description::StoredMoments;
pub use output::Output;
pub use stored::StoredRun;
