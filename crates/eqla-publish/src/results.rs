//! Everything that a run has computed.

use eqla_ledger::Status;
use eqla_spec::Plan;
use eqla_spec::findings::Findings;
use eqla_spec::plan::Model;
use eqla_stats::GroupFit;

pub struct Results<'a> {
    pub plan: &'a Plan,
    pub findings: &'a Findings,
    pub models: Vec<ModelResult<'a>>,
}

pub struct ModelResult<'a> {
    pub model: &'a Model,
    pub sweeps: Vec<SweepResult<'a>>,
}

pub struct SweepResult<'a> {
    /// None for the pooled fit.
    pub keys: &'a [String],
    pub groups: Vec<GroupFit>,
}

/// One thing that became of some of the rows read, for one model.
pub struct SampleLine<'a> {
    pub reason: &'static str,
    /// The one that is missing, where that is the reason.
    pub variable: Option<&'a str>,
    pub rows: u64,
}

/// The lines add up to the rows read. The last is the rows used.
pub fn sample_lines<'a>(plan: &'a Plan, findings: &Findings, model: &Model) -> Vec<SampleLine<'a>> {
    let counts = &findings.samples[model.sample].counts;
    let line = |reason, rows| SampleLine { reason, variable: None, rows };
    let before_models = [Status::Filtered, Status::MissingKey, Status::Duplicate];
    let mut lines = Vec::from(
        before_models.map(|status| line(status.name(), findings.funnel.rows_with(status))),
    );
    lines.push(line("model_where", counts.filtered));
    for (need, &rows) in plan.samples[model.sample].needs.iter().zip(&counts.lacking) {
        lines.push(SampleLine { variable: Some(&need.name), ..line("missing_variable", rows) });
    }
    lines.retain(|line| line.rows > 0);
    lines.push(line("used", counts.used));
    lines
}
