//! Runs every folder under `tests/cases`. Its README describes the format.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use crate::support::{Row, Scratch, parse_csv, repository};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Expected {
    #[serde(default)]
    exit: i32,
    #[serde(default)]
    stderr: Vec<String>,
    #[serde(default)]
    stdout: Vec<String>,
    #[serde(default)]
    tables: BTreeMap<String, String>,
    #[serde(default)]
    some: BTreeMap<String, String>,
}

fn cell_matches(found: &str, expected: &str) -> bool {
    if let Some(fragment) = expected.strip_prefix('~') {
        return found.contains(fragment);
    }
    // A leading zero marks a code, which must come back as written.
    let is_code = matches!(expected.as_bytes(), [b'0', b'0'..=b'9', ..]);
    match (found.parse::<f64>(), expected.parse::<f64>()) {
        _ if expected == "*" => true,
        (Ok(found), Ok(expected)) if !is_code => {
            (found - expected).abs() <= 1e-9 * expected.abs() + 1e-13
        }
        _ => found == expected,
    }
}

fn check(case: &Path, threads: &str) {
    let expected: Expected =
        toml::from_str(&std::fs::read_to_string(case.join("expected.toml")).unwrap()).unwrap();
    let Expected { exit, stderr, stdout, tables, some } = &expected;
    let says = if *exit == 0 { stdout.len() + tables.len() + some.len() } else { 0 };
    assert!(says + stderr.len() > 0, "the case expects nothing");
    let scratch = Scratch::new();
    let run =
        scratch.eqla(&["run", case.join("pipeline.toml").to_str().unwrap(), "--threads", threads]);
    run.assert_fails(
        expected.exit,
        &expected.stderr.iter().map(String::as_str).collect::<Vec<_>>(),
    );
    assert!(expected.exit == 0 || run.stderr.contains("help: "), "no way out in: {}", run.stderr);
    assert_eq!(scratch.path("out/LATEST").exists(), expected.exit == 0);
    for fragment in &expected.stdout {
        assert!(run.stdout.contains(fragment), "no `{fragment}` in:\n{}", run.stdout);
    }
    let whole = expected.tables.iter().map(|table| (table, true));
    for ((name, text), is_whole) in whole.chain(expected.some.iter().map(|table| (table, false))) {
        let (found, rows) = (run.table(name), parse_csv(text));
        let columns: Vec<&str> = rows[0].0.keys().map(String::as_str).collect();
        let same = |(found, row): (&Row, &Row)| {
            columns.iter().all(|c| cell_matches(found.text(c), row.text(c)))
        };
        let shown: Vec<String> = found.iter().map(|row| row.key(&columns).join(",")).collect();
        let matches = match is_whole {
            true => found.len() == rows.len() && found.iter().zip(&rows).all(same),
            false => rows.iter().all(|row| found.iter().any(|found| same((found, row)))),
        };
        assert!(matches, "{name} is:\n{}\n{}", columns.join(","), shown.join("\n"));
    }
}

#[test]
fn every_case_gives_its_expected_result() {
    let folders =
        repository().join("tests/cases").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let cases: Vec<_> = folders.filter(|path| path.is_dir()).collect();
    assert!(!cases.is_empty());
    let mut failed = Vec::new();
    for case in &cases {
        // With three threads even a tiny file is cut, so its firms have to be stitched.
        for threads in ["1", "3"] {
            if std::panic::catch_unwind(|| check(case, threads)).is_err() {
                eprintln!("^ in {} on {threads} threads\n", case.display());
                failed.push(case.file_name().unwrap());
                break;
            }
        }
    }
    assert!(failed.is_empty(), "failed: {failed:?}");
}
