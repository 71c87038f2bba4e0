//! Delta tables as a source and as a sink, against Python's `deltalake` and Polars.

mod sink;
mod source;

use std::process::Command;

use crate::support::*;

/// A folder to work in, if the Python tools are there.
fn scratch() -> Option<Scratch> {
    python().map(|_| Scratch::new())
}

/// Runs Python `code` with the names of tests/scripts/delta.py, and returns what it prints.
#[track_caller]
fn deltalake(scratch: &Scratch, code: &str) -> String {
    let mut script = Command::new(python().unwrap());
    must_run(
        script
            .arg(repository().join("tests/scripts/delta.py"))
            .arg(code)
            .current_dir(scratch.path("")),
    )
}
