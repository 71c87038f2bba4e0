//! Arrow batches that wait between passes.
//!
//! A task gives its batches to a [`Keeper`], and reports the [`Part`] that it gets for them. A task
//! of a later pass reads them back, in the same order. The [`Shelf`] decides where they lie meanwhile.

mod chunks;
mod keeper;
mod part;
mod runs;
mod shelf;

pub use keeper::Keeper;
pub use part::Part;
pub use shelf::{Budget, Shelf};
