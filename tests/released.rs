//! The two promises: what a release offered keeps working, and what it stored still opens.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use arrow::array::{RecordBatch, RecordBatchIterator};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde::Deserialize;

use crate::support::*;

pub const STORED_RUNS: [&str; 5] = ["sweep", "audit", "winsorised", "matched", "ledger"];

pub fn stored(path: &str) -> String {
    repository().join("tests/stored/format-1").join(path).to_str().unwrap().to_string()
}

#[derive(Deserialize)]
struct Interface {
    keys: Vec<String>,
    commands: BTreeMap<String, String>,
}

fn interface() -> Interface {
    toml::from_str(&fs::read_to_string(stored("interface.toml")).unwrap()).unwrap()
}

/// Each table's columns, with their types.
fn columns_of(run: &Path) -> BTreeSet<String> {
    let is_table = |file: &PathBuf| file.extension().is_some_and(|ending| ending == "parquet");
    let mut columns = BTreeSet::new();
    for file in files_under(run).into_iter().filter(is_table) {
        let table = file.strip_prefix(run).unwrap().iter().next().unwrap().display();
        let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(&file).unwrap()).unwrap();
        for field in reader.schema().fields() {
            columns.insert(format!("{table} {} {}", field.name(), field.data_type()));
        }
    }
    columns
}

#[test]
fn stored_runs_give_their_report_and_tables() {
    for name in STORED_RUNS {
        let (scratch, folder) = (Scratch::new(), stored(&format!("{name}/run")));
        let first = Run::at(folder.clone().into()).table("coefficients").remove(0);
        scratch.eqla(&["report", &folder, "--out", "report.html"]).succeeded();
        let page = fs::read_to_string(scratch.path("report.html")).unwrap();
        assert!(page.contains(first.text("model")), "{name}");

        let shown = format!("{:.3}", first.number("estimate").abs());
        for format in ["markdown", "latex", "csv"] {
            let table = ["table", &folder, "--group", first.text("group"), "--format", format];
            scratch.eqla(&table).assert_prints(&[&shown]);
        }
    }
}

#[test]
fn stored_pipelines_give_the_same_results_in_the_same_columns() {
    for name in STORED_RUNS {
        let (scratch, folder) = (Scratch::new(), stored(&format!("{name}/run")));
        let before = Run::at(folder.clone().into());
        let again = scratch.eqla(&["run", &stored(&format!("{name}/pipeline.toml"))]).succeeded();
        assert_same_results(&again, &before, 1e-9);

        let columns = columns_of(again.folder.as_ref().unwrap());
        let lost = Vec::from_iter(columns_of(folder.as_ref()).difference(&columns).cloned());
        assert!(lost.is_empty(), "{name} has lost {lost:?}");
        let tests = |run: &Run| -> BTreeSet<Vec<String>> {
            run.table("tests").iter().map(|row| row.key(&["model", "estimator", "test"])).collect()
        };
        assert!(!tests(&before).is_empty() && tests(&before).is_subset(&tests(&again)), "{name}");
        let manifest = again.manifest();
        for key in before.manifest().as_object().unwrap().keys() {
            assert!(manifest.get(key).is_some(), "the manifest has lost {key}");
        }

        let compared = scratch.eqla(&["diff", &folder, "out"]);
        compared.assert_prints(&["0 added", "0 removed", "0 restated", "0 affected", "0 of "]);
        assert!(!compared.stderr.contains("different amounts"), "{}", compared.stderr);
    }
}

#[test]
fn stored_moments_refit() {
    for name in STORED_RUNS {
        let (scratch, folder) = (Scratch::new(), stored(&format!("{name}/run")));
        let pipeline = stored(&format!("{name}/refit.toml"));
        let refit = scratch.eqla(&["refit", &pipeline, "--from", &folder]).succeeded();
        assert_eq!(refit.manifest()["passes"], 0);
        let from_rows = scratch.eqla(&["run", &pipeline, "--out", "again"]).succeeded();
        assert_same_results(&refit, &from_rows, 1e-9);
    }
}

#[test]
fn released_commands_and_flags_are_still_offered() {
    let (scratch, commands) = (Scratch::new(), interface().commands);
    assert_eq!(commands.len(), 15);
    for (command, flags) in commands {
        let help = scratch.eqla(&[&command, "--help"]).succeeded().stdout;
        let offered: BTreeSet<&str> = help.split([' ', ',', '\n']).collect();
        for flag in flags.split(' ') {
            assert!(offered.contains(flag), "eqla {command} has lost {flag}");
        }
    }
}

#[test]
fn released_pipeline_keys_are_still_taken() {
    let scratch = Scratch::new();
    let run = scratch.eqla(&["run", &stored("every_key.toml")]).succeeded();
    assert_eq!(run.manifest()["models"].as_array().unwrap().len(), 4);
    for line in interface().keys {
        // The file is parsed whole before its lack of an input is noticed.
        scratch.run(&line, &[]).assert_fails(2, &["no input is given"]);
    }
}

#[test]
fn the_released_library_keeps_its_items_and_their_types() {
    fn is_shareable<T: Clone + std::fmt::Debug + Send + Sync>(_: &T) {}

    let scratch = Scratch::new();
    let job = eqla::Job::new(PathBuf::from(stored("pipeline.toml")))
        .input(stored("rows.csv"))
        .out(scratch.path("out").to_str().unwrap())
        .threads(1usize)
        .memory_limit(1usize << 28);
    is_shareable(&job.clone().cluster("127.0.0.1:1"));
    let folder: Result<String, eqla::Error> = job.run();
    assert!(Path::new(&folder.unwrap()).join("manifest.json").exists());

    let values = |values: [f64; 3]| -> eqla::arrow::array::ArrayRef {
        std::sync::Arc::new(eqla::arrow::array::Float64Array::from(values.to_vec()))
    };
    let batch = RecordBatch::try_from_iter([("y", values([1.0, 2.0, 6.0]))]).unwrap();
    let rows = || RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
    let found = eqla::fit("version = 1\n[[model]]\nname = 'm'\nequations.y = 'y ~ 1'", rows());
    let eqla::Estimates { coefficients, fits, tests, samples, .. } = found.unwrap();
    assert_eq!([coefficients, fits, tests, samples].map(|table| table.num_rows()), [1, 1, 3, 1]);

    let error: eqla::Error = eqla::fit("version = 0", rows()).unwrap_err();
    is_shareable(&error);
    assert!((&error as &dyn std::error::Error).to_string().contains("version"));
    assert_eq!(error.fault(), eqla::Fault::Pipeline);
    is_shareable(&[eqla::Fault::Data, eqla::Fault::System, eqla::Fault::Gate]);
}
