//! One attempt at a pass: how it puts rows in order, and where its tasks write and keep them.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlanProperties;
use eqla_base::{Error, Stoppable};
use eqla_kept::{Budget, Shelf};
use eqla_panel::{Arrival, Destination, PassRequest};
use eqla_spec::Slot;
use eqla_spec::plan::{Plan, Stage};

use crate::engine::Engine;
use crate::operator::Operator;
use crate::operator::consume::{Consumption, ReportsAtHand, TaskReport, read_reports};
use crate::operator::node::Node;
use crate::operator::regroup::{Exchange, Share};
use crate::planning;

/// Where a cluster's executors keep rows, within the folder that they work in.
const KEPT: &str = "kept";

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

/// What all attempts at one pass share.
pub(crate) struct Setting<'a> {
    pub engine: &'a Engine,
    pub request: Arc<PassRequest>,
    /// The folder that its tasks write within.
    pub folder: &'a str,
    /// Where it writes rows, and how its files' names start.
    pub destination: Destination,
}

pub(crate) struct Attempt<'a> {
    setting: &'a Setting<'a>,
    pub order: Order,
    pub shelf: Shelf,
    at_hand: ReportsAtHand,
}

impl<'a> Attempt<'a> {
    pub fn new(setting: &'a Setting<'a>, order: Order) -> Self {
        let shelf = match setting.engine.is_local() {
            false => Shelf::in_folder(format!("{}/{KEPT}", setting.folder)),
            // A sort and its queues leave no memory to spare.
            true if order == Order::Sorted => Shelf::in_process(Budget::new(0)),
            true => Shelf::in_process(setting.engine.budget.clone()),
        };
        Self { setting, order, shelf, at_hand: ReportsAtHand::default() }
    }

    /// Brings the rows of each outer key together, in order of the inner. There are about so many `rows`.
    pub fn ordered(
        &self,
        node: Node,
        keys: (Slot, Slot),
        tasks: usize,
        rows: u64,
    ) -> Stoppable<Node> {
        let Setting { engine, request, .. } = self.setting;
        let needs_buffers = request.needs_buffers();
        match self.order {
            Order::NotNeeded | Order::AsRead => Ok(node),
            Order::Sorted => planning::sorted(node, keys, tasks),
            Order::Regrouped if engine.is_local() => {
                let kept = if request.keeps.is_some() {
                    engine.resources.kept_bytes()
                } else {
                    engine.budget.used()
                };
                let memory = match request.adjusts {
                    // The fits of all the groups are in memory beside it.
                    Some(_) => engine.resources.kept_bytes(),
                    None => engine.resources.regroup_bytes(needs_buffers, kept),
                };
                let exchange = Exchange::new(keys, tasks, rows, memory);
                Operator::Regroup(Arc::new(exchange)).over(vec![node])
            }
            Order::Regrouped => {
                Operator::RegroupEach(Share { keys, rows: rows / tasks as u64, needs_buffers })
                    .over(vec![planning::shuffled(node, keys.0.column(), tasks)?])
            }
        }
    }

    /// Ends a plan with the stage and the consumers. `tag` tells its files from those of another plan.
    pub fn consuming(
        &self,
        rows: Node,
        stage: &Stage,
        arrival: Arrival,
        tag: &str,
    ) -> Stoppable<Node> {
        let Setting { request, destination, .. } = self.setting;
        let prefix = format!("{}{}{tag}", destination.prefix, self.order.file_tag());
        let consumption = Consumption {
            stage: stage.clone(),
            arrival,
            request: request.clone(),
            destination: Destination { prefix, ..destination.clone() },
            shelf: self.shelf.clone(),
            at_hand: Some(self.at_hand.clone()),
        };
        Operator::Consume(Arc::new(consumption)).over(vec![rows])
    }

    pub async fn run(&self, plan: Node) -> Stoppable<Vec<TaskReport>> {
        let tasks = plan.output_partitioning().partition_count();
        let reports =
            read_reports(&self.setting.engine.execute(plan).await?, &self.shelf, &self.at_hand)?;
        // A scheduler that miscounted after a loss would otherwise give numbers from the wrong rows.
        if reports.len() != tasks {
            let error =
                Error::system(format!("{} reports came back from {tasks} tasks", reports.len()));
            return Err(error.help("run again; earlier results are as they were").into());
        }
        Ok(reports)
    }
}
