//! What each kind of table holds. The values are from hand arithmetic.

use super::*;

fn model(name: &str, equation: &str, settings: &str) -> String {
    format!("[[model]]\nname = '{name}'\nequations.e = '{equation}'\n{settings}\n")
}

#[test]
fn a_product_has_one_row_however_it_is_written() {
    let pipeline = format!(
        "labels = {{ a = 'Age', first = 'Base' }}\n{}{}",
        model("first", "y ~ 0 + a:b", ""),
        model("second", "y ~ 0 + b:a", "")
    );
    // The slope is (8 + 28 + 45 + 60) / (4 + 16 + 25 + 36).
    let scratch = after("a,b,y; 1,0,1; 2,1,4; 3,0,2; 4,1,7; 5,1,9; 6,1,10", &pipeline);
    table(&scratch, "--side-by-side --model second --model first --stars none")
        .assert_prints(&["| (1) second | (2) Base |", "| b × Age | 1.741 | 1.741 |"]);
    for format in ["markdown", "csv", "latex", "html"] {
        assert_eq!(
            table(&scratch, &format!("--side-by-side --format {format}"))
                .stdout
                .matches("1.741")
                .count(),
            2
        );
    }
}

#[test]
fn each_column_has_the_stars_of_its_own_errors_and_names_them() {
    let rows = "firm,year,y; 1,2001,1; 1,2002,1; 2,2001,2; 2,2002,2; 3,2001,4; 3,2002,4";
    let scratch = after(
        rows,
        &(model("plain", "y ~ 1", "") + &model("clustered", "y ~ 1", "cluster = 'firm'")),
    );
    table(&scratch, "--side-by-side").assert_prints(&[
        "| intercept | 2.333\\*\\*\\* | 2.333 |\n|  | (0.558) | (0.882) |",
        "| Standard errors | plain | clustered by firm |",
        "| Observations | 6 | 6 |",
        "| Firms | 3 | 3 |",
    ]);
    table(&scratch, "--side-by-side --brackets t")
        .assert_prints(&["|  | (4.18) | (2.65) |", "t statistics in brackets"]);
    table(&scratch, "--brackets t --format csv --model plain")
        .assert_prints(&["stars,t\n", "intercept,OLS,2.333,***,4.18"]);
    for (flags, said) in [
        ("--term intercep", "did you mean `intercept`"),
        ("--estimator sur", "no estimator `sur`"),
        ("--stat rmsee", "did you mean `rmse`"),
        ("--kind descriptives", "add a [[describe]]"),
        ("--kind audit", "audit = true"),
        ("--format docx", "--out"),
    ] {
        table(&scratch, flags).assert_fails(2, &[said]);
    }
}

#[test]
fn sample_selection_adds_up_and_effects_have_their_rows() {
    let rows = "firm,year,x,y; 1,2001,1,1; 1,2002,2,3; 1,2003,4,2; 2,2001,3,5; 2,2002,5,4; 2,2003,,4; 3,2001,1,1; 4,2001,9,9";
    let scratch = after(
        rows,
        &format!(
            "input.where = 'firm < 4'\nlabels.x = 'Size'\n{}{}",
            model("a", "y ~ x", ""),
            model("b", "y ~ x | firm", "")
        ),
    );
    table(&scratch, "--kind sample").assert_prints(&[
        "| Firm-years read | 8 | 8 |\n| Less: outside the input's filter | (1) | (1) |\n| Less: missing Size | (1) | (1) |\n| Less: alone in a fixed effect |  | (1) |\n| Final sample | 6 | 5 |\n| Firms | 3 | 2 |",
    ]);
    table(&scratch, "--side-by-side --drop intercept")
        .assert_prints(&["| Effects for firm | No | Yes |", "| R², within |  |"]);
}

#[test]
fn pearson_is_below_the_diagonal_and_spearman_above() {
    // Pearson's is 10 / √(2 × 158/3) for these, and the ranks agree.
    let scratch = after("x,y; 1,1; 2,4; 3,11", "[[describe]]\nname = 'd'\nvariables = ['x', 'y']");
    table(&scratch, "--kind correlations --stars none")
        .assert_prints(&["| (1) x |  | 1.000 |\n| (2) y | 0.974 |  |"]);
    table(&scratch, "--kind descriptives --term y --stat n,mean,median,max")
        .assert_prints(&["|  | N | Mean | Median | Max |", "| y | 3 | 5.333 | 4.000 | 11.000 |"]);
}

#[test]
fn a_sweep_gives_its_means_with_fama_macbeth_t_and_its_counts() {
    let years = [(2001, 1), (2002, 2), (2003, 4), (2004, 5)]
        .map(|(year, b)| format!("{year},-1,{}; {year},0,-2; {year},1,{}", 1 - b, 1 + b));
    let scratch =
        after(&format!("year,x,y; {}", years.join("; ")), &model("m", "y ~ x", "by = [['year']]"));
    // The mean is 3, and its error 0.913.
    table(&scratch, "--kind sweep --term x").assert_prints(&[
        "| x | 3.000\\*\\* |\n|  | (3.29) |",
        "| Observations | 12 |",
        "| Fits, by year | 4 |",
    ]);
    table(&scratch, "--side-by-side").assert_prints(&["|  | (0.913) |", "Fama-MacBeth"]);
    table(&scratch, "--kind counts").assert_prints(&["| 2004 | 3 |\n| Total | 12 |"]);
    table(&scratch, "").assert_fails(2, &["--kind sweep"]);
}

#[test]
fn the_audits_stages_and_new_measures_are_those_of_plain_regressions() {
    let scratch = Scratch::new();
    let audited =
        model("iv", "y ~ p + x", "endogenous = ['p']\ninstruments = ['z', 'w']\naudit = true");
    let others = [
        model("first", "p ~ x + z + w", "where = 'y IS NOT NULL'"),
        model("reduced", "y ~ x + z + w", ""),
        model("mean", "y ~ 1", "where = 'x IS NOT NULL'"),
    ];
    let run = scratch
        .run(
            &(audited + &others.concat()),
            &["--input", repository().join("tests/study/panel.csv").to_str().unwrap()],
        )
        .succeeded();
    let cells = |flags: &str| {
        index(
            parse_csv(
                &table(&scratch, &format!("{flags} --format csv --digits 8 --brackets t"))
                    .succeeded()
                    .stdout,
            ),
            &["table", "row", "estimator"],
        )
    };
    let (audit, plain) = (
        cells("--kind audit --stars none --term x"),
        cells("--stat adjusted_r2 --model first --model reduced"),
    );
    let cell = |all: &std::collections::BTreeMap<Vec<String>, Row>, key: [&str; 3]| {
        all[&key.map(String::from)[..]].key(&["value", "t"])
    };
    for (column, model) in [("First stage", "first"), ("Unconstrained second stage", "reduced")] {
        assert_eq!(
            cell(&audit, ["OLS and 2SLS: iv", "x", column]),
            cell(&plain, [model, "x", "OLS"])
        );
        assert_eq!(
            cell(&audit, ["OLS and 2SLS: iv", "Adjusted R²", column]),
            cell(&plain, [model, "Adjusted R², overall", "OLS"])
        );
    }
    let (tests, slopes) =
        (run.table("tests"), index(run.table("coefficients"), &["model", "estimator", "term"]));
    let measure = |key: [&str; 3]| {
        tests
            .iter()
            .find(|row| row.key(&["estimator", "test", "term"]) == key)
            .unwrap()
            .number("statistic")
    };
    let slope = |key: [&str; 3]| slopes[&key.map(String::from)[..]].number("estimate");
    assert_relative(
        measure(["2sls", "unit_effect_over_mean", "p"]),
        slope(["iv", "2sls", "p"]) / slope(["mean", "ols", "intercept"]),
        1e-10,
        &"",
    );
    assert_relative(
        measure(["ols", "itcv_correlation", "p"]).powi(2),
        measure(["ols", "itcv", "p"]).abs(),
        1e-10,
        &"",
    );
}

#[test]
fn what_the_instruments_leave_of_a_regressor_correlates_with_it_by_the_root_of_its_share() {
    let scratch = Scratch::new();
    let pipeline = model("m", "y ~ exp(z)", "estimators = ['haus_c']");
    let tests = scratch
        .run(&pipeline, &["--input", repository().join("tests/study/panel.csv").to_str().unwrap()])
        .succeeded()
        .table("tests");
    let measure =
        |test: &str| tests.iter().find(|row| row.text("test") == test).unwrap().number("statistic");
    assert_relative(measure("error_correlation").powi(2), 1.0 - measure("partial_r2"), 1e-9, &"");
}
