//! The digits that a restricted fit is likely to lose.

use eqla_design::{Design, ERROR, Equation, Estimator, FitOptions, Method, System};

use super::first_step;
use super::setting::{Instruments, Setting, Variant};
use super::task::Task;

/// The likely error of restricted fits, where restrictions identify terms that others span. How well
/// they do so does not show in the moments of any one set of columns.
pub(crate) fn error_under_restrictions(
    system: &System,
    design: &Design,
    options: &FitOptions,
) -> f64 {
    let is_restricted = options.estimators.iter().any(|estimator| estimator.restricted);
    let has_spanned = |equation: &Equation| {
        equation.regressors.iter().any(|&at| design.spanned.contains(&design.column_of(at)))
    };
    if !is_restricted || !system.equations.iter().any(has_spanned) {
        return 0.0;
    }
    let instruments = Instruments::new(design, &[]);
    let variant = Variant::of(Estimator { method: Method::Ols, restricted: true }, system);
    let Ok(task) =
        Task::new(Setting { system, design, options, instruments: &instruments }, variant)
    else {
        return 0.0;
    };
    // Each column is a combination of the terms whose values have unit length.
    let combinations = &task.parameters.basis * first_step::solve(&task).solved.root;
    let squares = combinations.col_iter().map(|weights| {
        let terms = weights.iter().zip(&task.parameters.terms);
        terms.filter(|(_, term)| design.is_variable(term.column)).map(|(w, _)| w * w).sum::<f64>()
    });
    ERROR * squares.fold(0.0, f64::max)
}
