//! Moments and the estimators that follow from them. No Arrow and no I/O.
//!
//! A cell's count, means and co-moments are all that a fit needs, so a [`CellTable`] built in
//! one scan answers the pooled fit, every sweep and every [`Estimator`].

mod absorb;
mod accumulate;
mod across;
mod analysis;
mod audit;
mod cells;
mod covariance;
mod describe;
mod design;
mod diagnostics;
mod estimate;
mod fit;
mod haus_c;
mod inference;
mod linalg;
mod moments;
mod precise;
mod restrictions;
pub mod rows;
pub mod simulate;
mod span;
mod sweep;
mod system;
mod within;

pub use absorb::singleton_cells;
pub use accumulate::CellAccumulator;
pub use across::Spread;
pub use audit::{Audit, BreakEven, ConfidenceSet, p_text};
pub use cells::{Cell, CellTable, Group, Label, Owner, compare_labels};
pub use describe::{Description, Part, percentile_positions};
pub use design::MAX_DUMMIES;
pub use diagnostics::{Statistic, Test};
pub use fit::{
    Coefficient, EquationFit, Estimate, Failure, Fit, FitStatus, Outcome, ReducedForm,
    ResidualCorrelation,
};
pub use moments::Moments;
pub use precise::{PreciseAccumulator, PreciseMoments, Refined};
pub use restrictions::{Contradiction, Restriction, RestrictionTerm, Restrictions};
pub use sweep::{GroupFit, Sweep, SweepFit};
pub use system::{
    Absorb, ClusterKey, Divisor, EffectTies, Equation, Errors, Estimator, FitOptions, Hypothesis,
    INTERCEPT, Indicators, Method, Role, System, Variable,
};
pub use within::{Demeaned, FirmDemeaner};
