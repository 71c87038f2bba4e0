//! The estimators and their tests. No Arrow and no I/O.
//!
//! [`SweepSolver::fit`] takes a table of cells, and fits and tests every group by every estimator.

mod across;
mod analysis;
mod audit;
mod covariance;
mod diagnostics;
mod estimate;
mod fit;
mod group_fit;
mod haus_c;
mod inference;
pub mod simulate;
mod sweep;

pub use across::Spread;
pub use audit::Audit;
pub use audit::probes::BreakEven;
pub use audit::sets::{ConfidenceSet, SetShape};
pub use audit::verdict::p_text;
pub use diagnostics::kinds::{Prominence, TestKind};
pub use diagnostics::readings::{Bias, LEVEL, Strength, Verdict};
pub use diagnostics::record::{Finding, Test, strength};
pub use diagnostics::statistic::Statistic;
pub use fit::{Coefficient, EquationFit, Estimate, Fit, ReducedForm, ResidualCorrelation};
pub use group_fit::GroupFit;
pub use inference::correlation_p_value;
pub use sweep::{ARTIFICIAL_SERIES, SweepFit, SweepSolver};
