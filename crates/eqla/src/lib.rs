//! Double-entry accrual systems on large firm-year panels.
//!
//! A [`Job`] runs a pipeline file exactly as `eqla run` does, without printing:
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! std::fs::write("rows.csv", "y,x\n1,1\n3,2\n2,3\n")?;
//! std::fs::write("pipeline.toml", "version = 1\n[[model]]\nname = 'm'\nequations.y = 'y ~ x'")?;
//!
//! let run = eqla::Job::new("pipeline.toml").input("rows.csv").out("results").threads(2).run()?;
//! assert!(std::path::Path::new(&run).join("report.html").exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`fit`] takes Arrow batches, and gives the estimates back as Arrow batches:
//!
//! ```
//! use std::sync::Arc;
//!
//! use eqla::arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch, RecordBatchIterator};
//! use eqla::arrow::datatypes::Float64Type;
//!
//! let column = |values: [f64; 5]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
//! let batch = RecordBatch::try_from_iter([
//!     ("x", column([1.0, 2.0, 3.0, 4.0, 5.0])),
//!     ("y1", column([1.0, 3.0, 2.0, 5.0, 4.0])),
//!     ("y2", column([2.0, 1.0, 1.0, 0.0, 1.0])),
//! ])?;
//! let pipeline = r#"
//!     version = 1
//!     [[model]]
//!     name = "system"
//!     equations = { a = "y1 ~ x", b = "y2 ~ x" }
//!     estimators = ["sur"]
//! "#;
//! let rows = RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
//! let found = eqla::fit(pipeline, rows)?;
//!
//! // With the same regressors in each equation, SUR is OLS: 0.6 + 0.8x and 1.9 − 0.3x.
//! let estimates = found.coefficients["estimate"].as_primitive::<Float64Type>();
//! assert_eq!(estimates.len(), 4);
//! for (estimate, by_hand) in estimates.values().iter().zip([0.6, 0.8, 1.9, -0.3]) {
//!     assert!((estimate - by_hand).abs() < 1e-12);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cli;
mod fit;
mod generate;
#[doc(hidden)]
pub mod host;
mod job;
mod runtime;
mod terminal;

/// The version of Arrow that [`fit`] takes and gives.
pub use arrow;
#[doc(hidden)]
pub use cli::command_line;
pub use eqla_base::{Error, Fault};
pub use fit::{Estimates, fit};
pub use job::settings::Job;
