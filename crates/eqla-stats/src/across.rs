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
    /// The estimates' quartiles.
    pub quartiles: [f64; 3],
}

pub(crate) fn across_groups(
    system: &System,
    options: &FitOptions,
    groups: &[GroupFit],
) -> (Vec<Test>, Vec<Spread>) {
    let (mut list, mut spreads) = (Vec::new(), Vec::new());
    for (position, &estimator) in options.estimators.iter().enumerate() {
        let mut tests = Tests { list: &mut list, estimator, options };
        for (at, equation) in system.equations.iter().enumerate() {
            let fits: Vec<&EquationFit> = groups
                .iter()
                .filter_map(|g| g.fits[position].equations[at].as_ref().ok())
                .collect();
            if !equation.regressors.is_empty() {
                equal_slopes(&mut tests, at, &fits);
            }
            let mut by_term: Vec<(&str, Vec<f64>)> = Vec::new();
            for fit in &fits {
                for (term, coefficient) in
                    fit.coefficients.iter().filter(|c| !c.is_effect).enumerate()
                {
                    by_term.extend(
                        (term == by_term.len()).then(|| (coefficient.term.as_str(), Vec::new())),
                    );
                    by_term[term].1.extend(coefficient.estimate.map(|estimate| estimate.value));
                }
            }
            for (term, mut values) in by_term.into_iter().filter(|(_, values)| !values.is_empty()) {
                values.sort_by(f64::total_cmp);
                let count = values.len() as f64;
                let mean = values.iter().sum::<f64>() / count;
                let variance =
                    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
                spreads.push(Spread {
                    estimator,
                    equation: at,
                    term: term.to_string(),
                    groups: values.len() as u64,
                    mean: Reference::new(Some((values.len() as u64 - 1).max(1)))
                        .estimate(mean, (variance / count).sqrt()),
                    quartiles: [25.0, 50.0, 75.0].map(|percent| percentile(&values, percent)),
                });
            }
        }
    }
    (list, spreads)
}

fn percentile(sorted: &[f64], percent: f64) -> f64 {
    let (low, high) = percentile_positions(sorted.len() as u64, percent);
    f64::midpoint(sorted[low as usize], sorted[high as usize])
}

/// Swamy's Wald statistic: the groups' slopes against their precision-weighted mean.
fn equal_slopes(tests: &mut Tests<'_>, equation: usize, fits: &[&EquationFit]) {
    // A group that omits a regressor estimates something else, so only the commonest kind is compared.
    let mut kinds: BTreeMap<&[usize], Vec<(&Slopes, Mat<f64>)>> = BTreeMap::new();
    for slopes in fits.iter().filter_map(|fit| fit.slopes.as_ref()) {
        let whitening = whiten(slopes.covariance.as_ref());
        if whitening.dependent.is_none() {
            kinds.entry(&slopes.regressors).or_default().push((slopes, whitening.rows));
        }
    }
    let compared = kinds.into_values().max_by_key(Vec::len).unwrap_or_default();
    let note = format!(
        "compares {} of {} fitted groups, taken to be independent",
        compared.len(),
        fits.len()
    );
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
