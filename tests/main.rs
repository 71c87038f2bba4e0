//! End-to-end tests: each runs the `eqla` binary and reads what it wrote.

mod cases;
mod failures;
mod invariance;
mod outputs;
mod reference;
mod support;
