//! What a sweep's groups say together: whether they share their slopes, and how each is spread.

use std::collections::BTreeMap;

use eqla_design::{Estimator, FitOptions, Outcome, System, quadratic_form, whiten};
use eqla_moments::percentile_positions;
use faer::{Col, Mat};

use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::record::{Test, Tests};
use crate::diagnostics::statistic::{Statistic, not_applicable, singular};
use crate::fit::{EquationFit, Estimate, Slopes};
use crate::group_fit::GroupFit;
use crate::inference::Reference;

/// One coefficient's estimates across the groups that have one.
#[derive(Clone, Debug)]
pub struct Spread {
    /// The estimator.
    pub estimator: Estimator,
    /// The position of the equation.
    pub equation: usize,
    /// The term.
    pub term: String,
    /// The number of groups.
    pub groups: u64,
    /// The mean with Fama and MacBeth's error, which is NaN for one group.
    pub mean: Estimate,
    /// The lags of that error, if it has any.
    pub lags: Option<u32>,
    /// The estimates' quartiles.
    pub quartiles: [f64; 3],
}

pub(crate) fn across_groups(
    system: &System,
    options: &FitOptions,
    by: &[String],
    groups: &[GroupFit],
) -> (Vec<Test>, Vec<Spread>) {
    let (mut list, mut spreads, relative) = (Vec::new(), Vec::new(), measured_from_a_base(system));
    let lags = options
        .fama_macbeth
        .as_ref()
        .filter(|(year, _)| by == std::slice::from_ref(year))
        .map(|(_, lags)| *lags);
    for (position, &estimator) in options.estimators.iter().enumerate() {
        let mut tests = Tests { list: &mut list, estimator, options };
        for (at, equation) in system.equations.iter().enumerate() {
            let fits = || {
                groups.iter().filter_map(|group| {
                    Some((group, group.fits[position].equations[at].as_ref().ok()?))
                })
            };
            if !equation.regressors.is_empty() {
                let alike = fits().filter(|(group, _)| !group.is_rebased).map(|(_, fit)| fit);
                equal_slopes(&mut tests, at, &Vec::from_iter(alike), fits().count());
            }
            let mut by_term: Vec<(&str, Vec<(i64, f64)>)> = Vec::new();
            for (group, fit) in fits() {
                let year = lags.and_then(|_| group.labels[0].as_deref()?.parse().ok()).unwrap_or(0);
                for coefficient in fit.coefficients.iter().filter(|own| !own.is_effect) {
                    let term = by_term
                        .iter()
                        .position(|(term, _)| *term == coefficient.term)
                        .unwrap_or_else(|| {
                            by_term.push((&coefficient.term, Vec::new()));
                            by_term.len() - 1
                        });
                    let is_alike = !group.is_rebased || !relative.contains(&coefficient.term);
                    by_term[term].1.extend(
                        coefficient
                            .estimate
                            .filter(|_| is_alike)
                            .map(|estimate| (year, estimate.value)),
                    );
                }
            }
            for (term, estimates) in by_term.into_iter().filter(|(_, values)| !values.is_empty()) {
                let mut values = Vec::from_iter(estimates.iter().map(|(_, value)| *value));
                values.sort_by(f64::total_cmp);
                let mean = values.iter().sum::<f64>() / values.len() as f64;
                spreads.push(Spread {
                    estimator,
                    equation: at,
                    term: term.to_string(),
                    groups: values.len() as u64,
                    mean: Reference::new(Some((values.len() as u64 - 1).max(1)))
                        .estimate(mean, error_of_mean(&estimates, mean, lags.unwrap_or(0))),
                    lags,
                    quartiles: [25.0, 50.0, 75.0].map(|percent| percentile(&values, percent)),
                });
            }
        }
    }
    (list, spreads)
}

/// The terms whose coefficients mean something else under another base.
fn measured_from_a_base(system: &System) -> Vec<String> {
    let terms = system.categorical.terms.iter();
    let levels = terms
        .clone()
        .flat_map(|term| &term.columns)
        .map(|own| system.variables[own.variable].name.clone());
    terms.map(|term| Vec::from_iter(term.numbers()).join(":")).chain(levels).collect()
}

/// Fama and MacBeth's, with Bartlett's weights on `estimates` whose rising years are up to `lags` apart.
fn error_of_mean(estimates: &[(i64, f64)], mean: f64, lags: u32) -> f64 {
    let (count, mut sum) = (estimates.len() as f64, 0.0);
    for (at, &(year, value)) in estimates.iter().enumerate() {
        let later = estimates[at + 1..]
            .iter()
            .take_while(|(other, _)| lags > 0 && other - year <= i64::from(lags));
        let weighted = later.map(|(other, value)| {
            (1.0 - (other - year) as f64 / f64::from(lags + 1)) * (value - mean)
        });
        sum += (value - mean) * (value - mean + 2.0 * weighted.sum::<f64>());
    }
    (sum.max(0.0) / (count - 1.0) / count).sqrt()
}

fn percentile(sorted: &[f64], percent: f64) -> f64 {
    let (low, high) = percentile_positions(sorted.len() as u64, percent);
    f64::midpoint(sorted[low as usize], sorted[high as usize])
}

/// Swamy's Wald statistic: the groups' slopes against their precision-weighted mean.
fn equal_slopes(tests: &mut Tests<'_>, equation: usize, fits: &[&EquationFit], fitted: usize) {
    // A group that omits a regressor estimates something else, so only the commonest kind is compared.
    let mut kinds: BTreeMap<&[usize], Vec<(&Slopes, Mat<f64>)>> = BTreeMap::new();
    for slopes in fits.iter().filter_map(|fit| fit.slopes.as_ref()) {
        let whitening = whiten(slopes.covariance.as_ref());
        if whitening.dependent.is_none() {
            kinds.entry(&slopes.regressors).or_default().push((slopes, whitening.rows));
        }
    }
    let compared = kinds.into_values().max_by_key(Vec::len).unwrap_or_default();
    let note =
        format!("compares {} of {fitted} fitted groups, taken to be independent", compared.len());
    tests.add(TestKind::EqualSlopes, Some(equation), swamy(&compared)).noting(note);
}

fn swamy(groups: &[(&Slopes, Mat<f64>)]) -> Outcome<Statistic> {
    let [(origin, _), _, ..] = groups else {
        return Err(not_applicable(
            "it needs two groups with the same regressors and their errors",
        ));
    };
    let size = origin.values.nrows();
    let (mut precision, mut pull, mut total) =
        (Mat::<f64>::zeros(size, size), Col::<f64>::zeros(size), 0.0);
    for (slopes, whitening) in groups {
        let whitened = whitening * (&slopes.values - &origin.values);
        precision += whitening.transpose() * whitening;
        pull += whitening.transpose() * &whitened;
        total += whitened.squared_norm_l2();
    }
    let common =
        quadratic_form(pull.as_ref(), precision.as_ref()).ok_or_else(|| singular(None, size))?;
    Statistic::chi_squared((total - common).max(0.0), size * (groups.len() - 1))
}
