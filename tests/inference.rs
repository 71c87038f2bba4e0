//! Robust errors, absorbed effects and tests, against ivreg2, linearmodels, pyfixest and systemfit.

use std::collections::BTreeMap;

use crate::preparation::readings;
use crate::support::*;

const PLACE: [&str; 5] = ["model", "estimator", "group", "equation", "term"];

#[test]
fn errors_tests_and_residuals_match_the_peers() {
    let (scratch, folder) = (Scratch::new(), repository().join("tests/peers"));
    for threads in ["1", "5"] {
        let run = scratch
            .eqla(&["run", folder.join("pipeline.toml").to_str().unwrap(), "--threads", threads])
            .succeeded();
        let found = index(run.table("coefficients"), &PLACE);
        for row in read_csv(&folder.join("coefficients.csv")) {
            assert_estimate(&found[&row.key(&PLACE)], &row, 1e-8);
        }
        let labels = [&PLACE[..], &["test"]].concat();
        let found = index(run.table("tests"), &labels);
        for row in read_csv(&folder.join("tests.csv")) {
            let ours = &found[&row.key(&labels)];
            assert_relative(ours.number("statistic"), row.number("statistic"), 1e-7, &row);
            assert_eq!(ours.text("df1"), row.text("df1"), "{row:?}");
        }

        let (ours, theirs) = (
            index(run.table("residuals"), &["firm", "year"]),
            read_csv(&folder.join("residuals.csv")),
        );
        let outcomes = index(read_csv(&folder.join("panel.csv")), &["firm", "year"]);
        assert_eq!(ours.len(), theirs.len());
        for row in theirs {
            let (key, residual) = (row.key(&["firm", "year"]), row.number("residual"));
            assert!((ours[&key].number("residual") - residual).abs() < 1e-8, "{row:?}");
            assert!(
                (ours[&key].number("fitted") + residual - outcomes[&key].number("y1")).abs() < 1e-8
            );
        }
        // One scan, a replay for the singleton year, and one shared by all the models' residuals.
        assert_eq!(readings(&run), (1, 2));
    }
}

/// The model that a file of Stata's results is for, with its data and estimator.
pub fn ivreg2_case(family: &str, variant: &str) -> (String, &'static str, &'static str) {
    let card = "'lwage ~ educ + exper + expersq + black + south'\nendogenous = ['educ']\ninstruments = ['nearc2', 'nearc4']";
    let series = "'y ~ x + w'\nendogenous = ['x']\ninstruments = ['z1', 'z2']";
    let wages = "'lwage ~ hours + exper + expersq + married + \"union\"'\nendogenous = ['hours']\ninstruments = ['educ', 'black']";
    // Stata held the series in single precision, and the file rounds that to eight digits.
    let floats = ["y", "x", "w", "z1", "z2"]
        .map(|name| format!("{name} = 'CAST({name} AS float)'\n"))
        .concat();
    let further = match family {
        "card_aweight_overid" => "weights = 'weight'",
        "card_fweight_overid" => "weights = 'weight'\nweight_type = 'frequency'",
        "card_pweight_overid" => "weights = 'weight'\nweight_type = 'probability'",
        "ts_hac" | "ts_gap_hac" => &format!(
            "errors = 'newey_west'\nlags = 2\n[keys]\nyear = 't + 1800'\n[variables]\n{floats}"
        ),
        "wp_dk" => "errors = 'driscoll_kraay'\nlags = 2\n[keys]\nfirm = 'nr'",
        _ => "",
    };
    let (equation, data, estimator) = match family {
        "ts_hac" => (series, "ts_hac_data.csv", "2sls"),
        "ts_gap_hac" => (series, "ts_gap_hac_data.csv", "2sls"),
        "wp_dk" => (wages, "wp_ck_data.csv", "2sls"),
        "card_overid" | "card_aweight_overid" | "card_fweight_overid" | "card_pweight_overid" => {
            (card, "card_data.csv", "2sls")
        }
        "card_liml_overid" => (card, "card_data.csv", "liml"),
        "card_overid_gmm2s" => (card, "card_data.csv", "gmm"),
        "sim_multi_endo" => (
            "'y ~ endo1 + endo2 + x1 + x2'\nendogenous = ['endo1', 'endo2']\ninstruments = ['z1', 'z2', 'z3', 'z4']",
            "sim_multi_endo_data.csv",
            "2sls",
        ),
        // ivreg2's OLS has no small-sample factor unless asked, which here is 2SLS with nothing instrumented.
        _ if variant == "cl2_ols" => ("'y ~ endo1 + x1'", "sim_twoway_data.csv", "2sls"),
        _ if variant == "cl2_ols_small" => ("'y ~ endo1 + x1'", "sim_twoway_data.csv", "ols"),
        _ => (
            "'y ~ endo1 + x1'\nendogenous = ['endo1']\ninstruments = ['z1', 'z2']",
            "sim_twoway_data.csv",
            "2sls",
        ),
    };
    let errors = match variant.split('_').next().unwrap() {
        "hc1" | "robust" => "errors = 'robust'",
        "cluster" => "cluster = ['age']",
        "cl2" => "cluster = ['firm_id', 'year_id']",
        _ => "",
    };
    let small = variant.ends_with("small");
    (
        format!(
            "[[model]]\nname = 'm'\nequations.e = {equation}\nestimators = ['{estimator}']\n{errors}\nsmall = {small}\n{further}"
        ),
        data,
        estimator,
    )
}

#[test]
fn every_ivreg2_case_matches_stata() {
    let Some(shared) = shared() else { return };
    let folder = shared.join("reference/stata_iv");
    let (mut cases, mut compared) = (0, BTreeMap::<&str, usize>::new());
    for file in files_under(&folder) {
        let stem = file.file_stem().unwrap().to_str().unwrap();
        let Some((family, variant)) = stem.split_once("_coef_") else { continue };
        let (model, data, estimator) = ivreg2_case(family, variant);
        let scratch = Scratch::new();
        let run =
            scratch.run(&model, &["--input", folder.join(data).to_str().unwrap()]).succeeded();
        let found = index(run.table("coefficients"), &["estimator", "term"]);
        for row in read_csv(&file) {
            let ours = &found
                [&vec![estimator.to_string(), row.text("term").replace("_cons", "intercept")]];
            for column in ["estimate", "std_error"] {
                assert_relative(ours.number(column), row.number(column), 1e-6, &(stem, &row));
            }
        }
        cases += 1;

        let tests = run.table("tests");
        let mut compare = |test: &'static str, term: &str, column: &str, expected: &str| {
            let ours = tests.iter().find(|row| row.key(&["test", "term"]) == [test, term]);
            let ours = ours.unwrap_or_else(|| panic!("{stem}: no {test}"));
            assert_relative(ours.number(column), expected.parse().unwrap(), 1e-4, &(stem, ours));
            *compared.entry(test).or_default() += 1;
        };
        let endogenous = [("ts_", "x"), ("wp_", "hours")]
            .into_iter()
            .find(|own| family.starts_with(own.0))
            .map_or("educ", |own| own.1);
        let is_robust = !variant.starts_with("iid");
        let over_identification = if is_robust { "hansen_j" } else { "sargan" };
        let diagnostics =
            read_csv(&folder.join(format!("{family}_diagnostics_{variant}.csv"))).remove(0);
        for (name, value) in
            diagnostics.0.iter().filter(|(_, value)| !value.is_empty() && !variant.contains("ols"))
        {
            match name.as_str() {
                "j" | "overid_stat" => compare(over_identification, "", "statistic", value),
                "jp" | "overid_p" => compare(over_identification, "", "p_value", value),
                "cdf" | "weak_id_cd_f" => compare("cragg_donald", "", "statistic", value),
                "estat" => compare("durbin", "", "statistic", value),
                "estatp" => compare("durbin", "", "p_value", value),
                "idstat" | "underid_stat" if is_robust => {
                    compare("kleibergen_paap_lm", "", "statistic", value)
                }
                "idp" | "underid_p" if is_robust => {
                    compare("kleibergen_paap_lm", "", "p_value", value)
                }
                "widstat" | "weak_id_kp_f" if is_robust => {
                    compare("kleibergen_paap_f", "", "statistic", value)
                }
                "first_stage_f" => compare("partial_f", endogenous, "statistic", value),
                _ => {}
            }
        }
        let first_stage = folder.join(format!("{family}_firststage_{variant}.csv"));
        for row in [first_stage].iter().filter(|file| file.exists()).flat_map(|file| read_csv(file))
        {
            for (term, value) in row.0.iter().filter(|(column, _)| *column != "statistic") {
                match row.text("statistic") {
                    "pr2" => compare("partial_r2", term, "statistic", value),
                    "sheapr2" => compare("shea_r2", term, "statistic", value),
                    "F" => compare("partial_f", term, "statistic", value),
                    "pvalue" => compare("partial_f", term, "p_value", value),
                    _ => {}
                }
            }
        }
    }
    assert_eq!((cases, compared.len()), (32, 9), "{compared:?}");
}

#[test]
fn pagan_hall_on_the_griliches_data() {
    let Some(shared) = shared() else { return };
    let model = "[[model]]\nname = 'm'\nequations.e = 'lw ~ iq + s + expr + tenure + rns + smsa'\neffects = ['year']
        endogenous = ['iq']\ninstruments = ['med', 'kww']\npagan_hall = true";
    let scratch = Scratch::new();
    let run = scratch.run(
        model,
        &["--input", shared.join("reference/published/griliches76.csv").to_str().unwrap()],
    );
    let test = run.table("tests").into_iter().find(|row| row.text("test") == "pagan_hall").unwrap();
    assert_eq!(
        (format!("{:.5}", test.number("statistic")).as_str(), test.text("df1")),
        ("8.66924", "13")
    );
}

#[test]
fn the_rows_are_read_again_only_for_what_needs_residuals() {
    let scratch = Scratch::new();
    scratch.generate(2000);
    let run = |keys: &str| {
        let model = format!(
            "[[model]]\nname = 'm'\npreset = 'accrual_simultaneous'\n{keys}\n[output]\npanel = false"
        );
        let run = scratch.run(&model, &["--input", "ledger"]).succeeded();
        assert!(run.stdout.lines().all(|line| line.chars().count() <= 100), "{}", run.stdout);
        let tests = run.table("tests");
        (readings(&run), tests.iter().any(|row| row.text("test") == "pagan_hall"), tests)
    };
    assert!(matches!(run(""), ((1, 0), false, _)));
    assert!(matches!(run("pagan_hall = 'fitted'"), ((1, 1), true, _)));
    assert!(matches!(run("cluster = ['firm']\npagan_hall = false"), ((1, 1), false, _)));
    let ((1, 1), true, tests) = run("errors = 'robust'\nresiduals = true") else { panic!() };
    for row in tests.iter().filter(|row| row.text("status") == "ok") {
        let is_plain =
            ["breusch_pagan", "harvey_phillips", "hausman_3sls", "cragg_donald", "wu_hausman"]
                .contains(&row.text("test"));
        assert!(!is_plain || row.text("note").contains("assumes constant variance"), "{row:?}");
    }
    let restrictions = tests.iter().find(|row| row.text("test") == "restrictions").unwrap();
    assert_eq!(restrictions.text("status"), "not_applicable");
}

#[test]
fn residuals_are_those_of_each_estimator_in_each_group() {
    let scratch = Scratch::new();
    let model = "[[model]]\nname = 'm'\nequations.a = 'y1 ~ y2 + x1'\nendogenous = ['y2']\ninstruments = ['x2', 'z1', 'z2']
        estimators = ['ols', 'liml', 'gmm']\nerrors = 'robust'\nresiduals = true\nby = [[], ['industry']]";
    let panel = repository().join("tests/peers/panel.csv");
    let run = scratch.run(model, &["--input", panel.to_str().unwrap()]).succeeded();
    let (rows, slopes) = (
        index(read_csv(&panel), &["firm", "year"]),
        index(run.table("coefficients"), &["estimator", "group", "term"]),
    );
    let residuals = index(run.table("residuals"), &["estimator", "group", "firm", "year"]);
    assert_eq!(residuals.len(), 3 * 2 * rows.len());
    for (key, found) in residuals {
        let row = &rows[&key[2..]];
        let slope = |term: &str| {
            slopes[&vec![key[0].clone(), key[1].clone(), term.to_string()]].number("estimate")
        };
        let fitted =
            slope("intercept") + slope("y2") * row.number("y2") + slope("x1") * row.number("x1");
        assert!(
            (found.number("fitted") - fitted).abs() < 1e-10
                && (found.number("residual") + fitted - row.number("y1")).abs() < 1e-10
        );
    }
}

#[test]
fn every_outcome_times_1000_multiplies_every_kind_of_error_by_1000() {
    let (scratch, panel) = (Scratch::new(), repository().join("tests/peers/panel.csv"));
    for keys in [
        "",
        "errors = 'robust'",
        "cluster = ['firm']",
        "cluster = ['industry', 'year']",
        "cluster = ['firm', 'year']\nabsorb = ['firm']",
    ] {
        let [plain, scaled] = [1, 1000].map(|factor| {
            let pipeline = format!(
                "[variables]\nfirst = 'y1 * {factor}'\nsecond = 'y2 * {factor}'\n[[model]]\nname = 'm'\n{keys}
                 equations.a = 'first ~ x1 + z2'\nequations.b = 'second ~ x2 + z1'\nendogenous = ['x1']
                 instruments = ['(z1 * z2)']\nestimators = ['ols', 'sur', '3sls', 'liml', 'gmm']"
            );
            scratch.run(&pipeline, &["--input", panel.to_str().unwrap()]).table("coefficients")
        });
        assert!(plain.len() == scaled.len() && plain.len() >= 16);
        for (row, other) in plain.iter().zip(&scaled) {
            for column in ["estimate", "std_error"] {
                assert_relative(
                    other.number(column),
                    1000.0 * row.number(column),
                    1e-8,
                    &(keys, row),
                );
            }
        }
    }
}
