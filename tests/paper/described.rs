//! `[[describe]]`, and the counts of firms.

use super::*;
use crate::preparation::readings;

#[test]
fn descriptives_and_correlations_match_pandas_and_scipy() {
    let (scratch, folder) = (Scratch::new(), repository().join("tests/paper"));
    for threads in ["1", "4"] {
        let run = scratch
            .eqla(&["run", folder.join("pipeline.toml").to_str().unwrap(), "--threads", threads])
            .succeeded();
        for name in ["descriptives", "correlations"] {
            assert_same_table(
                &run.table(name),
                &read_csv(&folder.join(format!("{name}.csv"))),
                1e-9,
            );
        }
        assert_eq!(readings(&run).0, 1);
        // Of 31 firms, the last has one row.
        assert_eq!(
            (&run.manifest()["firms"], run.table("samples").last().unwrap().text("firms")),
            (&31.into(), "30")
        );
    }
}

#[test]
fn a_constant_a_lone_value_and_none_at_all_leave_blanks() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "x,c,one,none\n1,0.1,5,\n2,0.1,,\n4,0.1,,\n");
    let describe = |name: &str, variables: &str| {
        format!("[[describe]]\nname = '{name}'\nvariables = {variables}\n")
    };
    let run = scratch
        .run(
            &(describe("a", "['c', 'one', 'none']") + &describe("b", "['x', 'c']")),
            &["--input", "rows.csv"],
        )
        .succeeded();
    let lines = |name: &str, columns: &[&str]| {
        Vec::from_iter(run.table(name).iter().map(|row| row.key(columns).join(",")))
    };
    assert_eq!(
        lines("descriptives", &["n", "median", "std_dev", "skewness"])[..3],
        ["3,0.1,0.0,", "1,5.0,,", "0,,,"]
    );
    assert_eq!(lines("correlations", &["name", "correlation", "n", "p_value"]), ["b,,3,", "b,,3,"]);
}

#[test]
fn a_describe_that_cannot_be_meant_is_refused() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "x,y\n1,2\n2,3\n3,5\n");
    for (keys, said) in [
        ("name = 'd'", "set  variables"),
        ("variables = ['x']", "a name"),
        ("name = 'd'\nsample = 'modl'", "did you mean `model`"),
        ("name = 'd'\nvariables = ['z']", "describe d"),
    ] {
        scratch
            .run(
                &format!("[[model]]\nname = 'model'\nequations.e = 'y ~ x'\n[[describe]]\n{keys}"),
                &["--input", "rows.csv"],
            )
            .assert_fails(2, &[said]);
    }
}
