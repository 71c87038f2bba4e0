//! Each endogenous variable in terms of the exogenous ones, solved from the
//! structural estimates By = Γz + u as Π = B⁻¹Γ, with delta-method errors.

use eqla_design::{Design, FitStatus, Outcome, RANK_FLOOR, Role, Span, System};
use faer::Mat;
use faer::linalg::solvers::{DenseSolveCore, SolveLstsq};

use super::fitted::Solution;
use super::task::Task;
use crate::covariance::root_of_variance;
use crate::fit::{Coefficient, ReducedForm};
use crate::inference::Reference;

pub(crate) fn derive(task: &Task<'_>, solution: &Solution) -> Outcome<Vec<ReducedForm>> {
    let (system, design, terms) = (task.system, task.design, &task.parameters.terms);
    let endogenous: Vec<usize> =
        (system.variables_with(Role::Endogenous)).map(|at| design.column_of(at)).collect();
    let mut exogenous = vec![0];
    exogenous.extend(design.columns(false, system.variables_with(Role::Exogenous)));
    exogenous.retain(|&column| terms.iter().any(|term| term.column == column));
    let place = |columns: &[usize], column: usize| columns.iter().position(|&c| c == column);
    let dependent = |equation: usize| design.column_of(system.equations[equation].dependent);

    // Every variable is in scaled units here, the dependent ones included.
    let identities = identities(system, design, &endogenous, exogenous.first() == Some(&0));
    let (m, size) = (system.equations.len(), endogenous.len());
    if m + identities.len() != size {
        return Err(FitStatus::NotApplicable.because(format!(
            "solving the system needs as many equations and identities ({}) as endogenous \
             variables ({size})",
            m + identities.len()
        )));
    }
    let mut b = Mat::<f64>::zeros(size, size);
    let mut gamma = Mat::<f64>::zeros(size, exogenous.len());
    let mut enter = |row: usize, column: usize, slope: f64| match (
        place(&endogenous, column),
        place(&exogenous, column),
    ) {
        (Some(at), _) => b[(row, at)] -= slope,
        (_, Some(at)) => gamma[(row, at)] += slope,
        _ => unreachable!("every term is endogenous or exogenous"),
    };
    (0..m).for_each(|equation| enter(equation, dependent(equation), -1.0));
    let unit = |term: usize| 1.0 / design.scale(dependent(terms[term].equation));
    for (at, term) in terms.iter().enumerate() {
        enter(term.equation, term.column, solution.beta[at] * unit(at));
    }
    for (at, identity) in identities.iter().enumerate() {
        identity.iter().for_each(|&(column, slope)| enter(m + at, column, slope));
    }
    let mut span = Span::new(size);
    if !(0..size).all(|at| span.extend(b.col_as_slice(at), RANK_FLOOR)) {
        let reason = "the estimated equations do not determine the endogenous variables";
        return Err(FitStatus::NotApplicable.because(reason));
    }
    let inverse = b.partial_piv_lu().inverse();
    let pi = &inverse * gamma;

    let reference = Reference::new(None);
    let coefficient = |variable: usize, at: usize| {
        let column = exogenous[at];
        let kept = || (0..terms.len()).filter(|&term| !task.parameters.omitted[term]);
        let derivative = |term: usize| {
            let moved = match place(&endogenous, terms[term].column) {
                Some(through) => pi[(through, at)],
                None if terms[term].column == column => 1.0,
                None => return None,
            };
            Some((term, inverse[(variable, terms[term].equation)] * moved * unit(term)))
        };
        let gradient: Vec<(usize, f64)> = kept().filter_map(derivative).collect();
        let variance = solution.covariance.variance_of_sum(&gradient);
        let scale = design.scale(endogenous[variable]) / design.scale(column);
        let estimate =
            reference.estimate(pi[(variable, at)] * scale, root_of_variance(variance) * scale);
        Coefficient {
            term: design.name(column).to_string(),
            is_effect: design.is_dummy(column),
            estimate: kept().any(|term| terms[term].column == column).then_some(estimate),
        }
    };
    let form = |variable: usize| ReducedForm {
        adjusted_r2: None,
        variable: design.name(endogenous[variable]).to_string(),
        coefficients: (0..exogenous.len()).map(|at| coefficient(variable, at)).collect(),
    };
    Ok((0..size).map(form).collect())
}

/// Exact linear relations, such as fiac = −opac, that give an endogenous variable with no
/// equation in terms of the dependent ones. Each lists columns and weights that sum to zero.
fn identities(
    system: &System,
    design: &Design,
    endogenous: &[usize],
    intercept: bool,
) -> Vec<Vec<(usize, f64)>> {
    let dependents: Vec<usize> =
        (system.equations.iter()).map(|equation| design.column_of(equation.dependent)).collect();
    let mut span = Span::new(design.dimension());
    let mut basis: Vec<usize> = intercept.then_some(0).into_iter().collect();
    basis.extend(&dependents);
    basis.retain(|&column| design.extend(&mut span, column));
    let mut found = Vec::new();
    for &column in endogenous.iter().filter(|column| !dependents.contains(column)) {
        if design.extend(&mut span, column) {
            basis.push(column);
        } else if !basis.is_empty() {
            let slopes = design.select(&basis).qr().solve_lstsq(design.select(&[column]));
            let weights = basis.iter().copied().zip(slopes.col(0).iter().copied());
            found.push(weights.chain([(column, -1.0)]).collect());
        }
    }
    found
}
