//! Double-entry accrual systems on large firm-year panels.
//!
//! The library runs a pipeline file exactly as `eqla run` does, without printing:
//!
//! ```no_run
//! let folder = eqla::Job::new("pipeline.toml").input("panel/").out("results").threads(4).run()?;
//! println!("estimates are in {folder}/coefficients.parquet");
//! # Ok::<(), eqla::Error>(())
//! ```

mod cli;
mod generate;
mod job;
mod runtime;
mod solve;
mod terminal;

#[doc(hidden)]
pub use cli::command_line;
pub use eqla_spec::{Error, Fault};
pub use job::Job;
