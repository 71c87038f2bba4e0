//! Rows are derived once, and later passes give the same answer wherever they were kept.

use crate::preparation::readings;
use crate::support::*;

const STUDY: &str = "
input.path = 'ledger/*.parquet'
output.panel = false
variables.held = 'winsorise(opac, 1, 99, year)'
variables.cut = 'truncate(lag(held) + sal, 2, 98)'
[[model]]
name = 'm'
equations.e = 'held ~ cut + lag(sal)'
absorb = ['firm', 'year']
cluster = ['firm']
residuals = true
[[model]]
name = 'flows'
preset = 'accrual_autoregression'
estimators = ['ols']
errors = 'robust'
";

/// A quarter of it is less than the kept columns, so they go to a file.
const SMALL: [&str; 4] = ["--memory-limit", "64MB", "--threads", "1"];

#[test]
fn the_input_is_read_once_and_a_job_of_one_pass_keeps_nothing() {
    let scratch = Scratch::new();
    scratch.generate(3000);
    // One more count for the first variable, two for the second, the moments and the scores.
    assert_eq!(readings(&scratch.run(STUDY, &[]).succeeded()), (1, 5));
    let plain =
        "input.path = 'ledger/*.parquet'\n[[model]]\nname = 'm'\nequations.e = 'opac ~ sal'";
    assert_eq!(readings(&scratch.run(plain, &[]).succeeded()), (1, 0));
}

#[test]
fn memory_a_file_and_reading_again_give_one_answer() {
    let scratch = Scratch::new();
    scratch.generate(150_000);
    let in_memory = scratch.run(STUDY, &["--threads", "1"]).succeeded();
    let on_disk = scratch.run(STUDY, &SMALL).succeeded();
    assert_eq!(on_disk.table("coefficients"), in_memory.table("coefficients"));

    let without_room = || {
        scratch.finish(
            scratch
                .command(&[&["run", "pipeline.toml"], &SMALL[..]].concat())
                .env("TMPDIR", "/no/such/folder"),
        )
    };
    let read_again = without_room().succeeded();
    assert_eq!((readings(&on_disk).0, readings(&read_again).1), (1, 0));
    assert_same_results(&read_again, &in_memory, 1e-9);

    // A rank fits only the rows that were kept.
    scratch.write("pipeline.toml", format!("version = 1\nvariables.place = 'rank(sal)'\n{STUDY}"));
    without_room().assert_fails(1, &["cannot use a temporary file in /no/such/folder", "TMPDIR"]);
}

#[test]
fn a_random_variable_is_the_same_in_the_panel_the_fit_and_the_residuals() {
    let scratch = Scratch::new();
    scratch.generate(2000);
    // A row without an industry would have a residual, and no row in the panel.
    let pipeline = "input.path = 'ledger/*.parquet'\nkeys.industry = '1'\nvariables.y = 'winsorise(random(), 10, 90)'
        [[model]]\nname = 'm'\nequations.e = 'y ~ 1'\nresiduals = true";
    let run = scratch.run(pipeline, &[]).succeeded();
    let (panel, mean) = (
        index(run.table("panel"), &["firm", "year"]),
        run.table("coefficients")[0].number("estimate"),
    );
    for row in run.table("residuals") {
        assert!(
            (panel[&row.key(&["firm", "year"])].number("y") - mean - row.number("residual")).abs()
                < 1e-12
        );
    }
    let least = panel.values().map(|row| row.number("y")).fold(1.0, f64::min);
    assert_eq!(panel.values().filter(|row| row.number("y") == least).count(), 200);
}
