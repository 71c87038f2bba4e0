//! Result tables, the run folder that holds them, and the way from there to a warehouse.

mod estimates;
mod export;
mod folder;
pub mod gates;
mod housekeeping;
mod keyed;
pub mod manifest;
mod moments;
mod output;
mod results;
mod rows;
mod sample;
mod stored;
mod table;
pub mod warehouse;

pub use export::inert;
pub use folder::{ADJUSTED, PANEL, Published, REPORT, RESIDUALS, RunFolder};
pub use manifest::{Manifest, Provenance};
pub use moments::StoredMoments;
pub use output::Output;
pub use results::{ModelResult, Results, SampleLine, SweepResult, sample_lines};
pub use rows::Row;
pub use stored::StoredRun;
