//! The words beside the numbers: verdicts, Haus-C's readings, and the labels of a table.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::notices::{fit, write_drawn};
use crate::support::*;

fn tests_named(run: &Run, test: &str) -> Vec<Row> {
    run.table("tests").into_iter().filter(|row| row.text("test") == test).collect()
}

/// x has the true `slope`, and the share `shared` of y's error.
fn verdict(instruments: usize, rows: usize, strength: f64, shared: f64, slope: f64) -> Row {
    let (scratch, mut random) = (Scratch::new(), ChaCha8Rng::seed_from_u64(3));
    let names = Vec::from_iter((0..instruments).map(|at| format!("z{at}")));
    let mut text = format!("y,x,{}\n", names.join(","));
    for _ in 0..rows {
        let draws: Vec<f64> = (0..2 + instruments).map(|_| random.sample(StandardNormal)).collect();
        let x = strength * draws[2..].iter().sum::<f64>()
            + shared * draws[0]
            + (1.0 - shared * shared).sqrt() * draws[1];
        text += &format!(
            "{},{x},{}\n",
            slope * x + draws[0],
            Vec::from_iter(draws[2..].iter().map(f64::to_string)).join(",")
        );
    }
    scratch.write("rows.csv", text);
    let run = fit(
        &scratch,
        &format!(
            "equations.e = 'y ~ x'\nendogenous = ['x']\ninstruments = {names:?}\naudit = true"
        ),
    );
    tests_named(&run, "verdict").remove(0)
}

#[test]
fn a_verdict_on_bias_goes_by_the_threshold_for_bias_and_one_for_ols_needs_power() {
    // F is about 21, between Stock and Yogo's 11.45 for bias and 32.77 for size.
    let many = verdict(20, 1000, 0.145, 0.7, 0.0);
    assert!(
        many.text("term") == "prefer_iv" && many.text("note").contains("quote the robust set"),
        "{many:?}"
    );
    // IV's error is about 0.2, and OLS's 0.03.
    let powerless = verdict(1, 1000, 0.17, 0.0, 0.13);
    assert!(
        powerless.text("term") == "inconclusive" && powerless.text("note").contains("no power"),
        "{powerless:?}"
    );
    assert_eq!(verdict(1, 1000, 1.0, 0.0, 0.5).text("term"), "prefer_ols");
}

/// a is skewed and measured with error, and b, which has none, is much like it.
fn write_mismeasured(scratch: &Scratch, skew: f64) {
    write_drawn(scratch, "y,a,b,c", 8000, |_, [t, e, s, c, u, _]| {
        let shaped = |draw: f64| draw + skew * draw * draw;
        let (a, b, c) = (shaped(t), shaped(t) + shaped(s), shaped(c));
        format!("{},{},{b},{c}", a + b + c + u, a + 0.6 * e)
    });
}

#[test]
fn haus_c_reads_each_slope_by_its_own_gap_and_in_no_units() {
    let scratch = Scratch::new();
    let with = |terms: &str| {
        fit(&scratch, &format!("equations.e = 'y ~ {terms}'\nestimators = ['ols', 'haus_c']"))
    };
    write_mismeasured(&scratch, 0.7);
    let run = with("a + b + c");
    let slopes = index(run.table("coefficients"), &["estimator", "term"]);
    let slope = |estimator: &str, term: &str| {
        slopes[&vec![estimator.to_string(), term.to_string()]].number("estimate")
    };
    // The error pulls a's slope down, and b takes up what a has lost.
    for (row, words) in tests_named(&run, "ols_bias").iter().zip(["too low", "too high"]) {
        assert_relative(
            row.number("statistic"),
            slope("ols", row.text("term")) - slope("haus_c", row.text("term")),
            1e-8,
            row,
        );
        assert!(row.text("note").contains(words), "{row:?}");
    }
    assert_same_table(
        &tests_named(&with("(1e6 * a) + b + (c / 100)"), "spread_regression"),
        &tests_named(&run, "spread_regression"),
        1e-6,
    );

    write_mismeasured(&scratch, 0.0);
    for row in ["ols_bias", "measurement_error"]
        .iter()
        .flat_map(|test| tests_named(&with("a + b + c"), test))
    {
        assert!(
            row.text("status") == "not_interpretable" && !row.text("note").contains("slope"),
            "{row:?}"
        );
    }
}

#[test]
fn r2_says_what_it_is_a_share_of_and_crossed_effects_show_as_crossed() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "firm,year,industry,y,x", 300, |row, [x, u, ..]| {
        format!(
            "{},{},I{},{},{x}",
            row / 10,
            2000 + row % 10,
            row / 100,
            (row / 10) as f64 / 5.0 + x + u
        )
    });
    let table = |model: &str| {
        let run = fit(&scratch, model);
        (
            run.table("fits").remove(0),
            scratch.eqla(&["table", "out"]).succeeded().stdout,
            run.stdout,
        )
    };
    let (dummies, text, _) = table("equations.e = 'y ~ x'\neffects = ['firm']");
    assert!(text.contains("R², overall") && !text.contains("within"), "{text}");
    let (absorbed, text, terminal) = table("equations.e = 'y ~ x'\nabsorb = ['firm']");
    assert!(
        ["R², within", "R², overall"]
            .iter()
            .all(|label| text.contains(label) && terminal.contains(&label.replace('²', "2")))
    );
    assert_relative(absorbed.number("overall_r2"), dummies.number("r2"), 1e-10, &absorbed);
    assert!(table("equations.e = 'y ~ 0 + x'").1.contains("R², uncentred"));
    for (absorb, shown) in [
        ("[['industry', 'year']]", "industry x year"),
        ("['industry#year']", "industry x year"),
        ("['industry*year']", "industry x year"),
        ("['industry', 'year']", "industry, year"),
    ] {
        let (_, text, _) = table(&format!("equations.e = 'y ~ x'\nabsorb = {absorb}"));
        assert!(text.contains(&format!("Absorbed: {shown}.")), "{text}");
    }
}
