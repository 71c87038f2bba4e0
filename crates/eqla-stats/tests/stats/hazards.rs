//! Data that makes other tools fail, or give a wrong number without a word.

use eqla_design::*;

use crate::support::*;

#[test]
fn a_large_mean_costs_no_digits() {
    let x = [1.0, 2.0, 3.0, 4.0, 5.0].map(|step| 1e9 + step);
    let fit = Study::new(&[("y", &[1.0, 3.0, 2.0, 5.0, 4.0]), ("x", &x)], &["y ~ x"]).fit("ols");
    let slope = estimate(&fit, 0, "x").unwrap();
    assert_close(slope.value, 0.8, 1e-12);
    assert_close(slope.std_error, (3.6f64 / 3.0 / 10.0).sqrt(), 1e-12);
}

#[test]
fn a_regressor_that_is_constant_but_for_rounding_is_omitted() {
    let x = [0.3, 0.1 + 0.2, 0.3, 0.1 + 0.2, 0.3];
    let fit = Study::new(&[("y", &[1.0, 3.0, 2.0, 5.0, 4.0]), ("x", &x)], &["y ~ x"]).fit("ols");
    assert!(estimate(&fit, 0, "x").is_none());
    assert_close(estimate(&fit, 0, "intercept").unwrap().value, 3.0, 1e-14);
}

#[test]
fn an_exact_fit_has_estimates_but_no_statistics() {
    let study =
        Study::new(&[("y", &[0.3, 0.5, 0.7, 0.9]), ("x", &[1.0, 2.0, 3.0, 4.0])], &["y ~ x"]);
    let slope = estimate(&study.fit("ols"), 0, "x").unwrap();
    assert_close(slope.value, 0.2, 1e-14);
    assert_eq!((slope.std_error, slope.statistic, slope.p_value), (0.0, None, None));
    assert_eq!(failure(&study.fit("sur"), 0).status, FitStatus::SingularCovariance);
}

#[test]
fn degenerate_data_gives_a_status_for_every_estimator() {
    let status = |y: &[f64], x: &[f64]| {
        let study = Study::new(&[("y", y), ("x", x)], &["y ~ x"]);
        let statuses = Estimator::all().map(|e| failure(&study.fit(&e.to_string()), 0).status);
        statuses.collect::<std::collections::BTreeSet<_>>().into_iter().collect::<Vec<_>>()
    };
    assert_eq!(status(&[], &[]), [FitStatus::TooFewRows]);
    assert_eq!(status(&[1.0], &[2.0]), [FitStatus::TooFewRows]);
    assert_eq!(status(&[1.0, 2.0], &[2.0, 5.0]), [FitStatus::TooFewRows]);
    assert_eq!(status(&[1.0, 2.0, 4.0], &[1e200, -1e200, 0.0]), [FitStatus::Overflow]);
}

#[test]
fn a_contradiction_names_only_the_lines_that_take_part() {
    let lines = vec![
        restriction(&[(1.0, "a.x"), (-1.0, "b.x")], 0.0),
        restriction(&[(1.0, "a.z")], 5.0),
        restriction(&[(0.1, "b.x")], 0.1),
        restriction(&[(3.0, "a.x")], 6.0),
    ];
    let expected = [0, 2, 3].map(|line| lines[line].text.clone()).to_vec();
    assert_eq!(Restrictions::try_new(lines).unwrap_err(), Contradiction(expected));
}
