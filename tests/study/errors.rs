//! What cannot be meant, or cannot be done, is refused with the way out.

use super::*;

const ROWS: &str = "firm,year,g,x,y,w; 1,2001,a,1,1,1; 1,2002,b,2,3,-2; 1,2003,a,3,2,1.5; 2,2001,b,4,5,1; 2,2002,a,5,4,1";

#[test]
fn a_weight_that_is_none_is_named_with_its_row() {
    run_on(ROWS, &model("m", "y ~ x", "weights = 'w'"))
        .assert_fails(3, &["-2 is negative", "firm 1, year 2002", "w >= 0"]);
    let positive = "weights = 'w'\nwhere = 'w >= 0'";
    assert_eq!(shown(&run_on(ROWS, &model("m", "y ~ x", positive)), "fits", "n"), "4");
    run_on(ROWS, &model("m", "y ~ x", &format!("{positive}\nweight_type = 'frequency'")))
        .assert_fails(3, &["1.5 is not a whole number", "year 2003"]);
}

#[test]
fn settings_that_contradict_each_other() {
    for (equation, settings, said) in [
        ("y ~ x", "lags = 2", "newey_west"),
        ("y ~ x", "errors = 'newey_west'\ncluster = 'firm'", "cannot be clustered"),
        ("y ~ x", "fama_macbeth_lags = 1", "by the year alone"),
        ("y ~ x", "weight_type = 'frequency'", "no weights"),
        (
            "y ~ x",
            "weights = 'x'\nweight_type = 'probability'\nerrors = 'plain'",
            "need robust errors",
        ),
        ("y ~ factor(g)", "effects = ['g']", "both a term and"),
        ("y ~ quantile_group(x, 1)", "", "2 to 1000 groups"),
        ("y ~ rolling_sd(x, 2, 3)", "", "rolling_sd(x, 5, 3)"),
        ("y ~ x*factor(g)", "hypotheses = ['x:g=b = 0']", "\"x:g=LEVEL\""),
        ("y ~ residual(m)", "", "circle"),
        ("y ~ residual(n)", "", "names no model"),
    ] {
        run_on(ROWS, &model("m", equation, settings)).assert_fails(2, &[said, "help: "]);
    }
    run_on(ROWS, &model("m", "y ~ factor(g, 'c')", "")).assert_fails(3, &["the level `c` of g"]);
    run_on(ROWS, &model("m", "y ~ g", "")).assert_fails(3, &["factor(g)"]);
}

#[test]
fn a_model_of_several_fits_shows_how_to_name_one() {
    let pipeline = |call: &str| {
        format!(
            "variables.r = \"{call}\"\n{}",
            model("m", "y ~ 1", "by = [[], ['g']]\nestimators = ['2sls', 'ols']")
        )
    };
    let advice = "residual(m, 'ols', 'g')";
    run_on(ROWS, &pipeline("residual(m)")).assert_fails(2, &[advice]);
    assert_eq!(
        shown(&run_on(ROWS, &pipeline(advice)), "panel", "r"),
        "-1.333333; -1; -0.333333; 1; 1.666667"
    );
}

#[test]
fn moments_with_weights_or_levels_never_stand_in_for_plain_ones() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", ROWS.replace("; ", "\n"));
    let pipeline = |equation, settings| {
        format!("input.path = 'rows.csv'\noutput.panel = false\n{}", model("m", equation, settings))
    };
    let refit = |text: String| {
        scratch.write("again.toml", format!("version = 1\n{text}"));
        scratch.eqla(&["refit", "again.toml", "--from", "out"])
    };
    for (equation, settings) in [("y ~ x", "weights = 'x'"), ("y ~ x + factor(g)", "")] {
        scratch.run(&pipeline(equation, settings), &[]).succeeded();
        refit(pipeline(equation, settings)).assert_fails(2, &["the rows are needed"]);
        refit(pipeline("y ~ x", "")).assert_fails(2, &["cannot refit"]);
    }
}
