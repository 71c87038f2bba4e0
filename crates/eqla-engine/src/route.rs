//! One pass over the input: chooses the route, stitches the edges, and collects the tasks' reports.

use eqla_base::{Stop, Stoppable};
use eqla_panel::{Arrival, Repeats, Stretch, TaskFindings, unpack_edge};
use eqla_sources::Sources;
use eqla_spec::plan::{Plan, Repeated};
use tracing::{Instrument, info, info_span};

use crate::attempt::{Attempt, Order, Setting};
use crate::operator::consume::TaskReport;
use crate::operator::node::Node;
use crate::repeats::repeated;
use crate::resources::streamed_batch_rows;
use crate::table_scan::Selection;
use crate::{diagnose, planning};

/// One pass's way through DataFusion, which is tried in one order after another.
pub(crate) struct Route<'a> {
    pub setting: Setting<'a>,
    pub sources: &'a Sources,
    pub plan: &'a Plan,
}

impl Route<'_> {
    /// `order` is left at the one that worked, for later passes to start from.
    pub async fn gather(
        &self,
        order: &mut Order,
        doing: &'static str,
    ) -> Stoppable<Vec<TaskFindings>> {
        let engine = self.setting.engine;
        let reports = loop {
            engine.progress.begin(doing, self.sources.rows());
            *order = match (
                self.attempt(*order).instrument(info_span!("pass", ?order)).await,
                *order,
            ) {
                (Ok(reports), _) => break reports,
                (Err(Stop::Unordered), Order::AsRead) => {
                    info!("the input is not in (firm, year) order, so it will be sorted");
                    Order::Regrouped
                }
                (Err(Stop::Unordered), Order::Regrouped) => {
                    info!(
                        "a bucket of firms is too large for the memory limit, so all will be sorted"
                    );
                    Order::Sorted
                }
                (Err(stop), _) => {
                    return Err(diagnose::explain(engine, self.sources, self.plan, stop).await);
                }
            };
        };
        let (mut repeats, mut gathered) = (Repeats::default(), Vec::new());
        for report in reports {
            repeats.merge(report.coverage.repeats);
            gathered.push(report.found);
        }
        if repeats.count > 0 && self.plan.stage.duplicates != Repeated::Drop {
            return Err(repeated(engine, self.sources, self.plan, &repeats).await.into());
        }
        Ok(gathered)
    }

    async fn attempt(&self, order: Order) -> Stoppable<Vec<TaskReport>> {
        let attempt = Attempt::new(&self.setting, order);
        let mut reports = attempt.run(self.node(&attempt)?).await?;
        let (Order::AsRead, Some(keys)) = (order, self.plan.stage.keys.panel()) else {
            return Ok(reports);
        };
        if !Stretch::fit_together(
            reports.iter().filter_map(|r| r.coverage.stretch.as_ref()).collect(),
        ) {
            return Err(Stop::Unordered);
        }
        let mut held_back = Vec::new();
        for packed in reports.iter().flat_map(|report| &report.coverage.edges) {
            held_back.extend(unpack_edge(packed)?);
        }
        if !held_back.is_empty() {
            let rows = planning::sorted(planning::in_memory(held_back)?, keys, 1)?;
            let stitch = attempt.consuming(rows, &self.plan.stage, Arrival::WholeFirms, "-edge")?;
            reports.extend(attempt.run(stitch).instrument(info_span!("stitch")).await?);
        }
        Ok(reports)
    }

    pub fn node(&self, attempt: &Attempt<'_>) -> Stoppable<Node> {
        let tasks = self.setting.engine.tasks(self.sources.bytes());
        let files = 0..self.sources.tables[0].parts.len();
        let is_streamed = matches!(attempt.order, Order::NotNeeded | Order::AsRead);
        let selection = Selection {
            files,
            tasks,
            batch_rows: is_streamed.then(|| streamed_batch_rows(self.plan)),
        };
        let mut rows = planning::mapped(self.sources, self.plan, &selection)?;
        if let Some(keys) = self.plan.stage.keys.panel() {
            rows = attempt.ordered(rows, keys, tasks, self.sources.likely_rows())?;
        }
        let arrival = match attempt.order {
            Order::Regrouped => Arrival::Regrouped,
            Order::AsRead if tasks > 1 => Arrival::Stretch,
            _ => Arrival::WholeFirms,
        };
        attempt.consuming(rows, &self.plan.stage, arrival, "")
    }
}
