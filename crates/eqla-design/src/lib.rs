//! A model's system of equations, and a group's moments made ready for it. No Arrow and no I/O.
//!
//! A [`Design`] is a few artificial rows with the cross-products of a group's real ones, and
//! [`CovarianceRequests`] asks the real ones for what those cannot give.

mod absorb;
mod categories;
mod coding;
mod design;
mod digits;
mod dummies;
mod factor;
mod geometry;
mod influence;
mod linalg;
mod options;
mod outcome;
mod products;
mod requests;
mod restrictions;
mod sizes;
mod span;
mod system;

pub use absorb::singleton_cells;
pub use categories::{Categorical, CategoricalTerm, Category, LevelColumn, TermPart};
pub use coding::Coding;
pub use design::{Design, Precision, TOLERATED_ERROR};
pub use digits::ERROR;
pub use dummies::MAX_DUMMIES;
pub use geometry::{Geometry, examine, tied_outcome};
pub use linalg::{
    RANK_FLOOR, Whitening, beside, complement, eigen, inverse_root, orthonormal, outside,
    quadratic_form, rest_of, spanning_columns, whiten,
};
pub use options::{CovarianceKind, Divisor, Estimator, FitOptions, Indicators, Method, Weighting};
pub use outcome::{Failure, FitStatus, Outcome};
pub use requests::{Basis, CovarianceRequests, Place, Scores};
pub use restrictions::{
    Added, Contradiction, Elimination, PivotRow, Restriction, RestrictionTerm, Restrictions,
};
pub use sizes::ROUNDING;
pub use span::{Span, dot};
pub use system::{
    Absorb, ClusterKey, EffectTies, Equation, Hypothesis, INTERCEPT, R2Kind, Role, System, Variable,
};
