//! Runs the passes that the schedule asks for, remembering how the input has to be read.

use std::collections::BTreeMap;
use std::sync::Arc;

use eqla_base::{Result, Stoppable};
use eqla_panel::{Destination, PassRequest, TaskFindings};
use eqla_passes::{Pass, Purpose, Reads, RunPass};
use eqla_sources::Sources;
use eqla_spec::plan::Plan;

use crate::attempt::{Attempt, Order, Setting};
use crate::engine::Engine;
use crate::replaying::Replaying;
use crate::route::Route;

/// The passes over one input, in this process or on the engine's cluster.
pub struct Runner<'a> {
    engine: &'a Engine,
    sources: &'a Sources,
    plan: &'a Plan,
    /// The folder that tasks write within, as [`Location::parse`](eqla_base::Location::parse) reads it.
    folder: &'a str,
    /// The passes so far.
    pub history: History,
}

/// What a run's manifest says of its passes.
pub struct History {
    /// How the rows came to be in order. Later passes start from it.
    pub order: Order,
    /// The passes that read the input.
    pub passes: u32,
    /// The passes that read what an earlier one kept.
    pub replays: u32,
    /// The input's rows that each executor of a cluster dealt with.
    pub executors: BTreeMap<String, u64>,
}

impl<'a> Runner<'a> {
    /// A runner whose passes write within `folder`.
    pub fn new(engine: &'a Engine, sources: &'a Sources, plan: &'a Plan, folder: &'a str) -> Self {
        let history = History {
            order: Order::quickest(plan),
            passes: 0,
            replays: 0,
            executors: BTreeMap::new(),
        };
        Self { engine, sources, plan, folder, history }
    }

    /// Builds the plan that a pass would run, which checks every column and expression.
    pub fn check(&self) -> Result<()> {
        let route = self.route(Purpose::Moments, Arc::default());
        route.node(&Attempt::new(&route.setting, self.history.order))?;
        Ok(())
    }

    fn setting(&self, purpose: Purpose, request: Arc<PassRequest>) -> Setting<'a> {
        let folder =
            purpose.writes().map_or(String::new(), |name| format!("{}/{name}", self.folder));
        let again = if self.sources.is_surveyed { "-again" } else { "" };
        let destination = Destination {
            folder,
            prefix: format!("part-{}{again}", self.history.passes + self.history.replays),
        };
        Setting { engine: self.engine, request, folder: self.folder, destination }
    }

    fn route(&self, purpose: Purpose, request: Arc<PassRequest>) -> Route<'a> {
        Route { setting: self.setting(purpose, request), sources: self.sources, plan: self.plan }
    }
}

impl RunPass for Runner<'_> {
    async fn run(
        &mut self,
        Pass { purpose, reads, request }: Pass,
    ) -> Stoppable<Vec<TaskFindings>> {
        let (route, doing) = (self.route(purpose, request), purpose.doing());
        let tasks = match &reads {
            Reads::Input => route.gather(&mut self.history.order, doing).await,
            Reads::Kept(kept) => Replaying { setting: route.setting, kept, doing }.as_kept().await,
            Reads::Matched(kept) => {
                Replaying { setting: route.setting, kept, doing }.matched().await
            }
            Reads::Ordered(kept, preparation) => {
                Replaying { setting: route.setting, kept, doing }.ordered(preparation).await
            }
        }?;
        if !matches!(reads, Reads::Input) {
            self.history.replays += 1;
            return Ok(tasks);
        }
        self.history.passes += 1;
        for task in &tasks {
            if let Some(executor) = task.executor.clone() {
                *self.history.executors.entry(executor).or_default() +=
                    task.rows + task.tally.filtered;
            }
        }
        Ok(tasks)
    }
}

#[cfg(test)]
mod tests;
