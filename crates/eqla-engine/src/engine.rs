//! Where plans run, and with how much.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::execution::config::SessionConfig;
use datafusion::execution::disk_manager::DiskManagerMode;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{DiskManager, TaskContext};
use datafusion::physical_plan::collect_partitioned;
use eqla_spec::Result;

use crate::cluster::{Address, Client};
use crate::failure::{Flow, Stop};
use crate::memory::TaskBudget;
use crate::operator::Node;
use crate::stores::OnDemand;
use crate::{Progress, Scratch};

/// What one process may use.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub threads: usize,
    /// For sorting and for buffering output. Beyond it, both use temporary files.
    pub memory_limit: usize,
}

impl Default for Resources {
    fn default() -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Self { threads, memory_limit: 2 << 30 }
    }
}

impl Resources {
    /// For each task. Less would only multiply the temporary files.
    fn sort_bytes(self) -> usize {
        (self.memory_limit / 2 / self.threads).max(16 << 20)
    }

    /// For all tasks together.
    pub(crate) fn regroup_bytes(self, writes_panel: bool) -> usize {
        self.memory_limit - if writes_panel { self.threads * self.write_buffer_bytes() } else { 0 }
    }

    /// For each task.
    pub(crate) fn write_buffer_bytes(self) -> usize {
        (self.memory_limit / 3 / self.threads).min(384 << 20)
    }

    pub(crate) fn runtime(self, scratch: &Scratch) -> datafusion::error::Result<Arc<RuntimeEnv>> {
        let folder = match scratch.is_own() {
            true => DiskManagerMode::Directories(vec![scratch.path().into()]),
            false => DiskManagerMode::OsTmpDirectory,
        };
        RuntimeEnvBuilder::new()
            .with_memory_pool(Arc::new(TaskBudget::new(self.sort_bytes())))
            .with_disk_manager_builder(
                DiskManager::builder().with_mode(folder).with_max_temp_directory_size(u64::MAX),
            )
            .with_object_store_registry(Arc::new(OnDemand::default()))
            .with_metadata_cache_limit(0)
            .build_arc()
    }
}

/// The process that runs a task. Operators find it among the session's extensions.
#[derive(Clone, Debug)]
pub(crate) struct Worker {
    /// `None` for the client's own process.
    pub executor: Option<String>,
    pub resources: Resources,
}

/// Turns off whatever would move rows between tasks behind the plan's back.
pub(crate) fn keeping_order(mut config: SessionConfig) -> SessionConfig {
    let options = config.options_mut();
    options.execution.enable_file_stream_work_stealing = false;
    options.optimizer.enable_round_robin_repartition = false;
    options.optimizer.repartition_file_scans = false;
    config
}

pub struct Engine {
    pub(crate) resources: Resources,
    /// For this process. Looking for a fault happens here even when passes run on a cluster.
    pub(crate) context: Arc<TaskContext>,
    pub(crate) progress: Arc<Progress>,
    cluster: Option<Client>,
    _scratch: Scratch,
}

impl Engine {
    pub fn new(resources: Resources, progress: Arc<Progress>) -> Result<Self> {
        let config = keeping_order(SessionConfig::new())
            .with_extension(progress.clone())
            .with_extension(Arc::new(Worker { executor: None, resources }));
        let scratch = Scratch::default();
        let runtime = resources.runtime(&scratch).map_err(Stop::from)?;
        let context =
            Arc::new(TaskContext::default().with_session_config(config).with_runtime(runtime));
        Ok(Self { resources, context, progress, cluster: None, _scratch: scratch })
    }

    /// Runs every pass on the cluster whose scheduler is at `address`.
    pub async fn on_cluster(mut self, address: Address) -> Result<Self> {
        self.progress.begin("waiting for executors", None);
        self.cluster = Some(Client::connect(address).await?);
        Ok(self)
    }

    pub fn is_local(&self) -> bool {
        self.cluster.is_none()
    }

    /// How many tasks share an input of this size.
    pub(crate) fn tasks(&self, input_bytes: u64) -> usize {
        self.cluster.as_ref().map_or(self.resources.threads, |cluster| cluster.tasks(input_bytes))
    }

    /// Every plan of every pass runs through here.
    pub(crate) async fn execute(&self, plan: Node) -> Flow<Vec<RecordBatch>> {
        match &self.cluster {
            Some(cluster) => cluster.execute(plan).await,
            None => Ok(collect_partitioned(plan, self.context.clone()).await?.concat()),
        }
    }
}
