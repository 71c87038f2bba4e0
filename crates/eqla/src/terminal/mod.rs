//! What the commands other than `run` print.

pub(crate) mod diff;
pub(crate) mod plan;
mod reading;
pub(crate) mod reconciliation;
pub(crate) mod story;
