//! The cases of `../shared/faults/files`, each with the result that its README calls right.

use std::path::PathBuf;

use super::*;
use crate::notices::raised;

struct Faults {
    folder: PathBuf,
    scratch: Scratch,
}

impl Faults {
    fn open() -> Option<Self> {
        Some(Self { folder: shared()?.join("faults/files"), scratch: Scratch::new() })
    }

    fn path(&self, name: &str) -> String {
        self.folder.join(name).to_str().unwrap().to_string()
    }

    fn run(&self, pipeline: &str) -> Run {
        self.scratch.eqla(&["run", &self.path(&format!("{pipeline}.toml"))])
    }

    fn run_on(&self, case: &str, input: &str) -> Run {
        self.scratch.eqla(&[
            "run",
            &self.path(&format!("{case}/pipeline.toml")),
            "--input",
            &self.path(&format!("{case}/{input}")),
        ])
    }

    fn advised(&self, case: &str, message: &str, key: (&str, &str)) -> Run {
        let text = std::fs::read_to_string(self.path(&format!("{case}/pipeline.toml"))).unwrap();
        following(
            &self.scratch,
            message,
            key,
            &text.replace("path = \"", &format!("path = \"{}/", self.path(case))),
        )
    }

    fn unedited(&self, input: &str) -> Run {
        unedited(&self.scratch, self.path(input)).1
    }
}

#[test]
fn cases_that_run_as_they_are() {
    let Some(faults) = Faults::open() else { return };
    for case in [
        "blank_sich_drops_pooled",
        "datastream_converted",
        "label_rows_under_header",
        "period_yyyymm",
        "preset_with_join",
        "unknown_formats",
    ] {
        assert_eq!(rows_fitted(&faults.run(&format!("{case}/pipeline"))), 120.0, "{case}");
    }
    for (case, input) in [
        ("datastream_converted", "d.csv"),
        ("unknown_formats", "panel.RData"),
        ("unknown_formats", "panel.xls"),
    ] {
        assert_eq!(rows_fitted(&faults.run_on(case, input)), 120.0, "{input}");
    }
    for case in ["compustat_blank_xint_dp", "mibn_ignored"] {
        assert_eq!(
            faults.run(&format!("{case}/pipeline")).manifest()["rows"]["usable"],
            120,
            "{case}"
        );
    }
    assert_eq!(rows_fitted(&faults.run("join_leading_zeros/pipeline")), 144.0);
    faults.run_on("unknown_formats", "facts.json").assert_fails(3, &["JSON", "help: "]);
}

#[test]
fn cases_that_are_stopped_or_warned_with_the_right_advice() {
    let Some(faults) = Faults::open() else { return };
    let followed = |case: &str, key: &str| {
        faults.advised(case, &faults.run(&format!("{case}/pipeline")).stderr, ("input", key))
    };
    for (case, key, rows) in [
        ("date_two_digit_year", "format.dates", 120.0),
        ("long_tag_value", "pivot", 120.0),
        ("year_in_column_names", "unpivot", 24.0),
    ] {
        assert_eq!(rows_fitted(&followed(case, key)), rows, "{case}");
    }
    assert_eq!(followed("duplicate_help", "duplicates").manifest()["rows"]["duplicate"], 1);
    for (case, code, key) in [
        ("jones_negative_depreciation", "wrong_sign_item", ("items", "depreciation")),
        ("quarters_kept_as_years", "looks_quarterly", ("input", "where")),
    ] {
        let notice = raised(&faults.run(&format!("{case}/pipeline")), code).remove(0);
        assert_same_results(
            &faults.advised(case, notice.text("message"), key),
            &faults.run(&format!("{case}/right")),
            1e-9,
        );
    }
    faults.run("quarters_kept_as_years/plain").assert_fails(3, &["look quarterly"]);
    faults.run("statement_files_in_folder/pipeline").assert_fails(3, &["[[input.join]]"]);
    let warnings = ["funda.csv", "one_currency.csv"].map(|input| {
        raised(&faults.run_on("jones_mixed_currencies", input), "mixed_currencies").len()
    });
    assert_eq!(warnings, [1, 0]);
}

#[test]
fn cases_for_init() {
    let Some(faults) = Faults::open() else { return };
    assert_eq!(faults.unedited("init_claims_total/s.csv").manifest()["rows"]["usable"], 120);
    for (input, model) in [
        ("init_small_vendor_extract/funda.csv", "persistence"),
        ("init_small_vendor_extract/jones_items.csv", "modified_jones"),
        ("init_small_vendor_extract/xbrl.csv", "persistence"),
        ("statement_files_in_folder/in", "jones"),
        ("long_tag_value/l.csv", "jones"),
        ("date_two_digit_year/t.csv", "jones"),
    ] {
        assert_eq!(
            lines(&faults.unedited(input), "fits", "model,n"),
            format!("{model},120"),
            "{input}"
        );
    }
}
