//! Inputs on which the first release printed a wrong number, beyond what `tests/cases` can hold.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, Decimal128Array, Float64Array, Int64Array, RecordBatch, StringArray, UInt64Array,
};

use crate::support::*;

/// A fault's folder, and a model, estimator and term with the estimate and error that its README gives.
#[rustfmt::skip]
const RIGHT: [(&str, [&str; 3], f64, f64); 16] = [
    ("cubic_year_trend", ["wrong", "ols", "x"], 0.668051, 0.0348399),
    ("effects_without_intercept", ["wrong", "ols", "ppe"], 0.111159, 0.261528),
    ("effects_without_intercept", ["wrong_relabelled", "ols", "ppe"], 0.111159, 0.261528),
    ("endogenous_interaction", ["wrong", "2sls", "(x * w)"], 0.581578, 0.143055),
    ("endogenous_needs_brackets", ["m", "2sls", "(x * w)"], 0.581578, 0.143055),
    ("false_perfect_fit", ["wrong", "ols", "x"], 0.883145, 0.145938),
    ("firm_constant_up_to_rounding", ["wrong", "ols", "x"], 0.699159, 0.119033),
    ("log_two_arguments", ["wrong", "ols", "log(at, 10)"], 0.98, 0.046188),
    ("long_id_through_variable", ["wrong", "ols", "x"], 0.815849, 0.118104),
    ("na_in_numeric_key", ["wrong", "ols", "x"], 0.629476, 0.0636988),
    ("nearly_exact_fit", ["wrong", "ols", "x"], 306.906, 125.765),
    ("nested_in_firm_cluster", ["wrong", "ols", "x"], 0.890731, 0.112601),
    ("plus_in_absorb_and_cluster", ["wrong", "ols", "x"], 0.618196, 0.134501),
    ("two_way_repair_inflates_slopes", ["wrong", "ols", "x"], 0.708693, 0.010625),
    ("two_way_repair_inflates_slopes", ["shifted", "ols", "(x + 100)"], 0.708693, 0.010625),
    ("two_way_repair_inflates_slopes", ["control", "ols", "x"], 0.708693, 0.0106005),
];

#[test]
fn the_reported_faults_give_their_right_values() {
    let Some(shared) = shared() else { return };
    for (fault, place, estimate, error) in RIGHT {
        let (scratch, pipeline) =
            (Scratch::new(), shared.join("faults/numbers").join(fault).join("pipeline.toml"));
        let rows = scratch.eqla(&["run", pipeline.to_str().unwrap()]).table("coefficients");
        let found =
            rows.iter().find(|row| row.key(&["model", "estimator", "term"]) == place).unwrap();
        // The right values are given to six digits.
        assert_relative(found.number("estimate"), estimate, 5e-6, &fault);
        assert_relative(found.number("std_error"), error, 5e-6, &fault);
    }
}

#[test]
fn other_languages_spellings_are_refused_with_the_right_one() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "firm,year,ind,y,x,w\nA,1,1,1,2,3\n");
    for (keys, help) in [
        ("equations.e = 'y ~ L2.x'", "lag(x, 2)"),
        ("equations.e = 'y ~ I(x * w)'", "(a * b)"),
        ("equations.e = 'y ~ np.log(x)'", "ln(x)"),
        ("equations.e = 'y ~ log(x, w)'", "ln(x) / ln(base)"),
        ("equations.e = 'y ~ (x ** 2)'", "power(x, 2)"),
        ("equations.e = 'y ~ (x--w)'", "a - (-b)"),
        ("equations.e = 'y ~ round(x, 0.1)'", "round(x / 0.1) * 0.1"),
        ("equations.e = 'y ~ x'\nwhere = '0 < x < 1'", "0 < x AND x < 1"),
        ("equations.e = 'y ~ x'\nwhere = 'x > 0 || w > 0'", "AND or OR"),
        ("equations.e = 'y ~ x'\nwhere = 'x != NULL'", "IS NOT NULL"),
        ("equations.e = 'y ~ x'\ncluster = 'firm year'", "[\"firm\", \"year\"]"),
        ("equations.e = 'y ~ x'\nabsorb = ['firm#c.year']", "a slope for each level"),
    ] {
        let run = scratch.run(&format!("[[model]]\nname = 'm'\n{keys}"), &["--input", "rows.csv"]);
        run.assert_fails(2, &["in: model m", help]);
    }
}

const FIRST_ID: u64 = 9_000_000_000_000_000_001;

/// Two rows for each of three identifiers, whose means are 1, 2 and 4.
fn with_ids(ids: ArrayRef) -> RecordBatch {
    let y: ArrayRef = Arc::new(Float64Array::from(vec![1.0, 1.0, 2.0, 2.0, 4.0, 4.0]));
    RecordBatch::try_from_iter([("id", ids), ("y", y)]).unwrap()
}

pub const BY_IDENTIFIER: &str = "[variables]\nparent = 'id'
    [[model]]\nname = 'direct'\nequations.e = 'y ~ 1'\ncluster = ['id']
    [[model]]\nname = 'renamed'\nequations.e = 'y ~ 1'\ncluster = ['parent']";

/// By hand: the clusters' sums are −8/3, −2/3 and 10/3, so the variance is 168/9 / 36 × 3/2.
#[track_caller]
pub fn assert_three_clusters(run: &Run) {
    let clusters: Vec<f64> = run.table("fits").iter().map(|row| row.number("clusters")).collect();
    assert_eq!(clusters, [3.0, 3.0]);
    for row in run.table("coefficients") {
        assert_relative(row.number("std_error"), (7f64 / 9.0).sqrt(), 1e-12, &row);
    }
}

#[test]
fn long_identifiers_keep_their_digits_in_every_stored_type() {
    let ids = || (0..6).map(|row| FIRST_ID + row / 2);
    let decimals = |scale: i8| {
        let values = Decimal128Array::from_iter_values(
            ids().map(|id| i128::from(id) * 10i128.pow(scale as u32)),
        );
        Arc::new(values.with_precision_and_scale(38, scale).unwrap()) as ArrayRef
    };
    let columns: [ArrayRef; 5] = [
        Arc::new(Int64Array::from_iter_values(ids().map(|id| id as i64))),
        Arc::new(UInt64Array::from_iter_values(ids().map(|id| id + FIRST_ID))),
        Arc::new(StringArray::from_iter_values(ids().map(|id| id.to_string()))),
        decimals(0),
        decimals(2),
    ];
    for column in columns {
        let scratch = Scratch::new();
        scratch.write_parquet("rows.parquet", &with_ids(column), 2);
        assert_three_clusters(&scratch.run(BY_IDENTIFIER, &["--input", "rows.parquet"]));
    }
}

#[test]
fn long_identifiers_survive_conversion_and_a_join_with_their_text() {
    let scratch = Scratch::new();
    let ids = UInt64Array::from_iter_values((0..6).map(|row| FIRST_ID + row / 2));
    scratch.write_parquet("rows.parquet", &with_ids(Arc::new(ids)), 6);
    scratch
        .eqla(&["convert", "rows.parquet", "sorted.parquet", "--firm", "y", "--year", "2000"])
        .succeeded();
    scratch.write(
        "owners.csv",
        format!("id,owner\n0{FIRST_ID},a\n0{},b\n0{},c\n", FIRST_ID + 1, FIRST_ID + 2),
    );
    let joined = format!(
        "[[input.join]]\npath = 'owners.csv'\non = 'id'\n{}",
        BY_IDENTIFIER.replace("'id'\n", "'owner'\n")
    );
    assert_three_clusters(&scratch.run(&joined, &["--input", "sorted.parquet"]));
}

#[test]
fn whether_na_is_missing_in_a_key_is_judged_by_the_whole_column() {
    let model = "[[model]]\nname = 'm'\nequations.e = 'y ~ 1'\ncluster = ['id']";
    for (last, n, clusters) in
        [(["1", "2"], 2.0, 2.0), (["1", "ZA"], 5002.0, 3.0), (["NA", "NA"], 5002.0, 1.0)]
    {
        let ids = StringArray::from_iter_values(std::iter::repeat_n("NA", 5000).chain(last));
        let y = Float64Array::from_iter_values((0..5002).map(f64::from));
        let rows =
            RecordBatch::try_from_iter([("id", Arc::new(ids) as ArrayRef), ("y", Arc::new(y))])
                .unwrap();
        let scratch = Scratch::new();
        scratch.write_parquet("rows.parquet", &rows, 1000);
        let fit = scratch.run(model, &["--input", "rows.parquet"]).table("fits").remove(0);
        assert_eq!((fit.number("n"), fit.number("clusters")), (n, clusters), "{last:?}");
    }
}

#[test]
fn only_a_fit_that_lacks_digits_reads_the_rows_for_more_and_a_refit_keeps_them() {
    let rows = repository().join("tests/cases/cubic_in_calendar_years/rows.csv");
    let (scratch, input) = (Scratch::new(), ["--input", rows.to_str().unwrap()]);
    let model = |terms: &str| {
        format!(
            "output.panel = false\n[[model]]\nname = 'm'\nequations.e = 'y ~ x + year + {terms}'"
        )
    };
    let centred =
        scratch.run(&model("power(year - 2010, 2) + power(year - 2010, 3) + (2 * x)"), &input);
    assert_eq!(centred.manifest()["passes"], 1);

    let raw = scratch.run(&model("power(year, 2) + power(year, 3)"), &input);
    assert_eq!(raw.manifest()["passes"], 2);
    assert_estimate(&raw.table("coefficients")[1], &centred.table("coefficients")[1], 1e-9);
    let refit = scratch.eqla(&["refit", "pipeline.toml", "--from", "out"]).succeeded();
    assert_same_results(&refit, &raw, 1e-9);
}

#[test]
fn a_refit_that_would_lack_digits_gives_a_status() {
    let rows = repository().join("tests/cases/cubic_in_calendar_years/rows.csv");
    let scratch = Scratch::new();
    let terms = "output.panel = false\n[[model]]\nname = 'm'\nequations.a = 'y ~ year + power(year, 2) + power(year, 3)'";
    scratch
        .run(&format!("{terms}\nmin_rows = 100"), &["--input", rows.to_str().unwrap()])
        .succeeded();
    scratch.write("changed.toml", format!("version = 1\n{terms}"));
    let fit = scratch.eqla(&["refit", "changed.toml", "--from", "out"]).table("fits").remove(0);
    assert!(fit.text("status") == "imprecise" && fit.text("note").contains("eqla run"), "{fit:?}");
}
