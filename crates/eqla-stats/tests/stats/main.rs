//! The estimators and their tests, on columns in memory.

mod dense;
mod estimators;
mod hazards;
mod size;
mod support;
