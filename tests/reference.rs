//! Against Stata, NIST, and an independent dense implementation on real statements.

use std::collections::BTreeMap;

use crate::support::*;

#[test]
fn sp500_statements_match_the_reference_panel_and_estimates() {
    let Some(shared) = shared() else { return };
    let scratch = Scratch::new();
    let run = scratch.eqla(&["run", shared.join("pipelines/nyse.toml").to_str().unwrap()]);
    assert_sp500_reference(&run.succeeded(), &shared);
}

pub fn assert_sp500_reference(run: &Run, shared: &std::path::Path) {
    let (panel, expected) = (
        index(run.table("panel"), &["firm", "year"]),
        read_csv(&shared.join("reference/nyse/panel.csv")),
    );
    assert_eq!((panel.len(), expected.len()), (1482, 1482));
    for row in expected {
        let found = &panel[&row.key(&["firm", "year"])];
        for (column, text) in &row.0 {
            match text.parse::<f64>() {
                // The reference has twelve significant digits.
                Ok(value) => assert!(
                    (found.number(column) - value).abs() <= 1e-11 * value.abs() + 1e-15,
                    "{column}: {found:?}"
                ),
                Err(_) => assert_eq!(found.text(column), text, "{column}: {found:?}"),
            }
        }
    }

    let labels = ["group", "model", "estimator", "equation", "term"];
    let mut estimates = index(run.table("coefficients"), &labels);
    for row in read_csv(&shared.join("reference/nyse/double_entry.csv")) {
        let found = estimates.remove(&row.key(&labels)).unwrap_or_else(|| panic!("no {row:?}"));
        assert_eq!(found.text("n"), row.text("n"));
        assert_estimate(&found, &row, 1e-6);
    }
    let is_slope = |row: &&Row| row.text("term") != "intercept" && !row.text("term").contains('=');
    for row in estimates.values().filter(is_slope) {
        assert!(
            ["lag(ear)", "lag(ndv)"].contains(&row.text("term")) && row.text("status") == "omitted",
            "{row:?}"
        );
    }
}

/// The model section that gives a Stata case's numbers.
fn stata_model(case: &str, rows: &[Row]) -> String {
    let mut equations: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for row in rows.iter().filter(|row| row.text("term") != "intercept") {
        equations.entry(row.text("equation")).or_default().push(row.text("term"));
    }
    let mut model = "[[model]]\nname = 'stata'\n".to_string();
    for (dependent, terms) in &equations {
        model += &format!("equations.{dependent} = '{dependent} ~ {}'\n", terms.join(" + "));
    }
    let firsts: Vec<String> =
        equations.iter().map(|(name, terms)| format!("{name}.{}", terms[0])).collect();
    model
        + &match case {
            "reg3 3sls" => "estimators = ['3sls']".to_string(),
            "reg3 3sls ireg3" => "estimators = ['3sls']\niterate = true".to_string(),
            "reg3 2sls" => "estimators = ['2sls']\nsmall = true".to_string(),
            "reg3 ols" => "estimators = ['ols']".to_string(),
            _ if case.ends_with("-ss") => "estimators = ['sur']\nsmall = true".to_string(),
            _ if case.ends_with("-constrained") => format!(
                "estimators = ['restricted_sur']\nrestrictions = ['{}']",
                firsts.join(" = ")
            ),
            _ => "estimators = ['sur']".to_string(),
        }
}

#[test]
fn all_fourteen_stata_systems_match() {
    let Some(shared) = shared() else { return };
    let folder = shared.join("reference/stata_systems");
    let expected = read_csv(&folder.join("coefficients.csv"));
    let cases: Vec<&[Row]> = expected.chunk_by(|a, b| a.text("case") == b.text("case")).collect();
    assert_eq!(cases.len(), 14);
    for (rows, ending) in cases.into_iter().flat_map(|rows| [(rows, "csv"), (rows, "dta")]) {
        let case = rows[0].text("case");
        let data =
            folder.join(if case.starts_with("reg3") { "simulated-3sls" } else { "simulated-sur" });
        let data = data.with_extension(ending);
        let scratch = Scratch::new();
        let run =
            scratch.run(&stata_model(case, rows), &["--input", data.to_str().unwrap()]).succeeded();
        let found = index(run.table("coefficients"), &["equation", "term"]);
        assert_eq!(found.len(), rows.len());
        let tolerance = if case.ends_with("ireg3") { 1e-3 } else { 1e-6 };
        for row in rows {
            for column in ["estimate", "std_error"] {
                let value = found[&row.key(&["equation", "term"])].number(column);
                assert!(
                    (value / row.number(column) - 1.0).abs() < tolerance,
                    "{case}: {value} in {row:?}"
                );
            }
        }
    }
}

#[test]
fn the_shared_sureg_pipeline_runs_as_it_stands() {
    let Some(shared) = shared() else { return };
    let scratch = Scratch::new();
    let run =
        scratch.eqla(&["run", shared.join("pipelines/sureg.toml").to_str().unwrap()]).succeeded();
    let found = index(run.table("coefficients"), &["estimator", "equation", "term"]);
    let expected = read_csv(&shared.join("reference/stata_systems/coefficients.csv"));
    let constrained: Vec<&Row> =
        expected.iter().filter(|row| row.text("case") == "sureg basic-constrained").collect();
    assert_eq!(constrained.len(), 12);
    for row in constrained {
        let equation = ["a", "b", "c"][row.text("equation")[8..].parse::<usize>().unwrap()];
        assert_estimate(
            &found[&["restricted_sur", equation, row.text("term")].map(String::from).to_vec()],
            row,
            1e-6,
        );
    }
}

#[test]
fn griliches_from_its_stata_file_gives_the_published_slope() {
    let Some(shared) = shared() else { return };
    let data = shared.join("reference/published/griliches76.dta");
    let model = "[[model]]\nname = 'm'\nequations.lw = 'lw ~ iq + s + expr + tenure + rns + smsa'
        endogenous = ['iq']\ninstruments = ['med', 'kww']\neffects = ['year']\nestimators = ['2sls']";
    let scratch = Scratch::new();
    let found = index(
        scratch.run(model, &["--input", data.to_str().unwrap()]).table("coefficients"),
        &["term"],
    );
    assert!((found[&vec!["iq".to_string()]].number("estimate") - 0.0243202).abs() < 5e-8);
}

/// The correct digits of a value, as NIST counts them: of its size, or of one if it should be zero.
fn digits(found: f64, certified: f64) -> f64 {
    let size = if certified == 0.0 { 1.0 } else { certified.abs() };
    (-((found - certified) / size).abs().log10()).min(15.0)
}

/// Fits one of NIST's files. Returns the run, and each term's certified estimate and error.
fn fit_nist(file: &std::path::Path, scratch: &Scratch, threads: &str) -> (Run, Vec<[f64; 2]>) {
    let text = std::fs::read_to_string(file).unwrap();
    let (head, data) = text.rsplit_once("Data:").unwrap();
    let lines = data
        .lines()
        .map(|line| Vec::from_iter(line.split_whitespace()))
        .filter(|words| !words.is_empty());
    let lines: Vec<Vec<&str>> = lines.collect();
    scratch.write("rows.csv", Vec::from_iter(lines.iter().map(|words| words.join(","))).join("\n"));

    let certified = head.lines().map(|line| Vec::from_iter(line.split_whitespace()));
    let certified: Vec<Vec<&str>> = certified
        .filter(|words| {
            words.len() == 3 && words[0].starts_with('B') && words[1].parse::<f64>().is_ok()
        })
        .collect();
    let term = |words: &Vec<&str>| match (&words[0][1..], lines[0].len()) {
        ("0", _) => "1".to_string(),
        (power, 2) => format!("power(x, {power})"),
        (number, _) => format!("x{number}"),
    };
    let terms = Vec::from_iter(certified.iter().map(term)).join(" + ");
    let terms = if certified[0][0] == "B0" { terms } else { format!("0 + {terms}") };
    let model = format!("[[model]]\nname = 'm'\nequations.y = 'y ~ {terms}'");
    let values = certified.iter().map(|words| [1, 2].map(|at| words[at].parse().unwrap()));
    (scratch.run(&model, &["--input", "rows.csv", "--threads", threads]), values.collect())
}

#[test]
fn nists_linear_cases_have_the_digits_that_the_manual_gives() {
    let Some(shared) = shared() else { return };
    let mut files = files_under(&shared.join("reference/nist"));
    files.push(shared.join("reference/published/Longley.dat"));
    assert_eq!(files.len(), 11);
    for (file, threads) in files.iter().flat_map(|file| [(file, "1"), (file, "4")]) {
        let (scratch, name) = (Scratch::new(), file.file_stem().unwrap().to_str().unwrap());
        let (run, certified) = fit_nist(file, &scratch, threads);
        let (found, fit) = (run.table("coefficients"), run.table("fits").remove(0));
        assert_eq!(found.len(), certified.len());
        if name == "Filip" {
            let omitted = found.iter().filter(|row| row.text("status") == "omitted");
            let omitted = Vec::from_iter(omitted.map(|row| row.text("term"))).join(", ");
            assert!(!omitted.is_empty() && fit.text("note").contains(&omitted), "{fit:?}");
            eprintln!("Filip omits {omitted}");
            continue;
        }
        let least = [0, 1].map(|at| {
            let pairs = found.iter().zip(&certified);
            pairs
                .map(|(row, own)| digits(row.number(["estimate", "std_error"][at]), own[at]))
                .fold(15.0, f64::min)
        });
        eprintln!("{name} on {threads}: {least:.1?}");
        assert!(
            least.iter().all(|&digits| digits >= if name == "Longley" { 9.0 } else { 7.0 }),
            "{name}: {least:?}"
        );
        if name == "Longley" {
            assert_relative(fit.number("rmse"), 304.854073561965, 1e-9, &fit);
            assert_relative(fit.number("r2"), 0.995479004577296, 1e-9, &fit);
        }
    }
}
