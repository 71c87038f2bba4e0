//! The instrument audit, against published cases and on data whose truth is known.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::inference::ivreg2_case;
use crate::support::*;

const MODEL: &str =
    "input.path = 'rows.csv'\n[[model]]\nname = 'm'\nequations.e = 'y ~ x + w'\naudit = true\n";
const INSTRUMENTED: &str = "endogenous = ['x']\ninstruments = ['z1', 'z2', 'z3']\n";

/// x has no effect on y, and shares its error. z1 has the effect `flaw` on y.
fn write_study(scratch: &Scratch, groups: usize, rows: usize, strength: f64, flaw: f64) {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    let mut text = String::from("g,y,x,w,z1,z2,z3\n");
    for row in 0..groups * rows {
        let [u, v, w, z1, z2, z3]: [f64; 6] = std::array::from_fn(|_| rng.sample(StandardNormal));
        let (y, x) = (w + flaw * z1 + u, strength * (z1 + z2 + z3) + 0.5 * w + 0.8 * u + 0.6 * v);
        text += &format!("{},{y},{x},{w},{z1},{z2},{z3}\n", row / rows);
    }
    scratch.write("rows.csv", text);
}

fn named(rows: Vec<Row>, test: &str) -> Vec<Row> {
    rows.into_iter().filter(|row| row.text("test") == test).collect()
}

#[track_caller]
fn assert_set(run: &Run, test: &str, ends: [f64; 2]) {
    let rows = named(run.table("confidence_sets"), test);
    assert!(rows.len() == 1 && rows[0].text("shape") == "interval", "{rows:?}");
    for (column, end) in ["low", "high"].into_iter().zip(ends) {
        assert!((rows[0].number(column) - end).abs() < 1e-6, "{rows:?}");
    }
}

#[test]
fn cards_schooling_study_gives_the_published_audit() {
    let Some(shared) = shared() else { return };
    let scratch = Scratch::new();
    let run = scratch
        .eqla(&["run", shared.join("pipelines/card_audit.toml").to_str().unwrap()])
        .succeeded();
    let found = index(
        run.table("tests").into_iter().filter(|row| row.text("test") != "joint_slopes").collect(),
        &["estimator", "test", "term"],
    );
    for row in read_csv(&shared.join("reference/published/card_audit.csv")) {
        let ours = found.iter().find(|(key, _)| key[1..] == row.key(&["test", "term"])).unwrap().1;
        assert_relative(ours.number("statistic"), row.number("statistic"), 1e-5, &row);
    }
    assert_set(&run, "clr", [0.177579, 0.358875]);
    assert_set(&run, "anderson_rubin", [0.175476, 0.364112]);
    assert!(run.stdout.lines().all(|line| line.chars().count() <= 100), "{}", run.stdout);
}

#[test]
fn the_conditional_likelihood_ratio_matches_ivmodel() {
    let Some(shared) = shared() else { return };
    let regions: String = (661..=668).map(|region| format!(" + reg{region}")).collect();
    let model = format!(
        "[[model]]\nname = 'm'\nequations.e = 'lwage ~ educ + exper + expersq + black + south + smsa + smsa66{regions}'
        endogenous = ['educ']\ninstruments = ['nearc2', 'nearc4']\naudit = true"
    );
    let (scratch, data) = (Scratch::new(), shared.join("reference/stata_iv/card_data.csv"));
    let run = scratch.run(&model, &["--input", data.to_str().unwrap()]).succeeded();
    let row = named(run.table("tests"), "clr").remove(0);
    assert_relative(row.number("statistic"), 9.26245, 1e-6, &row);
    assert!((row.number("p_value") - 0.003463).abs() < 1e-6, "{row:?}");
    assert_set(&run, "clr", [0.062120, 0.336181]);
}

#[test]
fn anderson_rubin_matches_ivreg2_under_every_kind_of_error() {
    let Some(shared) = shared() else { return };
    let folder = shared.join("reference/stata_iv");
    for (family, variant) in [
        ("card_overid", "hc1"),
        ("sim_twoway", "cl2"),
        ("sim_multi_endo", "hc1"),
        ("sim_multi_endo", "iid"),
    ] {
        let (scratch, (model, data, _)) = (Scratch::new(), ivreg2_case(family, variant));
        let run = scratch
            .run(&(model + "\naudit = true"), &["--input", folder.join(data).to_str().unwrap()])
            .succeeded();
        let stata = read_csv(&folder.join(format!("{family}_diagnostics_{variant}.csv"))).remove(0);
        let expected = match variant {
            "iid" => stata.number("arf") * stata.number("ardf"),
            _ => stata.number("archi2"),
        };
        let row = named(run.table("tests"), "anderson_rubin").remove(0);
        assert_relative(row.number("statistic"), expected, 1e-6, &(family, variant));
        let clr = named(run.table("tests"), "clr").remove(0);
        assert_eq!(clr.text("status") == "not_applicable", family == "sim_multi_endo", "{clr:?}");
    }
}

#[test]
fn at_the_end_of_a_set_its_test_is_at_five_percent() {
    let scratch = Scratch::new();
    write_study(&scratch, 40, 10, 0.3, 0.0);
    for (errors, tests) in
        [("", &["anderson_rubin", "lm", "clr"][..]), ("cluster = ['g']", &["anderson_rubin"])]
    {
        let model = format!("{MODEL}{INSTRUMENTED}{errors}");
        let sets = scratch.run(&model, &[]).succeeded().table("confidence_sets");
        for (test, end) in tests.iter().flat_map(|test| [(test, "low"), (test, "high")]) {
            let slope = named(sets.clone(), test)[0].number(end);
            let shifted = model.replace("'y ~", "'rest ~")
                + &format!("\n[variables]\nrest = 'y - ({slope}) * x'");
            let row = named(scratch.run(&shifted, &[]).succeeded().table("tests"), test).remove(0);
            assert_relative(row.number("p_value"), 0.05, 1e-6, &row);
        }
    }
}

#[test]
fn conditional_tests_keep_their_size_when_the_instruments_are_nearly_irrelevant() {
    let (scratch, groups) = (Scratch::new(), 600);
    write_study(&scratch, groups, 150, 0.005, 0.0);
    let run = scratch
        .run(&format!("output.panel = false\n{MODEL}{INSTRUMENTED}by = [['g']]"), &[])
        .succeeded();
    let share = |rows: Vec<Row>, holds: &dyn Fn(&Row) -> bool| {
        rows.iter().filter(|row| holds(row)).count() as f64 / groups as f64
    };
    let (tests, sets) = (run.table("tests"), run.table("confidence_sets"));
    let rejects = |row: &Row| row.number("p_value") < 0.05;
    for test in ["anderson_rubin", "lm", "clr", "conditional_wald"] {
        // Three binomial standard errors.
        let size = share(named(tests.clone(), test), &rejects);
        assert!((size - 0.05).abs() < 0.027, "{test} rejects {size}");
    }
    for test in ["anderson_rubin", "lm", "clr"] {
        assert!(share(named(sets.clone(), test), &|row| row.text("high").is_empty()) > 0.85);
    }
    let is_misled = |row: &Row| row.key(&["estimator", "term"]) == ["2sls", "x"] && rejects(row);
    assert!(share(run.table("coefficients"), &is_misled) > 0.2);
}

#[test]
fn the_verdict_follows_the_instruments_strength_and_validity() {
    for (strength, flaw, verdict, hausman) in [
        (0.02, 0.2, "prefer_ols", "not_interpretable"),
        (0.5, 0.0, "prefer_iv", "ok"),
        (0.5, 0.2, "inconclusive", "not_interpretable"),
    ] {
        let scratch = Scratch::new();
        write_study(&scratch, 1, 3000, strength, flaw);
        let run = scratch.run(&format!("{MODEL}{INSTRUMENTED}"), &[]).succeeded();
        assert_eq!(named(run.table("tests"), "verdict")[0].text("term"), verdict);
        assert_eq!(named(run.table("tests"), "wu_hausman")[0].text("status"), hausman);
        assert!(run.stdout.contains(&format!("Verdict: {verdict}")), "{}", run.stdout);
        for row in run.table("break_even") {
            // Where the biases are equal, IV is worse by its variance alone.
            assert!(
                row.number("iv_mse") > row.number("ols_mse")
                    && row.number("rho_zu") <= row.number("rho_xu")
            );
        }
    }
}

#[test]
fn without_instruments_only_the_sensitivity_of_ols_is_audited() {
    let scratch = Scratch::new();
    write_study(&scratch, 1, 200, 0.5, 0.0);
    let tests = scratch.run(MODEL, &[]).succeeded().table("tests");
    let counts =
        ["itcv", "robustness_value", "verdict", "clr"].map(|test| named(tests.clone(), test).len());
    assert_eq!(counts, [2, 2, 0, 0]);
    assert!(!named(tests, "impact").is_empty());
}

#[test]
fn the_generated_disclosure_study_prefers_ols() {
    let scratch = Scratch::new();
    scratch.eqla(&["generate", "study", "--study", "disclosure", "--rows", "4500"]).succeeded();
    let run = scratch.eqla(&["run", "study/pipeline.toml"]).succeeded();
    assert_eq!(named(run.table("tests"), "verdict")[0].text("term"), "prefer_ols");
    assert_eq!(named(run.table("tests"), "single_instrument").len(), 6);
}

#[test]
fn each_equation_of_a_system_gets_a_verdict_in_each_group() {
    let scratch = Scratch::new();
    scratch.generate(20_000);
    let model = "input.path = 'ledger/*.parquet'\noutput.panel = false\n[[model]]\nname = 'm'
        preset = 'accrual_simultaneous'\nby = [[], ['industry']]\ncluster = ['firm']\naudit = true";
    let verdicts = named(scratch.run(model, &[]).succeeded().table("tests"), "verdict");
    let fitted = verdicts.into_iter().filter(|row| row.text("status") == "ok").collect();
    assert_eq!(index(fitted, &["group", "equation"]).len(), 3 * 11);
}
