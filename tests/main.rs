//! End-to-end tests: each runs the `eqla` binary and reads what it wrote.

mod accruals;
mod audit;
mod cases;
mod changes;
mod cluster;
mod deploy;
mod failures;
mod files;
mod help;
mod inference;
mod invariance;
mod limits;
mod nightly;
mod object_storage;
mod outputs;
mod postgres;
mod preparation;
mod readers;
mod reference;
mod released;
mod report;
mod services;
mod simulation;
mod support;
mod vendors;
