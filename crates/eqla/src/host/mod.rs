//! What a host language needs of eqla: a run that it can stop, and results as values.
//!
//! It serves the Python package of the same version, and is no part of the public library.

mod call;
mod finished;
mod rows;

pub use eqla_base::{Progress, Severity};
pub use eqla_report::NoticeLine;
pub use eqla_sources::{Gatherer, GivenRows};

pub use self::call::{Call, Further, Input, Source, memory_size, stream_bytes};
pub use self::finished::Finished;
pub use crate::cli::command;
