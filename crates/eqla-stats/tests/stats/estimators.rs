use eqla_design::*;
use eqla_stats::*;
use proptest::prelude::*;

use crate::dense;
use crate::support::*;

/// y1 = 1 + 0.5 y2 + x1 + u1 and y2 = −0.4 y1 + 0.8 x2 + 0.6 lag + u2, with correlated errors.
fn market(seed: u64, rows: usize) -> Study {
    let [x1, x2, lag, u1, noise] = normals(seed, rows);
    let u2 = combine(&[(0.7, &u1), (0.7, &noise)]);
    let first = combine(&[(1.0, &vec![1.0; rows]), (1.0, &x1), (1.0, &u1)]);
    let second = combine(&[(0.8, &x2), (0.6, &lag), (1.0, &u2)]);
    let y1 = combine(&[(1.0 / 1.2, &first), (0.5 / 1.2, &second)]);
    let y2 = combine(&[(-0.4, &y1), (1.0, &second)]);
    let columns = [("y1", &y1[..]), ("y2", &y2), ("x1", &x1), ("x2", &x2), ("lag", &lag)];
    Study::new(&columns, &["y1 ~ y2 x1", "y2 ~ y1 x2 lag"])
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn every_estimator_matches_the_dense_formulas(
        seed: u64,
        ties in prop::sample::select(&[EffectTies::Own, EffectTies::Common, EffectTies::Mirrored][..]),
        divisor in prop::sample::select(&[Divisor::N, Divisor::Geomean, Divisor::MehtaSwamy][..]),
        first_intercept: bool,
    ) {
        let mut study = market(seed, 50).effects((0..50).map(|row| row % 3).collect(), ties).restricted(vec![
            restriction(&[(1.0, "b.x2"), (2.0, "b.lag")], 2.0),
            restriction(&[(1.0, "a.x1"), (-1.0, "b.x2")], 0.2),
        ]);
        study.options.divisor = divisor;
        study.system.equations[0].intercept = first_intercept;
        for estimator in Estimator::all().filter(|estimator| !matches!(estimator.method, Method::Liml | Method::HausC)) {
            let fit = study.fit(&estimator.to_string());
            for (equation, term, value, std_error) in dense::fit(&study, estimator) {
                let found = estimate(&fit, equation, &term).unwrap();
                prop_assert!((found.value - value).abs() < 1e-9 * std_error, "{estimator} {term}: {found:?} {value} {std_error}");
                prop_assert!((found.std_error / std_error - 1.0).abs() < 1e-9, "{estimator} {term}: {found:?} {std_error}");
            }
        }
    }

    #[test]
    fn a_change_of_units_only_rescales(seed: u64, exponents in prop::array::uniform5(-12..12)) {
        let plain = market(seed, 60);
        let units = exponents.map(|exponent| 10f64.powi(exponent));
        let mut scaled = plain.clone();
        for (column, unit) in scaled.columns.iter_mut().zip(units) {
            column.iter_mut().for_each(|value| *value *= unit);
        }
        for estimator in ["ols", "sur", "2sls", "3sls"] {
            let (before, after) = (plain.fit(estimator), scaled.fit(estimator));
            for (at, equation) in plain.system.equations.iter().enumerate() {
                for &regressor in &equation.regressors {
                    let term = &plain.system.variables[regressor].name;
                    let factor = units[regressor] / units[equation.dependent];
                    let (old, new) = (estimate(&before, at, term).unwrap(), estimate(&after, at, term).unwrap());
                    prop_assert!((new.value * factor - old.value).abs() < 1e-9 * old.std_error);
                    prop_assert!((new.std_error * factor / old.std_error - 1.0).abs() < 1e-9);
                }
            }
        }
    }
}

#[test]
fn two_stage_recovers_known_coefficients_where_ols_does_not() {
    let study = market(3, 20_000);
    for (equation, term, truth) in [(0, "y2", 0.5), (1, "y1", -0.4)] {
        let errors_away = |estimator: &str| {
            let found = estimate(&study.fit(estimator), equation, term).unwrap();
            assert!(found.std_error < 0.02);
            (found.value - truth).abs() / found.std_error
        };
        assert!(errors_away("2sls") < 3.0 && errors_away("3sls") < 3.0);
        assert!(errors_away("ols") > 20.0);
    }
}

#[test]
fn an_exactly_identified_system_solves_to_its_unrestricted_reduced_form() {
    let market = market(4, 400);
    let names = ["y1", "y2", "x1", "x2"];
    let columns: Vec<_> = names.into_iter().zip(market.columns.iter().map(Vec::as_slice)).collect();
    let group = Study::new(&columns, &["y1 ~ y2 x1", "y2 ~ y1 x2"]).sweep("3sls", &[]).remove(0);
    let free = group.unrestricted_reduced_form.unwrap().unwrap();
    let solved = group.fits[0].reduced_form.clone().unwrap().unwrap();
    for at in 0..2 {
        let ols = Study::new(&columns, &[&format!("{} ~ x1 x2", names[at])]);
        for (_, term, value, std_error) in dense::fit(&ols, Estimator::from_name("ols").unwrap()) {
            let fitted = find(&free[at].coefficients, &term).unwrap();
            let derived = find(&solved[at].coefficients, &term).unwrap();
            assert_close(fitted.value, value, 1e-10);
            assert_close(fitted.std_error, std_error, 1e-10);
            assert_close(derived.value, value, 1e-10);
            assert_close(derived.std_error, std_error * (397.0f64 / 400.0).sqrt(), 1e-10);
        }
    }
}

#[test]
fn an_identity_completes_the_reduced_form() {
    let market = market(5, 400);
    let [y1, y2, x1, x2, _] = &market.columns[..] else { panic!() };
    let mirror = combine(&[(-1.0, y1)]);
    let columns = [("y1", &y1[..]), ("y2", y2), ("mirror", &mirror), ("x1", x1), ("x2", x2)];
    let fit =
        Study::new(&columns, &["y1 ~ y2 x1", "y2 ~ mirror x2"]).endogenous(&["mirror"]).fit("2sls");
    let slope = |equation, term| estimate(&fit, equation, term).unwrap().value;
    let by_hand = slope(0, "x1") / (1.0 + slope(0, "y2") * slope(1, "mirror"));
    let forms = fit.reduced_form.clone().unwrap().unwrap();
    assert_close(find(&forms[0].coefficients, "x1").unwrap().value, by_hand, 1e-10);
    assert_close(find(&forms[2].coefficients, "x1").unwrap().value, -by_hand, 1e-10);

    let open = Study::new(&columns[..], &["y1 ~ y2 x1"]).endogenous(&["y2"]).fit("2sls");
    assert_eq!(open.reduced_form.unwrap().unwrap_err().status, FitStatus::NotApplicable);
}

#[test]
fn a_restriction_identifies_terms_that_are_collinear_without_it() {
    let [a, b, noise] = normals(6, 100);
    let c = combine(&[(-1.0, &a), (-1.0, &b)]);
    let y = combine(&[(1.0, &a), (2.0, &b), (1.0, &noise)]);
    let study = Study::new(&[("y", &y), ("a", &a), ("b", &b), ("c", &c)], &["y ~ a b c"])
        .restricted(vec![restriction(&[(1.0, "a.a"), (1.0, "a.b"), (1.0, "a.c")], 0.0)]);
    let (free, tied) = (study.fit("ols"), study.fit("restricted_ols"));
    assert!(estimate(&free, 0, "c").is_none());
    let slope = |fit: &Fit, term| estimate(fit, 0, term).unwrap().value;
    assert_close(slope(&tied, "c"), -(slope(&free, "a") + slope(&free, "b")) / 3.0, 1e-10);
    let (free, tied) = (free.equations[0].clone().unwrap(), tied.equations[0].clone().unwrap());
    assert_close(tied.rss, free.rss, 1e-12);
    assert_eq!((free.parameters, tied.parameters), (3, 3));
    assert!(tied.notes[0].contains("cannot be tested: 1 of 1"));
}

#[test]
fn restrictions_may_fix_every_coefficient() {
    let study = Study::new(&[("y", &[1.0, 3.0, 2.0]), ("x", &[1.0, 2.0, 3.0])], &["y ~ 0 x"])
        .restricted(vec![restriction(&[(2.0, "a.x")], 2.0)]);
    for estimator in ["restricted_ols", "restricted_sur"] {
        let fit = study.fit(estimator);
        let fixed = estimate(&fit, 0, "x").unwrap();
        assert_close(fixed.value, 1.0, 1e-15);
        assert_eq!((fixed.std_error, fixed.statistic), (0.0, None));
        assert_close(fit.equations[0].as_ref().unwrap().rss, 2.0, 1e-14);
    }
}

#[test]
fn the_equation_that_fails_the_order_or_rank_condition_is_named() {
    let mut short = market(7, 100);
    short.system.equations[0].regressors = vec![1, 2, 3, 4];
    let fit = short.fit("2sls");
    assert_eq!(failure(&fit, 0).status, FitStatus::NotIdentified);
    assert!(failure(&fit, 0).reason.starts_with("equation a fails the order condition"));
    assert!(fit.equations[1].is_ok());
    assert!(failure(&short.fit("3sls"), 1).reason.starts_with("equation a"));

    let (x, z) = ([1.0, 1.0, 2.0, 2.0, 4.0, 4.0], [1.0, -1.0, 1.0, -1.0, 1.0, -1.0]);
    let columns = [("y", &[1.0, 2.0, 2.0, 5.0, 3.0, 4.0][..]), ("x", &x), ("z", &z)];
    let fit = Study::new(&columns, &["y ~ x"]).endogenous(&["x"]).fit("2sls");
    assert!(failure(&fit, 0).reason.starts_with("equation a fails the rank condition"));
}

#[test]
fn only_the_testable_part_of_the_restrictions_is_tested() {
    let [a, b, d, noise] = normals(8, 100);
    let c = combine(&[(-1.0, &a), (-1.0, &b)]);
    let y = combine(&[(1.0, &a), (0.4, &d), (1.0, &noise)]);
    let columns = [("y", &y[..]), ("a", &a), ("b", &b), ("c", &c), ("d", &d)];
    // Neither line can be tested alone, but their difference says that d's slope is 0.5.
    let study = Study::new(&columns, &["y ~ a b c d"]).restricted(vec![
        restriction(&[(1.0, "a.c")], 0.0),
        restriction(&[(1.0, "a.c"), (1.0, "a.d")], 0.5),
    ]);
    let tests = study.sweep("restricted_ols", &[]).remove(0).tests;
    let found =
        tests.iter().find(|test| test.kind == TestKind::Restrictions).unwrap().statistic().unwrap();
    let free =
        dense::fit(&Study::new(&columns, &["y ~ a b d"]), Estimator::from_name("ols").unwrap());
    assert_close(found.value, ((free[3].2 - 0.5) / free[3].3).powi(2), 1e-10);
    assert_eq!((found.df1, found.df2), (Some(1), Some(96)));
}
