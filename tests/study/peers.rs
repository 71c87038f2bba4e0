//! Against what pandas and pyfixest compute. `make_expected.py` stored that.

use super::*;
use crate::absorbing;
use crate::preparation::readings;

fn assert_estimates(run: &Run, expected: &str) {
    let place = ["model", "group", "term"];
    let (found, expected) = (
        index(run.table("coefficients"), &place),
        read_csv(&repository().join("tests/study").join(expected)),
    );
    for row in &expected {
        let ours = found.get(&row.key(&place)).unwrap_or_else(|| panic!("no {row:?}"));
        assert_estimate(ours, row, 1e-8);
        assert_eq!(ours.text("n"), row.text("n"), "{row:?}");
    }
    let is_compared = |key: &&Vec<String>| expected.iter().any(|row| row.text("model") == key[0]);
    assert_eq!(found.keys().filter(is_compared).count(), expected.len());
}

#[test]
fn factors_weights_errors_and_variables_match_pyfixest_and_pandas() {
    let (scratch, folder) = (Scratch::new(), repository().join("tests/study"));
    let expected = read_csv(&folder.join("variables.csv"));
    for threads in ["1", "4"] {
        let run = scratch
            .eqla(&["run", folder.join("pipeline.toml").to_str().unwrap(), "--threads", threads])
            .succeeded();
        assert_estimates(&run, "coefficients.csv");
        let found = index(run.table("panel"), &["firm", "year"]);
        let found = expected.iter().map(|row| found[&row.key(&["firm", "year"])].narrowed(row));
        assert_same_table(&Vec::from_iter(found), &expected, 1e-8);
    }
}

#[test]
fn the_earnings_study_and_the_presets_of_real_management_match_pandas_and_pyfixest() {
    let scratch = Scratch::new();
    scratch.eqla(&["generate", "study", "--rows", "8000", "--study", "earnings"]).succeeded();
    let run = scratch.eqla(&["run", "study/pipeline.toml"]).succeeded();
    assert_estimates(&run, "earnings_management.csv");
    assert!(
        !run.stdout.contains("warning two_step_bias") && run.stderr.is_empty(),
        "{}",
        run.stderr
    );

    let presets =
        ["abnormal_cash_flow", "abnormal_production", "abnormal_expenses", "ball_shivakumar"];
    let models = presets.map(|name| format!("[[model]]\nname = '{name}'\npreset = '{name}'\n"));
    let run = scratch
        .run(&(models.concat() + "accruals = 'cash_flow'"), &["--input", "study/*.parquet"])
        .succeeded();
    assert_estimates(&run, "presets.csv");
}

#[test]
fn ordered_values_give_the_statistics_that_counted_ones_do() {
    let scratch = Scratch::new();
    let x = |firm: u32, year: u32| {
        Some((firm * 37 + year * year) % 101)
            .filter(|x| x % 3 > 0 && !firm.is_multiple_of(7))
            .map_or(String::new(), |x| x.to_string())
    };
    let rows = (0..60_000).flat_map(|firm| {
        (0..3).map(move |year| format!("{firm},{},{}\n", 2000 + year, x(firm, year)))
    });
    scratch.write("rows.csv", format!("firm,year,x\n{}", String::from_iter(rows)));
    let pipeline = "input.path = 'rows.csv'\noutput.panel = false
        variables = { n = 'group_count(x, firm)', s = 'group_sd(x, firm)', m = 'group_median(x, firm)', q = 'quantile_group(x, 3, firm)' }";
    let [counted, ordered] = ["2GB", "64MB"].map(|limit| {
        scratch.run(pipeline, &["--memory-limit", limit, "--threads", "2"]).succeeded()
    });
    assert_ne!(readings(&counted), readings(&ordered));
    assert_same_table(&ordered.table("summary"), &counted.table("summary"), 1e-12);
}

#[test]
fn effects_found_level_by_level_take_weights_and_factors_and_hand_on_residuals() {
    let scratch = Scratch::new();
    absorbing::write_managers(&scratch, 5000);
    for (effects, kind) in [("firm + year + manager", "analytic"), ("year + manager", "frequency")]
    {
        let first = model(
            "m",
            &format!("y ~ x + x:factor(half) | {effects}"),
            &format!("weights = '1 + (firm + year) % 3'\nweight_type = '{kind}'\ncluster = 'firm'"),
        );
        let pipeline = format!(
            "input.path = 'rows.csv'\noutput.panel = false\n{first}{}",
            model("n", "abs(residual(m)) ~ x", "")
        );
        let [cells, levels] =
            [&[][..], &absorbing::CRAMPED].map(|flags| scratch.run(&pipeline, flags).succeeded());
        assert_ne!(readings(&cells), readings(&levels));
        assert_same_results(&levels, &cells, 1e-7);
    }
}
