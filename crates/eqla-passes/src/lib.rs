//! The one place that decides which passes a run needs, in what order, and what each reads.
//!
//! [`gather_moments`] and then [`solve`] ask for each [`Pass`], and fit the models in between.
//! Whoever implements [`RunPass`] decides only where and how a pass is run.

mod cut_offs;
mod fitting;
mod merge;
mod pass;
mod schedule;

pub use merge::merge_tasks;
pub use pass::{Pass, Purpose, Reads, RunPass};
pub use schedule::{gather_moments, solve, solve_from_moments};
