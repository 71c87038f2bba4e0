//! What the fits of one group share, and what tells them apart.

use eqla_design::{Design, EffectTies, Estimator, FitOptions, Method, Role, System};
use faer::Mat;

/// A group's instruments.
pub(crate) struct Instruments {
    /// Orthonormal.
    pub basis: Mat<f64>,
    /// The design columns that earlier instruments span, and that so add nothing.
    pub spanned: Vec<usize>,
}

impl Instruments {
    pub fn new(design: &Design, columns: &[usize]) -> Self {
        let (basis, spanned) = design.basis(columns);
        Self { basis, spanned }
    }
}

/// What the fits of one group share.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub system: &'a System,
    pub design: &'a Design,
    pub options: &'a FitOptions,
    pub instruments: &'a Instruments,
}

/// An estimator, or one that a test needs: the restricted one less its restrictions keeps its ties.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Variant {
    pub method: Method,
    pub tied: bool,
    pub restricted: bool,
}

impl Variant {
    pub fn of(estimator: Estimator, system: &System) -> Self {
        let Estimator { method, restricted } = estimator;
        // Plain `ols` and `2sls` stay equation by equation, so they leave the effects untied.
        let tied = (restricted || method.is_gls()) && system.ties != EffectTies::Own;
        Self { method, tied, restricted }
    }

    pub fn plain(method: Method) -> Self {
        Self { method, tied: false, restricted: false }
    }
}

pub(crate) fn instrument_columns(system: &System, design: &Design) -> Vec<usize> {
    let intercept = system.equations.iter().any(|equation| equation.intercept);
    design.columns(intercept, system.variables_with(Role::Exogenous))
}
