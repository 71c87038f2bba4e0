//! Everything that a run has computed.

use eqla_ledger::Status;
use eqla_spec::Plan;
use eqla_spec::findings::Findings;
use eqla_spec::plan::{Model, Sweep};
use eqla_stats::SweepFit;

pub struct Results<'a> {
    pub plan: &'a Plan,
    pub findings: Findings,
    pub models: Vec<ModelResult<'a>>,
}

pub struct ModelResult<'a> {
    pub model: &'a Model,
    pub sweeps: Vec<SweepResult<'a>>,
}

pub struct SweepResult<'a> {
    pub sweep: &'a Sweep,
    pub fit: SweepFit,
}

/// One thing that became of some of the rows read, for one model.
pub struct SampleLine<'a> {
    pub reason: &'a str,
    /// The one that is missing, where that is the reason.
    pub variable: Option<&'a str>,
    pub rows: u64,
}

/// The lines add up to the rows read. The last is the rows used. Singletons are those of the
/// model's pooled fit, or of its first sweep if it has none.
pub fn sample_lines<'a>(plan: &'a Plan, findings: &Findings, model: &Model) -> Vec<SampleLine<'a>> {
    let pooled = model.sweeps.iter().find(|sweep| sweep.keys.is_empty());
    let sample = pooled.unwrap_or(&model.sweeps[0]).sample;
    let counts = &findings.samples[sample].counts;
    let line = |reason, rows| SampleLine { reason, variable: None, rows };
    let before_models = [Status::Filtered, Status::MissingKey, Status::Duplicate];
    let mut lines = Vec::from(
        before_models.map(|status| line(status.name(), findings.funnel.rows_with(status))),
    );
    lines.push(line("model_where", counts.filtered));
    let sample = &plan.samples[sample];
    for (at, (need, &rows)) in sample.needs.iter().zip(&counts.lacking).enumerate() {
        lines.push(match at < sample.reasons {
            true => line(&need.name, rows),
            false => SampleLine { variable: Some(&need.name), ..line("missing_variable", rows) },
        });
    }
    lines.push(line("singleton", counts.singletons));
    lines.retain(|line| line.rows > 0);
    lines.push(line("used", counts.used));
    lines
}
