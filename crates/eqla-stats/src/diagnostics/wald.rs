//! Wald tests, with the fit's own covariance: χ² where it reports z, and F where it reports t.

use eqla_design::{Added, Outcome, complement};
use faer::linalg::solvers::SolveLstsq;
use faer::{Col, Mat};

use super::record::Tests;
use super::statistic::{Statistic, not_applicable, with_enough_clusters};
use crate::diagnostics::kinds::TestKind;
use crate::estimate::fitted::Fitted;
use crate::estimate::parameters::{Row, restriction_rows};
use crate::fit::Slopes;

fn statistic(
    fitted: &Fitted<'_>,
    wald: f64,
    df: usize,
    equations: impl Iterator<Item = usize>,
) -> Outcome<Statistic> {
    match equations.filter_map(|equation| fitted.t_df(equation)).min() {
        Some(df2) => Statistic::f(wald / df as f64, df, df2),
        None => Statistic::chi_squared(wald, df),
    }
}

fn wald(fitted: &Fitted<'_>, weights: &Mat<f64>, gaps: &Col<f64>) -> Outcome<f64> {
    let solution = &fitted.solution;
    with_enough_clusters(gaps.nrows(), solution.clusters, || {
        solution.covariance.wald(weights.as_ref(), gaps.as_ref())
    })
}

/// The positions of the rows that the fit's own restrictions do not already settle.
fn testable(fitted: &Fitted<'_>, rows: &[Row]) -> Outcome<Vec<usize>> {
    let mut known = fitted.task.parameters.imposed.clone();
    let mut kept = Vec::new();
    for (at, row) in rows.iter().enumerate() {
        match known.add(row.weights.clone(), row.constant) {
            Added::Independent => kept.push(at),
            Added::Redundant => {}
            Added::Contradicts(_) => {
                return Err(not_applicable("the fit's restrictions rule it out"));
            }
        }
    }
    if kept.is_empty() { Err(not_applicable("the fit's restrictions impose it")) } else { Ok(kept) }
}

fn test_rows(fitted: &Fitted<'_>, rows: &[Row]) -> Outcome<Statistic> {
    let (parameters, solution) = (&fitted.task.parameters, &fitted.solution);
    let involved = || {
        (0..parameters.terms.len()).filter(|&term| rows.iter().any(|row| row.weights[term] != 0.0))
    };
    for term in involved() {
        solution.failures[parameters.terms[term].equation].clone().map_or(Ok(()), Err)?;
        if parameters.omitted[term] {
            return Err(not_applicable(format!(
                "{} is omitted",
                fitted.task.design.name(parameters.terms[term].column)
            )));
        }
    }
    let kept = testable(fitted, rows)?;
    let weights = Mat::from_fn(kept.len(), parameters.terms.len(), |i, j| rows[kept[i]].weights[j]);
    let gaps = &weights * &solution.beta - Col::from_fn(kept.len(), |i| rows[kept[i]].constant);
    let wald = wald(fitted, &weights, &gaps)?;
    statistic(fitted, wald, kept.len(), involved().map(|term| parameters.terms[term].equation))
}

fn is_zero(fitted: &Fitted<'_>, term: usize) -> Row {
    let terms = 0..fitted.task.parameters.terms.len();
    Row { weights: terms.map(|at| f64::from(u8::from(at == term))).collect(), constant: 0.0 }
}

/// Tests those of `terms` that are not omitted.
pub(crate) fn all_zero(fitted: &Fitted<'_>, terms: std::ops::Range<usize>) -> Outcome<Statistic> {
    let kept = terms.filter(|&term| !fitted.task.parameters.omitted[term]);
    let rows: Vec<Row> = kept.map(|term| is_zero(fitted, term)).collect();
    if rows.is_empty() {
        Err(not_applicable("there is nothing to test"))
    } else {
        test_rows(fitted, &rows)
    }
}

pub(crate) fn test_hypotheses(tests: &mut Tests<'_>, fitted: &Fitted<'_>) {
    let task = &fitted.task;
    for hypothesis in &task.system.hypotheses {
        let rows =
            restriction_rows(hypothesis.lines.independent(), task.design, &task.parameters.terms);
        tests
            .add(TestKind::Hypothesis, None, rows.and_then(|rows| test_rows(fitted, &rows)))
            .of(&hypothesis.name);
    }
}

/// Tests that an equation's slopes are all zero, and returns those that it tested.
pub(crate) fn joint_slopes(
    tests: &mut Tests<'_>,
    fitted: &Fitted<'_>,
    equation: usize,
) -> Option<Slopes> {
    let (parameters, solution) = (&fitted.task.parameters, &fitted.solution);
    let end = parameters.terms_of(equation).end;
    let first = end - fitted.task.system.equations[equation].regressors.len();
    let terms: Vec<usize> = (first..end).filter(|&term| !parameters.omitted[term]).collect();
    if terms.is_empty() || solution.failures[equation].is_some() {
        return None;
    }
    let rows: Vec<Row> = terms.iter().map(|&term| is_zero(fitted, term)).collect();
    tests.add(TestKind::JointSlopes, Some(equation), test_rows(fitted, &rows));

    let mut known = parameters.imposed.clone();
    let free = terms
        .into_iter()
        .zip(rows)
        .filter(|(_, row)| matches!(known.add(row.weights.clone(), 0.0), Added::Independent));
    let free: Vec<usize> = free.map(|(term, _)| term).collect();
    let scale = |at: usize| fitted.task.design.scale(parameters.terms[free[at]].column);
    let has_clusters = solution.clusters.is_none_or(|clusters| clusters > free.len() as u64);
    let block = solution.covariance.block(&free);
    has_clusters.then(|| Slopes {
        regressors: free
            .iter()
            .map(|term| fitted.task.system.equations[equation].regressors[term - first])
            .collect(),
        values: Col::from_fn(free.len(), |i| solution.beta[free[i]] / scale(i)),
        covariance: Mat::from_fn(free.len(), free.len(), |i, j| {
            block[(i, j)] / scale(i) / scale(j)
        }),
    })
}

/// The Wald test of `restricted`'s restrictions, in the same fit without them. The restricted
/// fits form an affine subspace of the free fit's parameters, and the test is of the distance to
/// it. So restrictions that only identify collinear terms drop out by themselves.
pub(crate) fn test_restrictions(restricted: &Fitted<'_>, free: &Fitted<'_>) -> Outcome<Statistic> {
    free.solution.failures.iter().flatten().next().cloned().map_or(Ok(()), Err)?;
    let (wide, narrow) = (&free.task.observed, &restricted.task.observed);
    let (m, height) = (wide.targets.len(), wide.targets[0].nrows());
    let (size, inner) = (free.solution.theta.nrows(), restricted.solution.theta.nrows());
    let stacked = |parts: &[Mat<f64>], columns: usize| {
        Mat::from_fn(m * height, columns, |i, j| parts[i % m][(i / m, j)])
    };
    let qr = stacked(&wide.regressors, size).qr();
    let directions = qr.solve_lstsq(stacked(&narrow.regressors, inner));
    let origin = qr.solve_lstsq(Col::from_fn(m * height, |i| {
        wide.targets[i % m][i / m] - narrow.targets[i % m][i / m]
    }));
    let across = complement(directions.as_ref(), Mat::<f64>::identity(size, size).as_ref());

    let gaps = across.transpose() * (&free.solution.theta - origin);
    let mut weights = Mat::zeros(across.ncols(), free.task.parameters.terms.len());
    for (parameter, &term) in free.task.parameters.free_terms.iter().enumerate() {
        weights.col_mut(term).copy_from(across.row(parameter).transpose());
    }
    let wald = wald(free, &weights, &gaps)?;
    let written =
        restricted.task.system.restrictions.independent().iter().flat_map(|line| &line.terms);
    statistic(free, wald, across.ncols(), written.map(|term| term.equation))
}
