//! Each test rejects a true null about one time in twenty, and a false one far more often.

use eqla_design::*;

use crate::support::*;

const DRAWS: u64 = 2000;
const ROWS: usize = 300;

/// `study` makes a sample from a seed, with the null false by `departure`.
fn assert_size_and_power(
    estimator: &str,
    name: &str,
    departure: f64,
    study: impl Fn(u64, f64) -> Study,
) {
    let rejections = |draws: u64, departure: f64| {
        let rejects = |&seed: &u64| {
            let tests = study(seed, departure).sweep(estimator, &[]).remove(0).tests;
            let test = tests.iter().find(|test| test.kind.name() == name).unwrap();
            test.statistic().unwrap().p_value.unwrap() < 0.05
        };
        (0..draws).filter(rejects).count() as f64 / draws as f64
    };
    let (size, power) = (rejections(DRAWS, 0.0), rejections(DRAWS / 10, departure));
    // Three standard errors of a 5% share of the draws.
    assert!(
        (size - 0.05).abs() < 3.0 * (0.05 * 0.95 / DRAWS as f64).sqrt(),
        "{name} rejects {size}"
    );
    assert!(power > 0.7, "{name} rejects only {power} of false nulls");
}

fn three_equations(rows: usize, seed: u64, correlation: f64) -> Study {
    let [x1, x2, x3, u1, u2, u3] = normals(seed, rows);
    let [y1, y2, y3] = [(&x1, &u1, 0.0), (&x2, &u2, correlation), (&x3, &u3, 0.0)]
        .map(|(x, u, r)| combine(&[(1.0, x), (1.0, u), (r, &u1)]));
    let columns =
        [("y1", &y1[..]), ("y2", &y2), ("y3", &y3), ("x1", &x1), ("x2", &x2), ("x3", &x3)];
    Study::new(&columns, &["y1 ~ x1", "y2 ~ x2", "y3 ~ x3 x1"])
}

fn instrumented(seed: u64, leak: f64, spread: f64) -> Study {
    let [z1, z2, z3, w, u, v] = normals(seed, ROWS);
    let u: Vec<f64> = u.iter().zip(&z1).map(|(u, z)| u * (spread * z).exp()).collect();
    let x = combine(&[(0.6, &z1), (0.6, &z2), (0.6, &z3), (0.5, &u), (1.0, &v)]);
    let y = combine(&[(1.0, &x), (1.0, &w), (leak, &z3), (1.0, &u)]);
    let columns = [("y", &y[..]), ("x", &x), ("w", &w), ("z1", &z1), ("z2", &z2), ("z3", &z3)];
    Study::new(&columns, &["y ~ x w"]).endogenous(&["x"])
}

#[test]
fn harvey_phillips_is_exact_in_small_samples() {
    assert_size_and_power("ols", "harvey_phillips", 1.2, |seed, r| three_equations(20, seed, r));
}

#[test]
fn breusch_pagan() {
    assert_size_and_power("sur", "breusch_pagan", 0.3, |seed, r| three_equations(ROWS, seed, r));
}

#[test]
fn sargan() {
    assert_size_and_power("2sls", "sargan", 0.3, |seed, leak| instrumented(seed, leak, 0.0));
}

#[test]
fn pagan_hall() {
    assert_size_and_power("2sls", "pagan_hall", 0.3, |seed, spread| {
        let mut study = instrumented(seed, 0.0, spread);
        study.options.pagan_hall = Some(Indicators::Levels);
        study
    });
}
