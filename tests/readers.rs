//! The output, as other people's tools read it.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn the_docs_load_statements_give_the_panel_with_its_partitions_and_types() {
    let Some(python) = python() else { return };
    let scratch = Scratch::new();
    // Codes that look like numbers, and names that need escaping.
    let rows: String = HOSTILE
        .iter()
        .zip(0..)
        .map(|(name, at)| {
            format!("F{at},2000-12-31,{name},0{at},{}\n", if at == 1 { "" } else { "0.1" })
        })
        .collect();
    scratch.write("rows.csv", format!("firm,period_end,jurisdiction,industry,x\n{rows}"));
    scratch.run("input.path = 'rows.csv'\nvariables = { v = 'x', flag = 'x > 0', name = 'jurisdiction' }", &["--out", "results"]).succeeded();
    for tool in ["DuckDB", "Polars", "pandas", "Spark"]
        .into_iter()
        .filter(|tool| *tool != "Spark" || has_program("java"))
    {
        let mut load = Command::new(&python);
        load.args([
            repository().join("tests/scripts/load.py"),
            repository().join("docs/warehouses.md"),
        ])
        .arg(tool);
        load.envs([
            ("SPARK_LOCAL_IP", "127.0.0.1"),
            ("LC_ALL", "C.UTF-8"),
            (
                "PYSPARK_SUBMIT_ARGS",
                "--master local[1] --conf spark.ui.enabled=false pyspark-shell",
            ),
        ]);
        let found: Value =
            serde_json::from_str(&must_run(load.current_dir(scratch.path("")))).unwrap();
        let types = ["year", "period_end", "v", "flag", "source_digest"]
            .map(|column| found["types"][column].as_str().unwrap());
        assert_eq!(types, ["int32", "date32[day]", "double", "bool", "int64"], "{tool}");
        assert_eq!(found["rows"].as_array().unwrap().len(), HOSTILE.len());
        for (at, name) in HOSTILE.iter().enumerate() {
            let (value, flag) = if at == 1 { (None, None) } else { (Some(0.1), Some(true)) };
            let cells = ["jurisdiction", "name", "industry", "period_end", "status", "v", "flag"]
                .map(|column| &found["rows"][at][column]);
            assert_eq!(
                json!(cells),
                json!([name, name, format!("0{at}"), "2000-12-31", "usable", value, flag]),
                "{tool}"
            );
        }
    }
}

#[test]
fn result_tables_as_csv_and_stata_files_and_the_residuals_read_back_in_pandas() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", hostile_csv().replace("industry", "if"));
    let model = format!(
        "[[model]]\nname = '{}'\nequations.y = 'y ~ x'\nby = [[], ['if']]\nresiduals = true",
        "long name ".repeat(30).trim()
    );
    let run = scratch
        .run(&format!("input.path = 'rows.csv'\noutput.formats = ['csv', 'dta']\n{model}"), &[])
        .succeeded();
    let text = read_csv(&scratch.path("out/latest/coefficients.csv"));
    assert_eq!([text.len(), run.table("coefficients").len()], [20; 2]);
    for (row, stored) in text.iter().zip(run.table("coefficients")) {
        assert_eq!(row.number("estimate"), stored.number("estimate"));
        assert_eq!(row.text("if"), stored.text("if").replace("=1", "'=1"));
    }
    let Some(python) = python() else { return };
    let script = "
import duckdb, pandas as pd, polars as pl
for name in ['coefficients', 'fits', 'tests', 'funnel', 'break_even']:
    stata, parquet = pd.read_stata(f'{name}.dta'), pd.read_parquet(f'{name}.parquet')
    assert stata.shape == parquet.shape
    for (_, ours), (_, theirs) in zip(stata.items(), parquet.items()):
        is_text = not pd.api.types.is_numeric_dtype(theirs)
        assert list(ours) == list(theirs.fillna('')) if is_text else ours.astype(float).equals(theirs.astype(float))
assert 'key_if' in pd.read_stata('coefficients.dta')
by_pandas = sorted(pd.read_parquet('residuals').itertuples(index=False, name=None))
assert by_pandas == sorted(pl.read_parquet('residuals/').rows()) == sorted(duckdb.sql(\"FROM 'residuals/*.parquet'\").fetchall())
print(len(by_pandas), len({row[2] for row in by_pandas}))";
    assert_eq!(
        must_run(Command::new(python).args(["-c", script]).current_dir(scratch.path("out/latest"))),
        "108 10\n"
    );
}
