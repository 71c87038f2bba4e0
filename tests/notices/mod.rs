//! Each notice has a case that raises it and a near miss that does not.

mod data;
mod fits;
mod influence;
mod scrutiny;
mod uses;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::support::*;

/// Writes `rows.csv`. Each line is made from its number and six standard normal draws.
pub fn write_drawn(
    scratch: &Scratch,
    header: &str,
    rows: usize,
    line: impl Fn(usize, [f64; 6]) -> String,
) {
    let mut random = ChaCha8Rng::seed_from_u64(17);
    let lines = (0..rows)
        .map(|row| line(row, std::array::from_fn(|_| random.sample(StandardNormal))) + "\n");
    scratch.write("rows.csv", format!("{header}\n{}", String::from_iter(lines)));
}

/// Runs one model on `rows.csv`.
#[track_caller]
pub fn fit(scratch: &Scratch, model: &str) -> Run {
    scratch
        .run(
            &format!(
                "input.path = 'rows.csv'\noutput.panel = false\n[[model]]\nname = 'm'\n{model}"
            ),
            &[],
        )
        .succeeded()
}

pub fn raised(run: &Run, code: &str) -> Vec<Row> {
    run.table_or_none("notices").into_iter().filter(|row| row.text("code") == code).collect()
}

/// The first notice of that code, which the terminal and the page show too.
#[track_caller]
fn only_in(hit: &Run, miss: &Run, code: &str) -> Row {
    assert_eq!(raised(miss, code), []);
    let page = std::fs::read_to_string(hit.folder.as_ref().unwrap().join("report.html")).unwrap();
    assert!(
        page.contains(code) && hit.stdout.contains(&format!(" {code}: ")),
        "no {code} in {}",
        hit.stdout
    );
    assert!(
        hit.stdout.lines().all(|line| line.chars().count() <= 100 || line.starts_with("Results"))
    );
    raised(hit, code).remove(0)
}
