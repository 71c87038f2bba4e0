//! A pipeline's first passes and nothing more, to see what it would do with the rows.

use std::sync::Arc;

use eqla_base::{Progress, Result, Scratch};
use eqla_engine::{Resources, Runner};
use eqla_passes::gather_moments;
use eqla_results::Findings;
use eqla_spec::PipelineFile;
use eqla_spec::plan::Plan;

use super::checked::Checked;
use super::observer::Observer;
use super::settings::solver_pool;

pub(crate) struct Trial {
    pub plan: Plan,
    pub findings: Findings,
}

/// The run itself will give the warnings.
struct Unheard;

impl Observer for Unheard {
    fn warn(&self, _: &str) {}
}

impl Trial {
    /// Writes nothing.
    pub async fn of(mut file: PipelineFile, progress: &Arc<Progress>) -> Result<Self> {
        file.output.panel = Some(false);
        let (mut checked, scratch) = (
            Checked::open(
                &file,
                eqla_sources::Supplied::Nothing,
                None,
                Resources::default(),
                progress,
                &Unheard,
            )
            .await?,
            Scratch::default(),
        );
        let (place, pool) =
            (scratch.path().to_string_lossy(), solver_pool(Resources::default().threads)?);
        let gathering = async |own: &Checked| {
            gather_moments(
                &mut own.plan.clone(),
                &pool,
                progress,
                &mut Runner::new(&own.engine, &own.sources, &own.plan, &place),
            )
            .await
        };
        let findings = checked.read(None, None, &Unheard, gathering).await?.findings;
        Ok(Self { plan: checked.plan, findings })
    }

    /// The rows that a model uses.
    pub fn rows_used(&self, model: usize) -> u64 {
        self.findings.samples[self.plan.models[model].sweeps[0].sample].counts.used
    }
}
