//! The textbook estimators on the rows themselves: dummy columns, Kronecker products and
//! Lagrange multipliers. It shares no method with the product, and needs full rank.

use eqla_design::{Divisor, EffectTies, Estimator, Method, Role};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::support::Study;

type Named = Vec<(String, Vec<f64>)>;

fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.partial_piv_lu().inverse()
}

fn columns(study: &Study, intercept: bool, variables: &[usize]) -> Named {
    let mut named = Named::new();
    if intercept {
        named.push(("intercept".into(), vec![1.0; study.levels.len()]));
    }
    for level in u32::from(intercept)..=*study.levels.iter().max().unwrap() {
        let dummy = study.levels.iter().map(|&l| f64::from(u8::from(l == level)));
        named.push((format!("g={level}"), dummy.collect()));
    }
    let variable =
        |&at: &usize| (study.system.variables[at].name.clone(), study.columns[at].clone());
    named.extend(variables.iter().map(variable));
    named
}

/// Equation, term, estimate and standard error.
pub fn fit(study: &Study, estimator: Estimator) -> Vec<(usize, String, f64, f64)> {
    let (system, n) = (&study.system, study.levels.len());
    let m = system.equations.len();
    let mut terms = Vec::new();
    for (at, equation) in system.equations.iter().enumerate() {
        let own = columns(study, equation.intercept, &equation.regressors);
        terms.extend(own.into_iter().map(|(name, values)| (at, name, values)));
    }
    let k = terms.len();
    let x =
        Mat::from_fn(m * n, k, |i, j| if terms[j].0 == i / n { terms[j].2[i % n] } else { 0.0 });
    let y = Mat::from_fn(m * n, 1, |i, _| study.columns[system.equations[i / n].dependent][i % n]);
    let exogenous: Vec<usize> = system.variables_with(Role::Exogenous).collect();
    let z = columns(study, true, &exogenous);
    let z = Mat::from_fn(n, z.len(), |i, j| z[j].1[i]);
    let projection = match estimator.method.is_instrumented() {
        true => &z * inverse(&(z.transpose() * &z)) * z.transpose(),
        false => Mat::identity(n, n),
    };

    let mut rows = Vec::new();
    if system.ties != EffectTies::Own && (estimator.restricted || estimator.method.is_gls()) {
        let sign = if system.ties == EffectTies::Common { -1.0 } else { 1.0 };
        for (equation, name, _) in terms.iter().filter(|t| t.0 > 0 && t.1.starts_with("g=")) {
            // The second equation has an intercept. Without one, the first has a dummy for g=0.
            let parts = vec![
                (0, name.clone(), 1.0),
                (0, "g=0".into(), -1.0),
                (*equation, name.clone(), sign),
            ];
            rows.push((parts, 0.0));
        }
    }
    for restriction in system.restrictions.independent().iter().filter(|_| estimator.restricted) {
        let parts = restriction.terms.iter().map(|t| (t.equation, t.term.clone(), t.weight));
        rows.push((parts.collect(), restriction.constant));
    }
    let r = Mat::from_fn(rows.len(), k, |i, j| {
        let parts = rows[i].0.iter().filter(|p| p.0 == terms[j].0 && p.1 == terms[j].1);
        parts.map(|part| part.2).sum::<f64>()
    });

    let solve = |weights: &Mat<f64>| {
        let weighted = x.transpose() * weights.kron(&projection);
        let (gram, moment) = (&weighted * &x, &weighted * &y);
        let size = k + rows.len();
        let bordered = inverse(&Mat::from_fn(size, size, |i, j| match (i < k, j < k) {
            (true, true) => gram[(i, j)],
            (false, true) => r[(i - k, j)],
            (true, false) => r[(j - k, i)],
            (false, false) => 0.0,
        }));
        let right =
            Mat::from_fn(size, 1, |i, _| if i < k { moment[(i, 0)] } else { rows[i - k].1 });
        ((&bordered * right).get(..k, ..).to_owned(), bordered.get(..k, ..k).to_owned())
    };
    let divisor = |equation: usize| {
        let own = terms.iter().filter(|term| term.0 == equation).count();
        let binding = rows.iter().filter(|row| row.0.iter().all(|p| p.0 == equation)).count();
        let lags = system.variables.iter().filter(|v| v.lagged).count();
        let dummies = *study.levels.iter().max().unwrap() as usize;
        match study.options.divisor {
            _ if estimator.method == Method::Ols => n - own + binding,
            Divisor::Geomean => n - own + binding,
            Divisor::N => n,
            Divisor::MehtaSwamy => n + 2 - lags - (1 + dummies),
        }
    };
    let (mut beta, bread) = solve(&Mat::identity(m, m));
    let e = &y - &x * &beta;
    let sigma = Mat::from_fn(m, m, |a, b| {
        let product: f64 = (0..n).map(|i| e[(a * n + i, 0)] * e[(b * n + i, 0)]).sum();
        product / ((divisor(a) * divisor(b)) as f64).sqrt()
    });
    let mut covariance = &bread * x.transpose() * sigma.kron(&projection) * &x * &bread;
    if estimator.method.is_gls() {
        (beta, covariance) = solve(&inverse(&sigma));
    }
    let row = |j: usize| (terms[j].0, terms[j].1.clone(), beta[(j, 0)], covariance[(j, j)].sqrt());
    (0..k).map(row).collect()
}
