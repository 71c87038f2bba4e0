//! Everything that a run has computed.

use eqla_base::Notice;
use eqla_spec::plan::{Model, Plan, Sweep};
use eqla_stats::SweepFit;

use crate::findings::Findings;

/// A run's findings and fits.
pub struct Results<'a> {
    /// The plan that was run.
    pub plan: &'a Plan,
    /// What the passes found.
    pub findings: Findings,
    /// Each model's fits, in the plan's order.
    pub models: Vec<ModelResult<'a>>,
    /// What to know before trusting them. Empty until they are looked for.
    pub notices: Vec<Notice>,
}

/// One model's fits.
pub struct ModelResult<'a> {
    /// The model.
    pub model: &'a Model,
    /// The fits of each of its sweeps.
    pub sweeps: Vec<SweepResult<'a>>,
}

/// One sweep's fits.
pub struct SweepResult<'a> {
    /// The sweep.
    pub sweep: &'a Sweep,
    /// Its groups' fits, and what is known across them.
    pub fit: SweepFit,
}
