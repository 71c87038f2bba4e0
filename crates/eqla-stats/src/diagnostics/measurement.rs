//! What Haus-C's artificial regression says of each OLS slope.

use eqla_design::{Outcome, dot, inverse_root};

use super::kinds::TestKind;
use super::readings::Bias;
use super::record::Tests;
use super::statistic::{Statistic, not_applicable};
use crate::covariance::root_of_variance;
use crate::estimate::fitted::Fitted;
use crate::fit::Coefficient;
use crate::inference::Reference;

/// For each of so many regressors, its OLS slope less its Haus-C slope. That is (X′X)⁻¹X′Wφ, which
/// takes its error from φ's and need not have the sign of the regressor's own φ.
pub(crate) fn slope_gaps(artificial: &Fitted<'_>, regressors: usize) -> Vec<Outcome<Statistic>> {
    let (design, parameters, solution) =
        (artificial.task.design, &artificial.task.parameters, &artificial.solution);
    let first_added = parameters.terms.len() - regressors;
    let (own, added): (Vec<usize>, Vec<usize>) = (0..parameters.terms.len())
        .filter(|&term| !parameters.omitted[term])
        .partition(|&term| term < first_added);
    let [x, w] = [&own, &added].map(|terms| {
        design.select(&Vec::from_iter(terms.iter().map(|&term| parameters.terms[term].column)))
    });
    let root = inverse_root(x.as_ref());
    let (on_x, reference) =
        (root.transpose() * (&root * (x.transpose() * w)), Reference::new(artificial.t_df(0)));
    let gap = |term: usize| {
        let row = own.iter().position(|&known| known == term).filter(|_| !added.is_empty());
        let row = row.ok_or_else(|| {
            not_applicable("it is omitted, or the instruments span the regressors")
        })?;
        let weights = Vec::from_iter(added.iter().copied().zip(on_x.row(row).iter().copied()));
        let value = weights.iter().map(|&(term, weight)| weight * solution.beta[term]).sum();
        let error = root_of_variance(solution.covariance.variance_of_sum(&weights));
        Statistic::estimate(
            reference.estimate(value, error),
            design.scale(parameters.terms[term].column),
        )
    };
    (first_added - regressors..first_added).map(gap).collect()
}

/// Records a regressor's φ and its gap, both with what the gap says.
pub(crate) fn read_slope(
    tests: &mut Tests<'_>,
    term: &str,
    phi: &Coefficient,
    gap: Outcome<Statistic>,
    is_weak: bool,
) {
    let reading = match is_weak {
        true => Some("no reading, since the instruments are weak"),
        false => gap.as_ref().ok().map(|&gap| Bias::of(gap).words()),
    };
    let phi =
        phi.estimate.ok_or_else(|| not_applicable("it is omitted, or its instruments span it"));
    for (kind, outcome) in [
        (TestKind::MeasurementError, phi.and_then(|phi| Statistic::estimate(phi, 1.0))),
        (TestKind::OlsBias, gap),
    ] {
        let test = tests.add(kind, Some(0), outcome).of(term);
        test.is_interpretable = !is_weak;
        if let Some(words) = reading {
            test.noting(words);
        }
    }
}

/// The correlation of each `w(x)` that is not omitted with each regressor.
pub(crate) fn error_correlations(
    tests: &mut Tests<'_>,
    artificial: &Fitted<'_>,
    added: &[Coefficient],
) {
    let design = artificial.task.design;
    let (regressors, errors) = artificial.task.system.equations[0].regressors.split_at(added.len());
    let about_mean = |variable: usize| &design.scaled(design.column_of(variable))[1..];
    for (&error, own) in errors.iter().zip(added).filter(|(_, own)| own.estimate.is_some()) {
        for &regressor in regressors {
            let (w, x) = (about_mean(error), about_mean(regressor));
            let correlation = Statistic::measure(dot(w, x) / (dot(w, w) * dot(x, x)).sqrt());
            tests.add(TestKind::ErrorCorrelation, Some(0), correlation).of(&own.term).focus =
                Some(design.name(design.column_of(regressor)).to_string());
        }
    }
}

/// The gaps between the OLS and the Haus-C slopes, on a constant and φ. Both are standardised, or the
/// regressor with the largest units would decide it.
pub(crate) fn spread_regression(
    tests: &mut Tests<'_>,
    artificial: &Fitted<'_>,
    ols: &[Coefficient],
    slopes: &[Coefficient],
    added: &[Coefficient],
) {
    let (design, equation) = (artificial.task.design, &artificial.task.system.equations[0]);
    let spread = |variable: usize| design.unscaled(design.column_of(variable)).get(1..).norm_l2();
    let point = |at: usize| {
        let unit = spread(equation.regressors[at]) / spread(equation.dependent);
        Some((
            added[at].estimate?.value * unit,
            (ols[at].estimate?.value - slopes[at].estimate?.value) * unit,
        ))
    };
    let points: Vec<(f64, f64)> = (0..slopes.len()).filter_map(point).collect();
    if points.len() < 3 {
        tests.add(
            TestKind::SpreadRegression,
            Some(0),
            Err(not_applicable("it needs three regressors")),
        );
        return;
    }
    let n = points.len() as f64;
    let sum = |of: &dyn Fn(f64, f64) -> f64| points.iter().map(|&(x, y)| of(x, y)).sum::<f64>();
    let (mean_x, mean_y) = (sum(&|x, _| x) / n, sum(&|_, y| y) / n);
    let squares = sum(&|x, _| (x - mean_x).powi(2));
    let slope = sum(&|x, y| (x - mean_x) * (y - mean_y)) / squares;
    let rss = sum(&|x, y| (y - mean_y - slope * (x - mean_x)).powi(2));
    let reference = Reference::new(Some(points.len() as u64 - 2));
    for (term, value, weight) in [
        ("intercept", mean_y - slope * mean_x, 1.0 / n + mean_x * mean_x / squares),
        ("phi", slope, 1.0 / squares),
    ] {
        let estimate = reference.estimate(value, (weight * rss / (n - 2.0)).sqrt());
        tests.add(TestKind::SpreadRegression, Some(0), Statistic::estimate(estimate, 1.0)).of(term);
    }
    let r2 = 1.0 - rss / sum(&|_, y| (y - mean_y).powi(2));
    tests.add(TestKind::SpreadRegression, Some(0), Statistic::measure(r2)).of("r2");
}
