//! Result tables, and the run folder that holds them.

mod estimates;
mod folder;
mod keyed;
mod manifest;
mod results;
mod sample;
mod table;

pub use folder::{Output, RunFolder};
pub use manifest::Provenance;
pub use results::{ModelResult, Results, SampleLine, SweepResult, sample_lines};
