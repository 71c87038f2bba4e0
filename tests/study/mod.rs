//! What a whole study needs: factors, weights, errors over years, group variables and second stages.

mod errors;
mod hazards;
mod industries;
mod peers;

use crate::support::*;

/// A run, and the folder that holds it.
struct Ran(Run, #[expect(dead_code, reason = "dropping it removes the folder")] Scratch);

impl std::ops::Deref for Ran {
    type Target = Run;

    fn deref(&self) -> &Run {
        &self.0
    }
}

/// Runs a pipeline on a table whose rows are parted by `;`.
fn run_on(rows: &str, pipeline: &str) -> Ran {
    let scratch = Scratch::new();
    scratch.write("rows.csv", rows.replace("; ", "\n") + "\n");
    Ran(scratch.run(pipeline, &["--input", "rows.csv", "--threads", "2"]), scratch)
}

/// The section of a model with one equation.
fn model(name: &str, equation: &str, settings: &str) -> String {
    format!("[[model]]\nname = '{name}'\nequations.e = \"{equation}\"\n{settings}\n")
}

/// Some columns of a table, with numbers to six decimals and `.` for null.
fn shown(run: &Run, table: &str, columns: &str) -> String {
    assert_eq!(run.code, 0, "{}", run.stderr);
    let cell = |text: &str| match text.parse::<f64>() {
        Ok(number) => ((number * 1e6).round() / 1e6 + 0.0).to_string(),
        Err(_) if text.is_empty() => ".".to_string(),
        Err(_) => text.to_string(),
    };
    let line = |row: &Row| {
        Vec::from_iter(columns.split(' ').map(|column| cell(row.text(column)))).join(" ")
    };
    Vec::from_iter(run.table(table).iter().map(line)).join("; ")
}
