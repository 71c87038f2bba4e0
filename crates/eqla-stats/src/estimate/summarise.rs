//! From a solution in scaled units to what is reported.

use super::{Solution, Task, reduced_form};
use crate::inference::Reference;
use crate::span::dot;
use crate::{Coefficient, EquationFit, Fit, ResidualCorrelation};

pub(crate) fn fit(task: &Task<'_>, solution: &Solution) -> Fit {
    let outcome = |(at, failure): (usize, &Option<_>)| match failure.clone() {
        Some(failure) => Err(failure),
        None => Ok(equation(task, solution, at)),
    };
    let has_reduced_form = task.estimator.method.is_instrumented()
        && task.system.has_endogenous_regressors()
        && solution.failures.iter().all(Option::is_none);
    Fit {
        estimator: task.estimator,
        equations: solution.failures.iter().enumerate().map(outcome).collect(),
        residual_correlations: residual_correlations(solution),
        iterations: solution.iterations,
        reduced_form: has_reduced_form.then(|| reduced_form::derive(task, solution)),
    }
}

fn equation(task: &Task<'_>, solution: &Solution, at: usize) -> EquationFit {
    let (design, parameters) = (task.design, &task.parameters);
    let equation = &task.system.equations[at];
    let df = design.n - parameters.ranks[at] as u64;
    let t_df = task.reports_t.then_some(df);
    let reference = Reference::new(t_df);
    let coefficient = |term: usize| {
        let column = parameters.terms[term].column;
        let scale = design.scale(column);
        let std_error = solution.covariance[(term, term)].max(0.0).sqrt() / scale;
        Coefficient {
            term: design.name(column).to_string(),
            is_effect: design.is_dummy(column),
            estimate: (!parameters.omitted[term])
                .then(|| reference.estimate(solution.beta[term] / scale, std_error)),
        }
    };
    let coefficients: Vec<Coefficient> = parameters.terms_of(at).map(coefficient).collect();

    let rss = solution.residuals.col(at).squared_norm_l2();
    let dependent = design.column_of(equation.dependent);
    let mean_rows = usize::from(equation.intercept);
    let about_centre = &design.scaled(dependent)[mean_rows..];
    let tss = dot(about_centre, about_centre) * design.scale(dependent).powi(2);
    let unexplained = (tss > 0.0).then(|| rss / tss);
    let adjustment = (design.n - mean_rows as u64) as f64 / df as f64;
    EquationFit {
        notes: notes(task, &coefficients, rss),
        coefficients,
        parameters: parameters.ranks[at],
        rss,
        rmse: (rss / task.divisors[at]).sqrt(),
        r2: unexplained.map(|share| 1.0 - share),
        adjusted_r2: unexplained.map(|share| 1.0 - share * adjustment),
        t_df,
    }
}

fn notes(task: &Task<'_>, coefficients: &[Coefficient], rss: f64) -> Vec<String> {
    let mut notes = Vec::new();
    let omitted: Vec<&str> = (coefficients.iter())
        .filter(|coefficient| coefficient.estimate.is_none())
        .map(|coefficient| coefficient.term.as_str())
        .collect();
    if !omitted.is_empty() {
        notes.push(format!("omitted, as earlier terms span it: {}", omitted.join(", ")));
    }
    let (untestable, all) = (task.parameters.untestable, task.parameters.restrictions);
    if untestable > 0 {
        notes.push(format!(
            "restrictions that only identify collinear terms cost no fit and cannot be tested: \
             {untestable} of {all}"
        ));
    }
    if task.estimator.restricted {
        let redundant = task.system.restrictions.redundant().iter();
        notes.extend(redundant.map(|text| format!("redundant restriction dropped: {text}")));
    }
    if rss == 0.0 {
        notes.push("the fit is exact, so there is no error to estimate".to_string());
    }
    notes
}

fn residual_correlations(solution: &Solution) -> Vec<ResidualCorrelation> {
    let products = solution.residuals.transpose() * &solution.residuals;
    let defined = |at: &usize| solution.failures[*at].is_none() && products[(*at, *at)] > 0.0;
    let equations: Vec<usize> = (0..products.nrows()).filter(defined).collect();
    let mut correlations = Vec::new();
    for (position, &a) in equations.iter().enumerate() {
        for &b in &equations[position + 1..] {
            let value = products[(a, b)] / products[(a, a)].sqrt() / products[(b, b)].sqrt();
            correlations
                .push(ResidualCorrelation { equations: (a, b), value: value.clamp(-1.0, 1.0) });
        }
    }
    correlations
}
