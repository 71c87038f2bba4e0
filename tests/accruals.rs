//! The accrual presets and Haus-C, against the S&P 500 reference, pandas, and planted faults.

use crate::support::*;

const FIRM_YEAR: [&str; 4] = ["model", "estimator", "firm", "year"];

/// Each expected row is among `found`, with all its columns. Numbers are stored to eleven digits.
#[track_caller]
fn assert_includes(found: Vec<Row>, expected: &[Row], key: &[&str]) {
    assert!(!expected.is_empty());
    let wanted = index(expected.to_vec(), key);
    let found =
        index(found.into_iter().filter(|row| wanted.contains_key(&row.key(key))).collect(), key);
    for (key, row) in wanted {
        assert_same_table(&[found[&key].narrowed(&row)], &[row], 1e-8);
    }
}

fn without(rows: &[Row], columns: [&str; 2]) -> Vec<Row> {
    let mut rows = rows.to_vec();
    rows.iter_mut().for_each(|row| row.0.retain(|column, _| !columns.contains(&&column[..])));
    rows
}

#[test]
fn sp500_statements_give_the_reference_accruals() {
    let Some(shared) = shared() else { return };
    let (scratch, folder) = (Scratch::new(), shared.join("reference/nyse"));
    let run = scratch
        .eqla(&["run", shared.join("pipelines/nyse_accruals.toml").to_str().unwrap()])
        .succeeded();
    let key = ["model", "estimator", "equation", "term", "n"];
    let found = index(
        run.table("coefficients").into_iter().filter(|row| row.text("group") == "pooled").collect(),
        &key,
    );
    let expected = read_csv(&folder.join("accrual_models.csv"));
    assert_eq!(found.len(), expected.len());
    expected.iter().for_each(|row| assert_estimate(&found[&row.key(&key)], row, 1e-6));

    let found = index(run.table("residuals"), &["firm", "year"]);
    let expected = read_csv(&folder.join("jones_by_industry_year.csv"));
    assert_eq!(found.len(), expected.len());
    for row in expected {
        let gap =
            found[&row.key(&["firm", "year"])].number("residual") - row.number("discretionary");
        assert!(gap.abs() < 1e-9, "{row:?}");
    }
}

#[test]
fn every_preset_and_option_matches_pandas() {
    let (scratch, folder) = (Scratch::new(), repository().join("tests/accruals"));
    let expected = |name: &str| read_csv(&folder.join(format!("{name}.csv")));
    for threads in ["1", "4"] {
        let run = scratch
            .eqla(&["run", folder.join("pipeline.toml").to_str().unwrap(), "--threads", threads])
            .succeeded();
        assert_includes(
            run.table("coefficients"),
            &expected("coefficients"),
            &["model", "estimator", "group", "term"],
        );
        assert_includes(run.table("tests"), &expected("tests"), &["model", "test", "term"]);
        assert_includes(
            run.table("residual_summary"),
            &expected("residual_summary"),
            &["model", "estimator"],
        );
        let mut rows = expected("residuals");
        assert_eq!(run.table("residuals").len(), rows.len());
        assert_includes(
            run.table("residuals"),
            &without(&rows, ["winsorised", "matched"]),
            &FIRM_YEAR,
        );
        rows.retain(|row| ["modified_jones", "kothari_matched"].contains(&row.text("model")));
        assert_eq!(run.table("adjusted_residuals").len(), rows.len());
        let adjusted = without(&rows, ["leave_one_out", "accrual_quality"]);
        assert_includes(run.table("adjusted_residuals"), &adjusted, &FIRM_YEAR);

        rows.retain(|row| row.text("model") == "modified_jones");
        for bin in run
            .table("residual_histogram")
            .iter()
            .filter(|bin| bin.text("model") == "modified_jones")
        {
            let range = bin.text("low").parse().unwrap_or(f64::MIN)
                ..bin.text("high").parse().unwrap_or(f64::MAX);
            let inside = rows.iter().filter(|row| range.contains(&row.number("residual")));
            assert_eq!(bin.number("rows"), inside.count() as f64, "{bin:?}");
        }
        assert!(run.stdout.contains("total_accruals ~ 0 + inverse_assets + ppe + sales_change"));
        assert!(run.stdout.lines().all(|line| line.chars().count() <= 100), "{}", run.stdout);
    }
}

/// The pooled slopes by estimator and term, and Haus-C's tests by name and term.
fn fit_generated(scratch: &Scratch, model: &str) -> impl Fn(&str, &str) -> Row + use<> {
    let head = "input.path = 'study/*.parquet'\noutput.panel = false\n[[model]]\nname = 'm'\nestimators = ['ols', 'haus_c']";
    let run = scratch.run(&format!("{head}\n{model}"), &[]).succeeded();
    let mut rows = index(run.table("coefficients"), &["estimator", "term"]);
    rows.extend(run.table("tests").into_iter().map(|row| (row.key(&["test", "term"]), row)));
    move |first, term| rows[&vec![first.to_string(), term.to_string()]].clone()
}

#[test]
fn haus_c_recovers_a_skewed_regressors_slope_and_calls_normal_ones_weak() {
    let scratch = Scratch::new();
    scratch
        .eqla(&[
            "generate",
            "study",
            "--study",
            "accruals",
            "--rows",
            "30000",
            "--measurement-error",
            "0.2",
        ])
        .succeeded();
    let row = fit_generated(&scratch, "preset = 'jones'");
    let errors_off = |row: Row, column: &str| (row.number(column) + 0.08) / row.number("std_error");
    assert!(errors_off(row("ols", "ppe"), "estimate") > 10.0);
    assert!(errors_off(row("two_stage_slope", "ppe"), "statistic").abs() < 3.0);
    assert_relative(
        row("haus_c", "ppe").number("estimate"),
        row("two_stage_slope", "ppe").number("statistic"),
        1e-10,
        &"2SLS",
    );
    // The error pulls a negative slope up towards zero.
    let phi = row("measurement_error", "ppe");
    assert!(phi.number("statistic") > 0.0 && phi.text("note").contains("overstates"), "{phi:?}");
    assert!(row("instrument_strength", "not_weak").number("statistic") > 100.0);

    // The generator draws the logarithm of this ratio from a normal distribution.
    let row =
        fit_generated(&scratch, "equations.e = 'earnings ~ (ln(market_value / total_assets))'");
    assert!(row("instrument_strength", "weak").number("statistic") < 11.59);
}

#[test]
fn the_ready_pipelines_run_and_find_planted_management() {
    let scratch = Scratch::new();
    scratch
        .eqla(&["generate", "study", "--study", "accruals", "--rows", "3000", "--managed", "0.1"])
        .succeeded();
    let run = scratch.eqla(&["run", "study/pipeline.toml"]).succeeded();
    assert_eq!(run.stdout.matches("Models of ").count(), 4, "{}", run.stdout);
    assert!(run.table("fits").iter().all(|fit| fit.text("status") == "ok"));

    let nightly =
        std::fs::read_to_string(repository().join("pipelines/accruals_nightly.toml")).unwrap();
    scratch.write(
        "nightly.toml",
        nightly.replace("panel = false", "[variables]\nplanted = 'planted_management'"),
    );
    let run = scratch.eqla(&["run", "nightly.toml", "--input", "study/*.parquet"]).succeeded();
    let (panel, mut sums) = (index(run.table("panel"), &["firm", "year"]), [(0.0, 0.0); 2]);
    for row in run.table("residuals").iter().filter(|row| row.text("model") == "modified_jones") {
        let sum =
            &mut sums[usize::from(panel[&row.key(&["firm", "year"])].number("planted") > 0.0)];
        *sum = (sum.0 + row.number("residual"), sum.1 + 1.0);
    }
    // Three slopes for forty rows take up some of the 0.05.
    assert!((0.04..0.055).contains(&(sums[1].0 / sums[1].1 - sums[0].0 / sums[0].1)), "{sums:?}");
}
