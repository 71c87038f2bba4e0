//! `eqla simulate`, against Table 3 of Larcker and Rusticus and against theory.

use crate::support::*;

/// The paper's draws for each row.
const DRAWS: f64 = 1000.0;

/// In standard errors: a 5% level, shared among 225 comparisons.
const BOUND: f64 = 3.7;

fn simulate(scratch: &Scratch, flags: &[&str]) -> Vec<Row> {
    parse_csv(&scratch.eqla(&[&["simulate", "--csv"], flags].concat()).succeeded().stdout)
}

#[test]
fn the_papers_table_is_reproduced_within_its_sampling_error() {
    let Some(shared) = shared() else { return };
    let paper = read_csv(&shared.join("reference/published/larcker_rusticus_table3.csv"));
    let ours = simulate(&Scratch::new(), &["--draws", "20000"]);
    assert_eq!((ours.len(), paper.len()), (25, 25));
    for (ours, paper) in ours.iter().zip(&paper) {
        let assert_near = |column: &str, error: f64, rounding: f64| {
            let gap = (ours.number(column) - paper.number(column)).abs();
            assert!(
                gap <= BOUND * error / DRAWS.sqrt() + rounding,
                "{column}: {ours:?} is not {paper:?}"
            );
        };
        ["rho_zu", "rho_xz", "rho_xu"].iter().for_each(|column| assert_near(column, 0.0, 0.0));
        // A quantile's error is √(p(1 − p)) over the density, here in units of the 90% range.
        let range =
            |of: &str| ours.number(&format!("{of}_p95")) - ours.number(&format!("{of}_p05"));
        let (normal_median, normal_tail, cauchy_median) = (0.381, 0.642, 0.124);
        assert_near("ols_p05", normal_tail * range("ols"), 0.005);
        assert_near("ols_p95", normal_tail * range("ols"), 0.005);
        assert_near("ols_p50", normal_median * range("ols"), 0.005);
        let iv_median = if ours.number("rho_xz") < 0.2 { cauchy_median } else { normal_median };
        assert_near("iv_p50", iv_median * range("iv"), 0.005);
        for column in ["ols_wald", "iv_lr", "iv_wald"] {
            let rate = ours.number(column).clamp(0.1, 99.9);
            assert_near(column, (rate * (100.0 - rate)).sqrt(), 0.05);
        }
        assert_eq!(ours.text("iv_conditional_lr"), ours.text("iv_lr"));
    }
}

#[test]
fn a_seed_gives_the_same_output_on_any_threads() {
    let scratch = Scratch::new();
    let with = |seed, threads| {
        simulate(&scratch, &["--draws", "300", "--seed", seed, "--threads", threads])
    };
    assert_eq!(with("7", "1"), with("7", "5"));
    assert_ne!(with("7", "1"), with("8", "1"));
}

#[test]
fn large_samples_reach_the_probability_limits() {
    let flags = [
        "--n",
        "100000000",
        "--draws",
        "200",
        "--effect",
        "2",
        "--rho-zu",
        "0.1",
        "--rho-xz",
        "0.6",
        "--rho-xu",
        "-0.5,0.99",
    ];
    let rows = simulate(&Scratch::new(), &flags);
    // x has a standard deviation of 1.25, so OLS is off by -0.5 / 1.25 and IV by 0.1 / 0.6 / 1.25.
    assert_relative(rows[0].number("ols_p50"), 1.6, 1e-4, &rows[0]);
    assert_relative(rows[0].number("iv_p50"), 2.0 + 0.1 / 0.75, 1e-4, &rows[0]);
    assert_eq!(rows[1].key(&["ols_p50", "status"]), ["", "impossible"]);
}

#[test]
fn a_finished_run_gives_its_size_and_strength() {
    let Some(shared) = shared() else { return };
    let scratch = Scratch::new();
    scratch
        .eqla(&["simulate", "--from", "out/latest"])
        .assert_fails(3, &["out/latest", "no whole run"]);
    scratch.eqla(&["run", shared.join("pipelines/card_audit.toml").to_str().unwrap()]).succeeded();
    let row = simulate(&scratch, &["--from", "out/latest", "--draws", "10"]).remove(0);
    assert_eq!(row.text("n"), "3010");
    assert_relative(row.number("rho_xz").powi(2), 0.01293926177, 1e-6, &row);
    let misspelt = ["simulate", "--from", "out/latest", "--stage", "schooling.lwage.edu"];
    scratch.eqla(&misspelt).assert_fails(2, &["schooling.lwage.educ"]);
}
