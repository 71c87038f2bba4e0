//! The crate's own tests, in one binary.

mod skimming;
mod spelling;
