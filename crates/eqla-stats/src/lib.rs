//! Moments and the estimators that follow from them. No Arrow and no I/O.
//!
//! A cell's count, means and co-moments are all that a fit needs, so a [`CellTable`] built in
//! one scan answers the pooled fit, every sweep and every [`Estimator`].

mod accumulate;
mod cells;
mod describe;
mod design;
mod estimate;
mod fit;
mod inference;
mod moments;
mod restrictions;
mod span;
mod sweep;
mod system;

pub use accumulate::CellAccumulator;
pub use cells::{Cell, CellTable, Group, Label, compare_labels};
pub use describe::{Description, Part};
pub use fit::{
    Coefficient, EquationFit, Estimate, Failure, Fit, FitStatus, Outcome, ReducedForm,
    ResidualCorrelation,
};
pub use moments::Moments;
pub use restrictions::{Contradiction, Restriction, RestrictionTerm, Restrictions};
pub use sweep::{GroupFit, fit_sweep};
pub use system::{
    Divisor, EffectTies, Equation, Estimator, FitOptions, INTERCEPT, Method, Role, System, Variable,
};
