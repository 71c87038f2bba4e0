//! R's .rds and .RData, by "R Internals" 1.8 and R's own output.
//!
//! The crate rds2rust holds a file in memory, and takes a plain `c(2000, 2001, 1)` for a sequence.

pub(crate) mod frame;
pub(crate) mod layout;
mod objects;
