//! One pass over the input: chooses the route, stitches the edges, and collects the tasks' reports.

use std::sync::Arc;

use eqla_panel::{
    Arrival, Destination, PassRequest, Repeats, Stop, Stoppable, Stretch, TaskFindings, unpack_edge,
};
use eqla_sources::Sources;
use eqla_spec::plan::{Plan, Preparation, Repeated};
use tracing::{Instrument, info, info_span};

use crate::engine::Engine;
use crate::operator::consume::{Consumption, TaskReport, read_reports};
use crate::operator::node::Node;
use crate::operator::{Operator, regroup};
use crate::resources::STREAMED_BATCH_ROWS;
use crate::table_scan::Selection;
use crate::{diagnose, planning};

/// How the rows came to be in (firm, year) order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// The table is not a panel.
    NotNeeded,
    /// The rows were in order already.
    AsRead,
    /// The rows were dealt into buckets of whole firms, which the manifest reports as a sort.
    Regrouped,
    /// The rows were shuffled and sorted.
    Sorted,
}

impl Order {
    /// The word by which the manifest stores it.
    pub fn name(self) -> &'static str {
        match self {
            Self::NotNeeded => "not_needed",
            Self::AsRead => "as_read",
            Self::Regrouped | Self::Sorted => "sorted",
        }
    }
}

/// One pass's way through DataFusion, which is tried in one order after another.
pub(crate) struct Route<'a> {
    pub engine: &'a Engine,
    pub sources: &'a Sources,
    pub plan: &'a Plan,
    pub request: Arc<PassRequest>,
    /// Where it writes rows, and how its files' names start.
    pub destination: Destination,
}

impl Order {
    /// A pass starts at this, and retreats when the input demands.
    pub(crate) fn quickest(plan: &Plan) -> Self {
        match plan.stage.keys.panel() {
            None => Self::NotNeeded,
            Some(_) => Self::AsRead,
        }
    }

    /// A task of an abandoned attempt may still be writing, so no two attempts share file names.
    fn file_tag(self) -> &'static str {
        match self {
            Self::NotNeeded | Self::AsRead => "",
            Self::Regrouped => "-grouped",
            Self::Sorted => "-sorted",
        }
    }
}

impl<'a> Route<'a> {
    /// `order` is left at the one that worked, for later passes to start from.
    pub async fn gather(
        &self,
        order: &mut Order,
        doing: &'static str,
    ) -> Stoppable<Vec<TaskFindings>> {
        if !self.sorted_preparations().is_empty() && *order != Order::NotNeeded {
            *order = Order::Sorted;
        }
        let reports = loop {
            self.engine.progress.begin(doing, self.sources.rows());
            *order = match (
                self.attempt(*order).instrument(info_span!("pass", ?order)).await,
                *order,
            ) {
                (Ok(reports), _) => break reports,
                (Err(Stop::Unordered), Order::AsRead) => {
                    info!("the input is not in (firm, year) order, so it will be sorted");
                    if self.engine.is_local() { Order::Regrouped } else { Order::Sorted }
                }
                (Err(Stop::Unordered), Order::Regrouped) => {
                    info!(
                        "a bucket of firms is too large for the memory limit, so all will be sorted"
                    );
                    Order::Sorted
                }
                (Err(stop), _) => {
                    return Err(diagnose::explain(self.engine, self.sources, self.plan, stop).await);
                }
            }
        };
        let (mut repeats, mut gathered) = (Repeats::default(), Vec::new());
        for report in reports {
            repeats.merge(report.coverage.repeats);
            gathered.push(report.found);
        }
        if repeats.count > 0 && self.plan.stage.duplicates != Repeated::Drop {
            return Err(diagnose::repeated(self.engine, self.sources, self.plan, &repeats)
                .await
                .into());
        }
        Ok(gathered)
    }

    /// The preparations that the request has no cut-offs for.
    fn sorted_preparations(&self) -> &'a [Preparation] {
        if self.request.cut_offs.is_some() { &[] } else { &self.plan.preparations }
    }

    async fn attempt(&self, order: Order) -> Stoppable<Vec<TaskReport>> {
        let mut reports = read_reports(&self.engine.execute(self.node(order)?).await?)?;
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
            let stitch = self.engine.execute(self.finish(rows, Arrival::WholeFirms, "-edge")?);
            reports.extend(read_reports(&stitch.instrument(info_span!("stitch")).await?)?);
        }
        Ok(reports)
    }

    pub fn node(&self, order: Order) -> Stoppable<Node> {
        let tasks = self.engine.tasks(self.sources.bytes());
        let files = 0..self.sources.tables[0].parts.len();
        let is_streamed = matches!(order, Order::NotNeeded | Order::AsRead);
        let batch_rows = is_streamed.then_some(STREAMED_BATCH_ROWS);
        let selection = Selection { files, tasks, batch_rows };
        let rows = planning::mapped(self.sources, self.plan, &selection)?;
        let rows = planning::prepared(rows, &self.plan.stage, self.sorted_preparations(), tasks)?;
        let (rows, arrival) = match self.plan.stage.keys.panel() {
            Some(keys) if order == Order::Sorted => {
                (planning::sorted(rows, keys, tasks)?, Arrival::WholeFirms)
            }
            Some(keys) if order == Order::Regrouped => {
                let memory = self.engine.resources.regroup_bytes(
                    self.request.panel.is_some() || !self.request.brackets.is_empty(),
                );
                let exchange =
                    regroup::Exchange::new(keys, tasks, self.sources.likely_rows(), memory);
                (Operator::Regroup(Arc::new(exchange)).over(vec![rows])?, Arrival::Regrouped)
            }
            Some(_) if tasks > 1 => (rows, Arrival::Stretch),
            _ => (rows, Arrival::WholeFirms),
        };
        self.finish(rows, arrival, order.file_tag())
    }

    fn finish(&self, rows: Node, arrival: Arrival, file_tag: &str) -> Stoppable<Node> {
        let again = if self.sources.is_surveyed { "-again" } else { "" };
        let prefix = format!("{}{again}{file_tag}", self.destination.prefix);
        let destination = Destination { prefix, ..self.destination.clone() };
        let consumption = Consumption {
            stage: self.plan.stage.clone(),
            arrival,
            request: self.request.clone(),
            destination,
        };
        Operator::Consume(Arc::new(consumption)).over(vec![rows])
    }
}
