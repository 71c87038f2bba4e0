//! Bad input that a folder of text files cannot hold, and pipeline faults too small for one.

use std::sync::Arc;

use arrow::array::*;

use crate::support::*;

#[test]
fn a_fault_in_the_pipeline_file_names_its_place_and_the_way_out() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "y,x,Total Assets,name\n1,1,5,a\n3,2,6,b\n2,3,8,c\n");
    let model = |keys: &str| format!("[[model]]\nname = 'm'\n{keys}");
    let with = |keys: &str| model(&format!("equations.a = 'y ~ x'\n{keys}"));
    let faults: Vec<(String, &[&str])> = vec![
        (
            with("estimator = ['ols']"),
            &["unknown key `estimator`", "line 5", "did you mean `estimators`?"],
        ),
        ("[screen]\ntolerence = 1".into(), &["did you mean `tolerance`?"]),
        ("[screen]\ntolerance = -1".into(), &["screen.tolerance"]),
        ("[items]\nsale = 'x'".into(), &["unknown item `sale`", "did you mean `sales`?"]),
        ("[items]\nsales = 'Totl Assets'".into(), &["items.sales", "did you mean `Total Assets`?"]),
        (
            "[keys]\nfirm = 'nme'".into(),
            &["unknown column `nme`", "keys.firm", "did you mean `name`?"],
        ),
        ("input.where = 'lag(x) > 0'".into(), &["input.where", "[variables]"]),
        (format!("input.where = 'x + 1'\n{}", with("")), &["a condition is needed"]),
        ("[variables]\na = 'b + 1'\nb = 'a + 1'".into(), &["a and b are defined by one another"]),
        ("[variables]\nstatus = 'x'".into(), &["already a column"]),
        ("[variables]\nv = 'sum(x)'".into(), &["variables.v", "row by row"]),
        ("[variables]\nv = 'x ^ 2'".into(), &["power(x, 2)"]),
        ("[variables]\nv = 'log(x)'".into(), &["ln(x)"]),
        ("[variables]\nv = 'x +'".into(), &["variables.v"]),
        (format!("[variables]\nv = '{}x'", "x + ".repeat(5000)), &["over 2000 parts"]),
        (String::new(), &["the flows need items", "sales"]),
        (model("preset = 'accrual_autoregresion'"), &["did you mean `accrual_autoregression`?"]),
        (model("preset = 'accrual_simultaneous'"), &["model m", "the flows need items"]),
        (model(""), &["no equations"]),
        (model("equations.a = 'y ~ nam'"), &["model m, equation a", "did you mean `name`?"]),
        (model("equations.a = 'y = x'"), &["has no `~`"]),
        (model("equations.a = 'y ~ x / y'"), &["is not one term"]),
        (model("equations.a = 'y ~ x + x'"), &["appears twice"]),
        (model("equations.a = 'y ~ lag(x)'"), &["has no firm"]),
        (model("equations.a = 'y ~ lag(x, 0.5)'"), &["whole number"]),
        (with("estimators = ['3sl']"), &["did you mean `3sls`?"]),
        (with("divisor = 'geomen'"), &["did you mean `geomean`?"]),
        (with("by = ['name']"), &["list of sweeps"]),
        (with("instruments = ['y']"), &["`y` is endogenous"]),
        (with("common_effects = 'mirrored'"), &["two equations"]),
        (with("restrictions = ['b.x = 0']"), &["unknown equation `b`"]),
        (with("restrictions = ['a.z = 0']"), &["has no term `z`"]),
        (with("restrictions = ['a.x * a.x = 1']"), &["not linear"]),
        (with("restrictions = ['a.x']"), &["`=` is expected"]),
        (with("restrictions = ['a.x / 0 = 1']"), &["not finite"]),
        (with("predict_with.y = 'x'"), &["`y` is no regressor"]),
        (with("horizon = 'short'"), &["`horizon` does not apply"]),
        ("[variables]\nv = 'winsorise(x, 99, 1)'".into(), &["rising percentiles"]),
        ("input.where = 'rank(x) > 0'".into(), &["before the panel is built"]),
        (with("") + &with(""), &["model number 2", "name of its own"]),
    ];
    for (pipeline, fragments) in faults {
        scratch.write("pipeline.toml", format!("version = 1\n{pipeline}"));
        scratch
            .eqla(&["check", "pipeline.toml", "--input", "rows.csv"])
            .assert_fails(2, &[fragments, &["help: "]].concat());
    }
    for (text, fragment) in
        [("", "has no version"), ("version = 2\nnew = 1", "version 2"), ("version = [", "line 1")]
    {
        scratch.write("pipeline.toml", text);
        scratch.eqla(&["run", "pipeline.toml"]).assert_fails(2, &[fragment]);
    }
    scratch.eqla(&["run", "absent.toml"]).assert_fails(2, &["absent.toml"]);
    scratch.run("", &[]).assert_fails(2, &["--input"]);
    scratch.run("", &["--memory-limit", "lots"]).assert_fails(2, &["2GB"]);
    scratch.run("", &["--threads", "0"]).assert_fails(2, &["--threads"]);
    assert!(!scratch.path("out").exists());
}

#[test]
fn a_damaged_parquet_file_is_named_and_the_earlier_result_stands() {
    let scratch = Scratch::new();
    scratch.generate(3000);
    let earlier = scratch.eqla(&["run", "ledger/pipeline.toml"]).succeeded();
    let snapshot = || {
        files_under(&scratch.path("out"))
            .into_iter()
            .map(|p| (std::fs::read(&p).unwrap(), p))
            .collect::<Vec<_>>()
    };
    let before = snapshot();

    let name = "ledger/ledger-00000.parquet";
    let whole = std::fs::read(scratch.path(name)).unwrap();
    let mut overwritten = whole.clone();
    overwritten[whole.len() / 4..whole.len() / 2].fill(0xab);
    let holed = [&whole[..1000], &whole[whole.len() / 2..]].concat();
    for damaged in [&whole[..whole.len() / 2], &whole[..3], &[], &overwritten, &holed] {
        scratch.write(name, damaged);
        for threads in ["1", "2"] {
            let run = scratch.eqla(&["run", "ledger/pipeline.toml", "--threads", threads]);
            run.assert_fails(
                3,
                &["ledger-00000.parquet is not a whole, readable Parquet file", "help: "],
            );
            assert!(!run.stderr.contains("panicked"), "{}", run.stderr);
        }
    }
    assert!(snapshot() == before);
    assert_eq!(scratch.path("out/runs").read_dir().unwrap().count(), 1);
    assert_eq!(earlier.manifest()["rows"]["read"], 3000);
}

fn two_years(firm: ArrayRef, x: ArrayRef) -> RecordBatch {
    let year: ArrayRef = Arc::new(Int16Array::from(vec![2000, 2001]));
    RecordBatch::try_from_iter([("x", x), ("year", year), ("firm", firm)]).unwrap()
}

#[test]
fn parquet_files_of_different_types_make_one_panel_or_are_both_named() {
    let scratch = Scratch::new();
    let firm = |id: i32| Arc::new(Int32Array::from(vec![id; 2]));
    let decimals = Decimal128Array::from(vec![150, 400]).with_precision_and_scale(9, 2).unwrap();
    scratch.write_parquet(
        "in/1.parquet",
        &two_years(firm(1), Arc::new(Int32Array::from(vec![3, 5]))),
        9,
    );
    scratch.write_parquet("in/2.parquet", &two_years(firm(2), Arc::new(decimals)), 9);
    let floats = Arc::new(Float32Array::from(vec![0.5, f32::NAN]));
    let reordered =
        two_years(Arc::new(Int64Array::from(vec![3; 2])), floats).project(&[2, 1, 0]).unwrap();
    scratch.write_parquet("in/3.parquet", &reordered, 9);
    let pipeline = "input.path = 'in'\nvariables.half_change = 'diff(x) / 2'";
    let panel = scratch.run(pipeline, &[]).table("panel");
    assert_eq!(
        panel.iter().map(|row| row.text("half_change")).collect::<Vec<_>>(),
        ["", "1.0", "", "1.25", "", ""]
    );

    let text_firm = two_years(Arc::new(StringArray::from(vec!["4"; 2])), firm(0));
    scratch.write_parquet("in/4.parquet", &text_firm, 9);
    scratch.run(pipeline, &[]).assert_fails(3, &["column `firm`", "1.parquet", "4.parquet"]);
    scratch.write_parquet(
        "in/4.parquet",
        &two_years(firm(4), firm(0)).project(&[1, 2]).unwrap(),
        9,
    );
    scratch
        .run(pipeline, &[])
        .assert_fails(3, &["column `x` is in", "1.parquet but not in", "4.parquet"]);
}

#[test]
fn an_output_folder_that_cannot_be_made_exits_1() {
    let scratch = Scratch::new();
    scratch.generate(50);
    scratch.write("taken", "");
    scratch
        .eqla(&["run", "ledger/pipeline.toml", "--out", "taken/results"])
        .assert_fails(1, &["taken/results", "--out"]);
}
