//! The one place that decides which passes a run needs, in what order, and what each reads.
//!
//! [`gather_moments`] and then [`solve`] ask for each [`Pass`], and fit the models in between.
//! Whoever implements [`RunPass`] decides only where and how a pass is run.

mod adjusting;
mod cut_offs;
mod describing;
mod effects;
mod first_stage;
mod fitting;
mod gathering;
mod merge;
mod pass;
mod preparing;
mod reader;
mod sampling;
mod solving;

pub use gathering::gather_moments;
pub use pass::{Pass, Purpose, Reads, RunPass};
pub use solving::{Gathered, solve, solve_from_moments};
