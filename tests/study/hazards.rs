//! Small cases on which other tools have gone wrong. The values are from hand arithmetic.

use super::*;
use crate::notices::raised;

const TREATED: &str = "firm,year,treated,y; 1,2001,1,1; 1,2002,1,4; 1,2003,1,8; 2,2001,1,2; 2,2002,1,5; 2,2003,1,7; \
    3,2001,0,1; 3,2002,0,2; 3,2003,0,3; 4,2001,0,3; 4,2002,0,3; 4,2003,0,5";

#[track_caller]
fn assert_has(run: &Run, table: &str, columns: &str, rows: &str) {
    let found = shown(run, table, columns);
    assert!(
        rows.split("; ").all(|row| found.split("; ").any(|own| own == row)),
        "no {rows} in {found}"
    );
}

#[test]
fn a_product_without_its_main_effect_keeps_every_level() {
    let rows = "g,x,y; a,1,2; a,2,3; a,3,5; b,1,3; b,2,7; b,3,8";
    let slopes =
        |equation| shown(&run_on(rows, &model("m", equation, "")), "coefficients", "term estimate");
    assert_eq!(slopes("y ~ x:factor(g)"), "intercept 0.666667; x:g=a 1.357143; x:g=b 2.642857");
    for equation in ["y ~ x*factor(g)", "y ~ x * i.g", "y ~ x + C(g) + x:C(g)"] {
        assert_eq!(slopes(equation), "intercept 0.333333; x 1.5; g=b 0.666667; x:g=b 1");
    }
    assert_eq!(slopes("y ~ 0 + factor(g)"), "g=a 3.333333; g=b 6");
}

#[test]
fn the_base_is_the_one_asked_for_and_is_named() {
    for (base, expected) in [
        ("2001", "year=2002:treated 2.5 0.912871; year=2003:treated 4 0.912871"),
        ("2003", "year=2001:treated -4 0.912871; year=2002:treated -1.5 0.912871"),
    ] {
        let run = run_on(
            TREATED,
            &model("m", &format!("y ~ factor(year, '{base}'):treated | firm + year"), ""),
        );
        assert_eq!(shown(&run, "coefficients", "term estimate std_error"), expected);
        run.assert_prints(&[&format!("the base is year={base}")]);
    }
    run_on(TREATED, &model("m", "y ~ treated + factor(year):treated", "effects = ['year']"))
        .assert_prints(&["year=2003:treated"]);
}

#[test]
fn each_group_has_its_own_levels() {
    let rows = "half,g,y; 1,a,1; 1,a,3; 1,b,5; 1,b,7; 2,b,1; 2,b,2; 2,c,7; 2,c,8";
    let run = run_on(rows, &model("m", "y ~ factor(g)", "by = [['half']]"));
    assert_eq!(
        shown(&run, "coefficients", "group term estimate"),
        "half=1 intercept 2; half=1 g=b 4; half=2 intercept 1.5; half=2 g=c 6"
    );
    assert_eq!(shown(&run, "fits", "note"), "the base is g=a; the base is g=b");
}

#[test]
fn restrictions_and_hypotheses_name_one_level_or_all() {
    // The means are 2, 6 and 10, and the error variance is 2. So F is 64 / 2 / 2, and equal levels meet at 8.
    let settings = "hypotheses.all = 'e.factor(g) = 0'\nrestrictions = ['e.\"g=b\" = e.\"g=c\"']\nestimators = ['ols', 'restricted_ols']";
    let run = run_on("g,y; a,1; a,3; b,5; b,7; c,9; c,11", &model("m", "y ~ factor(g)", settings));
    assert_has(&run, "tests", "estimator test statistic df1", "ols hypothesis 16 2");
    assert_has(
        &run,
        "coefficients",
        "estimator term estimate",
        "restricted_ols g=b 6; restricted_ols g=c 6",
    );
}

#[test]
fn each_kind_of_weight_has_its_own_n_and_errors() {
    let rows = "x,y,w; 1,1,1; 2,3,2; 3,2,3; 4,6,2; 5,100,0; 6,100,";
    for (settings, expected) in [
        ("weight_type = 'frequency'", "8 0.491408"),
        ("weight_type = 'frequency'\nerrors = 'robust'", "8 0.370332"),
        ("", "4 0.851143"),
        ("errors = 'robust'", "4 0.646556"),
        ("weight_type = 'probability'", "4 0.646556"),
    ] {
        let run = run_on(rows, &model("m", "y ~ x", &format!("weights = 'w'\n{settings}")));
        assert_has(
            &run,
            "coefficients",
            "term estimate n std_error",
            &format!("x 1.366667 {expected}"),
        );
        assert_eq!(
            shown(&run, "samples", "reason variable rows"),
            "zero_weight . 1; missing_variable w 1; used . 4"
        );
    }
}

#[test]
fn effects_are_removed_with_weighted_means() {
    let rows = "firm,year,x,y,w; A,2001,1,1,1; A,2002,2,3,1; A,2003,4,4,4; B,2001,1,2,4; B,2002,3,2,1; B,2003,4,7,1";
    for (rows, equation) in [
        (rows, "y ~ x | firm"),
        (rows, "y ~ x + factor(firm)"),
        (&rows.replace("firm", "id"), "y ~ x | id"),
    ] {
        let run = run_on(rows, &model("m", equation, "weights = 'w'"));
        assert_has(&run, "coefficients", "term estimate std_error", "x 1.04717 0.407339");
    }
}

#[test]
fn newey_west_pairs_years_and_not_rows() {
    let rows = "firm,year,y; A,2001,1; A,2002,2; A,2004,4; A,2005,7; B,2006,8; B,2007,8";
    let run =
        run_on(rows, &model("m", "y ~ 1", "errors = 'newey_west'\nestimators = ['ols', '2sls']"));
    assert_eq!(shown(&run, "coefficients", "estimator std_error"), "ols 1.494434; 2sls 1.364225");
    assert_has(&run, "fits", "errors lags", "newey_west 1");
    run.assert_prints(&["Newey-West errors, with 1 lag"]);
}

#[test]
fn driscoll_kraay_gives_no_error_to_a_term_of_one_year() {
    for lags in [0, 1] {
        let run = run_on(
            TREATED,
            &model(
                "m",
                "y ~ factor(year):treated | firm + year",
                &format!("errors = 'driscoll_kraay'\nlags = {lags}"),
            ),
        );
        assert_eq!(
            shown(&run, "coefficients", "estimate std_error statistic p_value"),
            "2.5 . . .; 4 . . ."
        );
        run.assert_prints(&["no Driscoll-Kraay error"]);
    }
}

#[test]
fn fama_macbeth_takes_the_years_in_order() {
    let years = [(2003, 4), (2001, 1), (2004, 5), (2002, 2)]
        .map(|(year, b)| format!("{year},-1,{}; {year},0,-2; {year},1,{}", 1 - b, 1 + b));
    let rows = format!("year,x,y; {}", years.join("; "));
    for (lags, error) in [(0, "0.912871"), (1, "1.040833")] {
        let run = run_on(
            &rows,
            &model("m", "y ~ x", &format!("by = [['year']]\nfama_macbeth_lags = {lags}")),
        );
        assert_has(
            &run,
            "sweep_summary",
            "term mean std_error lags",
            &format!("x 3 {error} {lags}"),
        );
        run.assert_prints(&["T/(T - 1)"]);
    }
}

/// A variable, in rows that are numbered by `year` where they have none.
fn variable(rows: &str, expression: &str) -> String {
    let mut lines = rows.split("; ");
    let header = lines.next().unwrap();
    let numbered = (2001..).zip(lines).map(|(year, line)| format!("; 1,{year},{line}"));
    let rows = if header.contains("year") {
        rows.to_string()
    } else {
        format!("firm,year,{header}{}", String::from_iter(numbered))
    };
    shown(&run_on(&rows, &format!("variables.v = \"{expression}\"")), "panel", "v").replace(';', "")
}

#[test]
fn a_group_without_values_has_no_sum_and_a_count_of_zero() {
    let rows = "g,x; a,; a,; b,3; b,; b,5; ,1";
    assert_eq!(variable(rows, "group_sum(x, g)"), ". . 8 8 8 .");
    assert_eq!(variable(rows, "group_count(x, g)"), "0 0 2 2 2 .");
    assert_eq!(variable(rows, "group_count(g)"), "5 5 5 5 5 5");
}

#[test]
fn ties_stay_in_one_quantile_group() {
    assert_eq!(
        variable("x; 0; 0; 0; 0; 0; 1; 2; 3; ", "quantile_group(x, 4)"),
        "1 1 1 1 1 3 4 4 ."
    );
}

#[test]
fn a_window_is_of_years_and_needs_only_its_minimum() {
    let rows = "firm,year,x; 1,2001,1; 1,2002,2; 1,2003,6; 1,2005,4; 1,2006,8";
    assert_eq!(variable(rows, "rolling_mean(x, 3, 2)"), ". 1.5 3 5 6");
    assert_eq!(variable(rows, "rolling_sum(x, 2)"), ". 3 8 . 12");
}

#[test]
fn an_unlisted_code_is_other_of_twelve_and_none_of_48() {
    let rows = "sic; 0100; 4950; 0900; 3990; 6797; 9995; ";
    assert_eq!(variable(rows, "ff48(sic)"), "1 48 . . . . .");
    assert_eq!(variable(rows, "ff12(sic)"), "1 12 1 2 11 12 .");
}

const STAGES: &str = "firm,year,x,y,z; 1,2001,1,1,0; 1,2002,2,3,1; 1,2003,,9,1; 1,2004,3,2,0; 1,2005,4,5,1; 1,2006,5,4,1";

#[test]
fn a_second_stage_has_the_rows_of_the_first_and_says_what_it_leaves_out() {
    let second = |terms: &str| {
        run_on(
            STAGES,
            &format!(
                "variables.r = 'residual(first)'\n{}{}",
                model("second", &format!("r ~ {terms}"), ""),
                model("first", "y ~ x", "")
            ),
        )
    };
    let (short, whole) = (second("z"), second("z + x"));
    assert_eq!(shown(&short, "panel", "r"), "-0.4; 0.8; .; -1; 1.2; -0.6");
    assert_has(&short, "coefficients", "model term estimate n", "second z 1.166667 5");
    assert_has(&whole, "coefficients", "model term estimate std_error", "second z 1.75 0.847791");
    short.assert_prints(&["y ~ z + x"]);
    assert_eq!(
        [&short, &whole].map(|run| raised(run, "two_step_bias")[0].text("severity").to_string()),
        ["warning", "note"]
    );
    assert!(raised(&run_on(STAGES, &model("first", "y ~ x", "")), "two_step_bias").is_empty());
}

#[test]
fn a_weighted_fit_hands_on_residuals_in_the_units_of_its_outcome() {
    let rows = "firm,year,y,w; 1,2001,1,1; 1,2002,2,4; 1,2003,6,1";
    let run = run_on(
        rows,
        &format!(
            "variables.r = 'residual(m)'\n{}",
            model("m", "y ~ 1", "weights = 'w'\nresiduals = true")
        ),
    );
    assert_eq!(shown(&run, "panel", "r"), "-1.5; -0.5; 3.5");
    assert_eq!(shown(&run, "residuals", "residual"), "-1.5; -0.5; 3.5");
}
