//! Pagan and Hall's test of constant variance, which stays valid when other equations lack it.

use eqla_design::{
    Basis, CovarianceRequests, FitStatus, Indicators, Outcome, Place, Precision, Weighting,
    complement, whiten,
};
use eqla_moments::rows::{Block, Factor, Gram, HigherMoments};
use faer::{Col, Mat};

use super::record::Tests;
use super::statistic::{Statistic, chi_squared_form, not_applicable};
use crate::diagnostics::kinds::TestKind;
use crate::estimate::fitted::Fitted;
use crate::estimate::setting::instrument_columns;

/// The sums grow with the square of this, in every group.
const MAX_PRODUCTS: usize = 300;

/// Where one equation's quantities lie in the sums.
struct Layout {
    indicators: Vec<usize>,
    /// The residual's square, and the start of its scores, the first of which is the residual.
    square: usize,
    scores: usize,
    /// Its place among the residuals.
    number: usize,
}

/// `fitted` is unrestricted 2SLS, or OLS where no regressor is endogenous.
pub(crate) fn pagan_hall<'a>(
    tests: &mut Tests<'_>,
    fitted: &Fitted<'a>,
    requests: &mut CovarianceRequests<'a>,
    kind: Indicators,
) {
    let (task, solution) = (&fitted.task, &fitted.solution);
    if let Some(weighting) = task.options.weighting.filter(|&own| own != Weighting::Frequency) {
        let lack = not_applicable(format!("it has no form for {} weights", weighting.name()));
        for at in 0..solution.failures.len() {
            tests.add(TestKind::PaganHall, Some(at), Err(lack.clone()));
        }
        return;
    }
    let instruments = requests.basis(&instrument_columns(task.system, task.design));
    let mut request = HigherMoments { features: instruments.features(), ..Default::default() };
    let levels = request.features.len();
    let mut common = Vec::from_iter(1..levels);
    let mut factors: Vec<Factor> =
        request.features[1..].iter().map(|&at| Factor::Feature(at)).collect();
    if let (Precision::Refined(_), false) = (&task.design.precision, kind == Indicators::Fitted) {
        // A refined group's features are mixed from all its variables.
        factors = instrument_forms(fitted, requests);
        common = Vec::from_iter(levels..levels + factors.len());
        request.products.extend(factors.iter().map(|&factor| (Factor::Feature(0), factor)));
    }
    let before_squares = request.products.len();
    for (at, &first) in factors.iter().enumerate().filter(|_| kind == Indicators::Squares) {
        request.products.extend(factors[at..].iter().map(|&second| (first, second)));
    }
    let shared = request.products.len() - before_squares;
    common.extend(levels + before_squares..levels + request.products.len());

    let mut planned = Vec::new();
    for (equation, failure) in solution.failures.iter().enumerate() {
        let too_many = (shared > MAX_PRODUCTS).then(|| {
            not_applicable(format!("{shared} squares and cross-products exceed the limit of {MAX_PRODUCTS}; use \"levels\" or \"fitted\""))
        });
        if let Some(failure) = failure.clone().or(too_many) {
            tests.add(TestKind::PaganHall, Some(equation), Err(failure));
            continue;
        }
        let mut indicators = common.clone();
        if kind == Indicators::Fitted {
            let mut values = task.fitted_regressors(equation) * &solution.theta;
            // Centring them leaves their span with their squares and the constant as it was.
            values[0] = 0.0;
            let form = Factor::Form(requests.form(values.as_ref()));
            indicators = (0..2).map(|at| levels + request.products.len() + at).collect();
            request.products.extend([(Factor::Feature(0), form), (form, form)]);
        }
        let columns: Vec<usize> = task.parameters.terms[task.parameters.terms_of(equation)]
            .iter()
            .map(|t| t.column)
            .collect();
        let (regressors, form) =
            (requests.basis(&columns), requests.form(solution.residuals.col(equation)));
        let layout = Layout {
            indicators,
            square: levels + request.products.len(),
            scores: request.residuals.iter().map(|block| block.features.len()).sum(),
            number: request.residuals.len(),
        };
        request.products.push((Factor::Form(form), Factor::Form(form)));
        request.residuals.push(Block { form, features: regressors.features() });
        planned.push((equation, layout, regressors));
    }
    let before_scores = levels + request.products.len();
    let Some(sums) = (!planned.is_empty()).then(|| requests.higher_moments(request)).flatten()
    else {
        return;
    };
    for (equation, mut layout, regressors) in planned {
        layout.scores += before_scores;
        let dummies = (0..task.design.dummies).filter(|_| kind != Indicators::Fitted);
        layout.indicators.extend(dummies.map(|dummy| sums.shape.of_dummy(dummy, 0)));
        let outcome = statistic(fitted, equation, sums, &layout, [&instruments, &regressors]);
        let test = tests.add(TestKind::PaganHall, Some(equation), outcome).of(kind.name());
        if task.options.errors.ties_rows() {
            test.noting("assumes independent rows");
        }
    }
}

/// Orthonormal forms that span the instruments that are variables, less their means.
fn instrument_forms(fitted: &Fitted<'_>, requests: &mut CovarianceRequests<'_>) -> Vec<Factor> {
    let (task, design) = (&fitted.task, fitted.task.design);
    let mut columns = instrument_columns(task.system, design);
    columns
        .retain(|column| design.is_variable(*column) && !task.spanned_instruments.contains(column));
    let centred = complement(design.select(&[0]).as_ref(), design.select(&columns).as_ref());
    centred.col_iter().map(|direction| Factor::Form(requests.form(direction))).collect()
}

fn statistic(
    fitted: &Fitted<'_>,
    equation: usize,
    sums: &Gram,
    layout: &Layout,
    [instruments, regressors]: [&Basis; 2],
) -> Outcome<Statistic> {
    let (task, n) = (&fitted.task, fitted.task.design.n as f64);
    let mean = |a: usize, b: usize| sums.get(a, b) / n;
    let covariances = |others: &[usize]| {
        Mat::from_fn(layout.indicators.len(), others.len(), |i, j| {
            let (a, b) = (layout.indicators[i], others[j]);
            let covariance = mean(a, b) - mean(a, 0) * mean(b, 0);
            // The square of an indicator that takes two values equally often is constant.
            let is_constant =
                |at: usize| mean(at, at) - mean(at, 0).powi(2) <= 1e-11 * mean(at, at);
            if is_constant(a) || is_constant(b) { 0.0 } else { covariance }
        })
    };
    // From here on the indicators have the identity for their covariance.
    let whitening = whiten(covariances(&layout.indicators).as_ref()).rows;
    let p = whitening.nrows();
    if task.design.n <= p as u64 + 1 {
        return Err(FitStatus::TooFewRows.because(format!("n is {n}, too few for its indicators")));
    }
    let through = |basis: &Basis, first: usize, multiplier: usize, vectors: Mat<f64>| {
        let positions: Vec<usize> = (basis.places().into_iter())
            .map(|place| match place {
                Place::Feature(feature) => first + feature,
                Place::Dummy(dummy) => sums.shape.of_dummy(dummy, multiplier),
            })
            .collect();
        &whitening * covariances(&positions) * basis.coordinates(vectors.as_ref())
    };
    // And the regressors are scaled so that (X̂′X̂/n)⁻¹ is the identity too.
    let root = &fitted.solution.first.root * n.sqrt();
    let with_fitted = through(instruments, 0, 0, task.fitted_regressors(equation) * &root);
    let g = through(
        regressors,
        layout.scores,
        1 + layout.number,
        &task.observed.regressors[equation] * &root,
    );
    let d: Col<f64> = &whitening * covariances(&[layout.square]).col(0);

    let (s2, m3, m4) = (
        mean(layout.square, 0),
        mean(layout.square, layout.scores),
        mean(layout.square, layout.square),
    );
    let skew = -2.0 * m3 * (with_fitted * g.transpose());
    let variance = (m4 - s2 * s2) * Mat::<f64>::identity(p, p)
        + &skew
        + skew.transpose()
        + 4.0 * s2 * (&g * g.transpose());
    Statistic::chi_squared(n * chi_squared_form(d.as_ref(), variance.as_ref(), None)?, p)
}
