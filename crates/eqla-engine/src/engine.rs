//! Where plans run, and with how much.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::execution::config::SessionConfig;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::collect_partitioned;
use eqla_base::{Progress, Result, Scratch, Stop, Stoppable};
use eqla_kept::Budget;

use crate::cluster::client::Client;
use crate::cluster::roster::Address;
use crate::operator::node::Node;
use crate::resources::{Resources, Worker, keeping_order};

/// The place where plans run: this process, or a cluster.
pub struct Engine {
    /// What this process may use.
    pub resources: Resources,
    /// For this process. Looking for a fault happens here even when passes run on a cluster.
    context: Arc<TaskContext>,
    /// How far the run has come.
    pub progress: Arc<Progress>,
    cluster: Option<Client>,
    /// For the rows that this process keeps between passes.
    pub(crate) budget: Arc<Budget>,
    _scratch: Arc<Scratch>,
}

impl Engine {
    /// An engine that runs everything in this process.
    pub fn new(resources: Resources, progress: Arc<Progress>) -> Result<Self> {
        let config = keeping_order(SessionConfig::new())
            .with_extension(progress.clone())
            .with_extension(Arc::new(Worker { executor: None, resources }));
        let scratch = Scratch::shared();
        let runtime = resources.runtime(&scratch).map_err(Stop::from)?;
        let context =
            Arc::new(TaskContext::default().with_session_config(config).with_runtime(runtime));
        Ok(Self {
            budget: Budget::new(resources.kept_bytes()),
            resources,
            context,
            progress,
            cluster: None,
            _scratch: scratch,
        })
    }

    /// Runs every pass on the cluster whose scheduler is at `address`.
    pub async fn on_cluster(mut self, address: Address) -> Result<Self> {
        self.progress.begin("waiting for executors", None);
        self.cluster = Some(Client::connect(address).await?);
        Ok(self)
    }

    /// Whether passes run in this process.
    pub fn is_local(&self) -> bool {
        self.cluster.is_none()
    }

    /// How many tasks share an input of this size.
    pub(crate) fn tasks(&self, input_bytes: u64) -> usize {
        self.cluster.as_ref().map_or(self.resources.threads, |cluster| cluster.tasks(input_bytes))
    }

    /// Runs a plan of one task in this process, whether or not there is a cluster.
    pub(crate) fn stream(&self, plan: &Node) -> Stoppable<SendableRecordBatchStream> {
        Ok(plan.execute(0, self.context.clone())?)
    }

    /// Every plan of every pass runs through here.
    pub(crate) async fn execute(&self, plan: Node) -> Stoppable<Vec<RecordBatch>> {
        match &self.cluster {
            Some(cluster) => cluster.execute(plan).await,
            None => Ok(collect_partitioned(plan, self.context.clone()).await?.concat()),
        }
    }
}
