//! End-to-end tests: each runs the `eqla` binary and reads what it wrote.

mod accruals;
mod audit;
mod cases;
mod cluster;
mod deploy;
mod failures;
mod inference;
mod invariance;
mod object_storage;
mod outputs;
mod preparation;
mod reference;
mod services;
mod simulation;
mod support;
