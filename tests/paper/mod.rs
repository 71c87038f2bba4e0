//! Descriptive statistics, a paper's tables and figures, and the tutorial.

mod described;
mod documents;
mod tables;
mod tutorial;

use crate::support::*;

/// Runs `eqla table` on the latest run.
fn table(scratch: &Scratch, flags: &str) -> Run {
    scratch.eqla(&[vec!["table", "out"], flags.split_whitespace().collect()].concat())
}

/// A folder in which a pipeline has run on a table whose rows are parted by `;`.
fn after(rows: &str, pipeline: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("rows.csv", rows.replace("; ", "\n") + "\n");
    scratch.run(pipeline, &["--input", "rows.csv"]).succeeded();
    scratch
}
