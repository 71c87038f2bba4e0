//! Runs the passes that the schedule asks for, remembering how the input has to be read.

use std::collections::BTreeMap;
use std::sync::Arc;

use eqla_base::Result;
use eqla_panel::{Destination, PassRequest, Stoppable, TaskFindings};
use eqla_passes::{Pass, Purpose, Reads, RunPass};
use eqla_results::RESIDUALS;
use eqla_sources::Sources;
use eqla_spec::plan::Plan;
use eqla_spec::{InputSection, adjusting};

use crate::engine::Engine;
use crate::route::{Order, Route};

/// The passes over one input, in this process or on the engine's cluster.
pub struct Runner<'a> {
    engine: &'a Engine,
    sources: &'a Sources,
    plan: &'a Plan,
    /// The run's folder, as [`Location::parse`](eqla_base::Location::parse) reads it.
    folder: &'a str,
    /// The passes so far.
    pub history: History,
}

/// What a run's manifest says of its passes over the input.
pub struct History {
    /// How the rows came to be in order. Later passes start from it.
    pub order: Order,
    /// Their number.
    pub passes: u32,
    /// The rows that each executor of a cluster dealt with.
    pub executors: BTreeMap<String, u64>,
}

impl<'a> Runner<'a> {
    /// A runner whose passes write within `folder`.
    pub fn new(engine: &'a Engine, sources: &'a Sources, plan: &'a Plan, folder: &'a str) -> Self {
        let history =
            History { order: Order::quickest(plan), passes: 0, executors: BTreeMap::new() };
        Self { engine, sources, plan, folder, history }
    }

    /// Builds the plan that a pass would run, which checks every column and expression.
    pub fn check(&self) -> Result<()> {
        self.route(Purpose::Moments, Arc::default()).node(self.history.order)?;
        Ok(())
    }

    fn destination(&self, purpose: Purpose, number: usize) -> Destination {
        let folder =
            purpose.writes().map_or(String::new(), |name| format!("{}/{name}", self.folder));
        Destination { folder, prefix: format!("part-{number}") }
    }

    fn route(&self, purpose: Purpose, request: Arc<PassRequest>) -> Route<'a> {
        let destination = self.destination(purpose, self.history.passes as usize);
        Route { engine: self.engine, sources: self.sources, plan: self.plan, request, destination }
    }

    async fn read_input(
        &mut self,
        purpose: Purpose,
        request: Arc<PassRequest>,
    ) -> Stoppable<Vec<TaskFindings>> {
        let tasks =
            self.route(purpose, request).gather(&mut self.history.order, purpose.doing()).await?;
        self.history.passes += 1;
        for task in &tasks {
            if let Some(executor) = task.executor.clone() {
                *self.history.executors.entry(executor).or_default() +=
                    task.rows + task.tally.filtered;
            }
        }
        Ok(tasks)
    }

    /// The residuals are a table like any other, and adjusting them is a plan that writes a panel.
    async fn read_residuals(&self, purpose: Purpose, model: usize) -> Stoppable<Vec<TaskFindings>> {
        let mut input = InputSection::default();
        input.path = Some(format!("{}/{RESIDUALS}", self.folder));
        let sources = Sources::open(&input, None).await?.taken_as_written();
        let plan = adjusting(self.plan, &self.plan.models[model], sources.catalog())?;
        let route = Route {
            engine: self.engine,
            sources: &sources,
            plan: &plan,
            request: Arc::new(PassRequest { panel: plan.panel.clone(), ..PassRequest::default() }),
            destination: self.destination(purpose, model),
        };
        route.gather(&mut Order::quickest(&plan), purpose.doing()).await
    }
}

impl RunPass for Runner<'_> {
    async fn run(&mut self, Pass { purpose, reads }: Pass) -> Stoppable<Vec<TaskFindings>> {
        match reads {
            Reads::Input(request) => self.read_input(purpose, request).await,
            Reads::Residuals { model } => self.read_residuals(purpose, model).await,
        }
    }
}

#[cfg(test)]
mod tests;
