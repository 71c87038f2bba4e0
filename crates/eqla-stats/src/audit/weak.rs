//! Inference on an equation's endogenous slopes that survives weak instruments. The null is zero.

use eqla_design::{CovarianceRequests, Outcome, beside, outside};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{ChiSquared, StandardNormal};
use statrs::distribution::ContinuousCDF;

use super::conditional::{Pair, Reduced, chi_squared};
use super::sets::{ConfidenceSet, pieces};
use crate::diagnostics::instruments::InstrumentedEquation;
use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::readings::LEVEL;
use crate::diagnostics::record::Tests;
use crate::diagnostics::statistic::{Statistic, chi_squared_form, not_applicable};
use crate::estimate::setting::instrument_columns;

const WALD_DRAWS: usize = 100_000;
const WALD_SEED: u64 = 2003;

type Pieces = Vec<(f64, f64)>;

pub(super) fn test<'a>(
    tests: &mut Tests<'_>,
    equation: &InstrumentedEquation<'_, 'a>,
    requests: &mut CovarianceRequests<'a>,
) -> Vec<ConfidenceSet> {
    let (design, at, k) = (equation.fitted.task.design, equation.at, equation.excluded.ncols());
    let dependent = design.column_of(equation.fitted.task.system.equations[at].dependent);
    let outcome = outside(equation.exogenous.as_ref(), design.select(&[dependent]).as_ref());
    let both = beside(outcome.as_ref(), equation.partialled.get(.., ..1));
    let (explained, left) =
        (equation.excluded.transpose() * &both, outside(equation.excluded.as_ref(), both.as_ref()));
    let pair = |of: &Mat<f64>, divisor: f64| {
        let products = of.transpose() * of / divisor;
        Pair { yy: products[(0, 0)], xy: products[(0, 1)], xx: products[(1, 1)] }
    };
    let reduced = Reduced {
        explained: pair(&explained, 1.0),
        omega: pair(&left, equation.first_stage_df() as f64),
        instruments: k,
    };
    let (term, is_single) = (equation.name(0), equation.endogenous.len() == 1);
    let is_regular = reduced.omega.determinant() > 1e-10 * reduced.omega.yy * reduced.omega.xx;

    let mut sets = Vec::new();
    let critical = chi_squared(k).inverse_cdf(1.0 - LEVEL);
    let (statistic, set) = if tests.options.errors.is_robust() {
        robust_anderson_rubin(equation, requests, &explained, &left, critical)
            .map_or_else(|failure| (Err(failure), None), |(value, set)| (Ok(value), set))
    } else {
        let set =
            pieces(reduced.crossings(critical), |beta| reduced.anderson_rubin(beta) <= critical);
        (Ok(reduced.anderson_rubin(0.0)), is_regular.then_some(set))
    };
    let test = tests.add(
        TestKind::AndersonRubin,
        Some(at),
        statistic.and_then(|value| Statistic::chi_squared(value, k)),
    );
    if is_single {
        test.of(term);
        sets.extend(set.map(|set| (TestKind::AndersonRubin, set)));
    }
    if is_single && is_regular {
        sets.extend([
            (TestKind::Lm, score_test(tests, &reduced, at, term)),
            (TestKind::Clr, likelihood_ratio(tests, &reduced, at, term)),
        ]);
        conditional_wald(tests, &reduced, at, term);
    } else {
        let reason = if is_single {
            "the reduced form's errors are collinear"
        } else {
            "there are several endogenous regressors"
        };
        for kind in [TestKind::Lm, TestKind::Clr, TestKind::ConditionalWald] {
            tests.add(kind, Some(at), Err(not_applicable(reason)));
        }
    }
    let unit = design.scale(dependent) / design.scale(equation.endogenous[0]);
    let in_own_units = |(test, set): (TestKind, Pieces)| {
        let pieces = set.into_iter().map(|(low, high)| (low * unit, high * unit)).collect();
        ConfidenceSet { equation: at, term: term.to_string(), test, pieces }
    };
    sets.into_iter().map(in_own_units).collect()
}

/// The ends of its set are where c·S(β) − g(β)g(β)′ is singular, a quadratic eigenvalue problem.
fn robust_anderson_rubin<'a>(
    equation: &InstrumentedEquation<'_, 'a>,
    requests: &mut CovarianceRequests<'a>,
    explained: &Mat<f64>,
    left: &Mat<f64>,
    critical: f64,
) -> Outcome<(f64, Option<Pieces>)> {
    let (task, k) = (&equation.fitted.task, explained.nrows());
    let columns = instrument_columns(task.system, task.design);
    let scores = requests.scores(&[(left.col(0), &columns), (left.col(1), &columns)]);
    let scores = scores.ok_or_else(|| not_applicable("the rows have not been read"))?;
    let none = Mat::<f64>::zeros(left.nrows(), k);
    let directions = [
        beside(equation.excluded.as_ref(), none.as_ref()),
        beside(none.as_ref(), equation.excluded.as_ref()),
    ];
    let joint = scores.covariance(&[(0, directions[0].as_ref()), (1, directions[1].as_ref())])
        / equation.absorbed_factor(requests);
    let block = |a: usize, b: usize| joint.get(a * k..(a + 1) * k, b * k..(b + 1) * k);
    let statistic = |beta: f64| {
        let moments: Col<f64> = explained.col(0) - beta * explained.col(1);
        let covariance =
            block(0, 0) - beta * (block(0, 1) + block(1, 0)) + beta * beta * block(1, 1);
        chi_squared_form(moments.as_ref(), covariance.as_ref(), requests.clusters)
    };
    let value = statistic(0.0)?;

    let gap = |a: usize, b: usize| {
        critical * block(a, b) - explained.col(a) * explained.col(b).transpose()
    };
    let solved = gap(1, 1)
        .partial_piv_lu()
        .solve(beside((-gap(0, 0)).as_ref(), (gap(0, 1) + gap(1, 0)).as_ref()));
    let companion = Mat::from_fn(2 * k, 2 * k, |i, j| {
        if i < k { f64::from(u8::from(j == i + k)) } else { solved[(i - k, j)] }
    });
    let roots = companion.is_all_finite().then(|| companion.eigenvalues().ok()).flatten();
    let accepts = |beta: f64| statistic(beta).is_ok_and(|value| value <= critical);
    Ok((value, roots.map(|roots| pieces(roots.iter().map(|root| root.re).collect(), accepts))))
}

fn score_test(tests: &mut Tests<'_>, reduced: &Reduced, at: usize, term: &str) -> Pieces {
    tests
        .add_plain(
            TestKind::Lm,
            Some(at),
            Statistic::chi_squared(reduced.lm(reduced.anderson_rubin(0.0)), 1),
        )
        .of(term);
    // It equals the critical value at the two roots of a quadratic in Anderson and Rubin's statistic.
    let ((low, high), critical) = (reduced.extremes(), chi_squared(1).inverse_cdf(1.0 - LEVEL));
    let spread = ((low + high - critical).powi(2) - 4.0 * low * high).sqrt();
    let levels = [-spread, spread].map(|spread| (low + high + critical + spread) / 2.0);
    let ends = levels.into_iter().flat_map(|level| reduced.crossings(level)).collect();
    pieces(ends, |beta| reduced.lm(reduced.anderson_rubin(beta)) <= critical)
}

fn likelihood_ratio(tests: &mut Tests<'_>, reduced: &Reduced, at: usize, term: &str) -> Pieces {
    let (low, high) = reduced.extremes();
    let lr = (reduced.anderson_rubin(0.0) - low).max(0.0);
    let statistic = Statistic::measure(lr)
        .map(|found| Statistic { p_value: Some(reduced.conditional_p(lr)), ..found });
    tests.add_plain(TestKind::Clr, Some(at), statistic).of(term);
    if reduced.conditional_p(high - low) >= LEVEL {
        return vec![(f64::NEG_INFINITY, f64::INFINITY)];
    }
    // The p-value falls as the ratio rises, so one threshold gives the set (Mikusheva 2010).
    let (mut accepted, mut rejected) =
        (0.0, (high - low).min(2.0 * chi_squared(reduced.instruments).inverse_cdf(1.0 - LEVEL)));
    for _ in 0..36 {
        let middle = (accepted + rejected) / 2.0;
        *(if reduced.conditional_p(middle) >= LEVEL { &mut accepted } else { &mut rejected }) =
            middle;
    }
    pieces(reduced.crossings(low + accepted), |beta| reduced.anderson_rubin(beta) <= low + accepted)
}

fn conditional_wald(tests: &mut Tests<'_>, reduced: &Reduced, at: usize, term: &str) {
    let (mut rng, null_wald) = (ChaCha8Rng::seed_from_u64(WALD_SEED), reduced.null_wald());
    let others = ChiSquared::new(reduced.instruments as f64 - 1.0).ok();
    let mut draws: Vec<f64> = (0..WALD_DRAWS)
        .map(|_| null_wald(rng.sample(StandardNormal), others.map_or(0.0, |d| rng.sample(d))))
        .collect();
    let wald = reduced.wald();
    let p_value =
        Some(draws.iter().filter(|&&draw| draw >= wald).count() as f64 / WALD_DRAWS as f64);
    tests
        .add_plain(
            TestKind::ConditionalWald,
            Some(at),
            Statistic::measure(wald).map(|found| Statistic { p_value, ..found }),
        )
        .of(term);
    for (kind, percent) in
        [(TestKind::ConditionalWaldCritical95, 95), (TestKind::ConditionalWaldCritical99, 99)]
    {
        let critical = *draws.select_nth_unstable_by(WALD_DRAWS * percent / 100, f64::total_cmp).1;
        tests.add_plain(kind, Some(at), Statistic::measure(critical)).of(term);
    }
}
