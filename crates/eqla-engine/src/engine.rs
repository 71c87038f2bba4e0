//! Where plans run, and with how much.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::execution::config::SessionConfig;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{DiskManager, TaskContext};
use datafusion::physical_plan::collect_partitioned;
use eqla_spec::Result;

use crate::Progress;
use crate::failure::{Flow, Stop};
use crate::memory::TaskBudget;
use crate::operator::Node;

#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub threads: usize,
    /// For sorting and for buffering output. Beyond it, both use temporary files.
    pub memory_limit: usize,
}

impl Resources {
    /// For each task. Less would only multiply the temporary files.
    fn sort_bytes(self) -> usize {
        (self.memory_limit / 2 / self.threads).max(16 << 20)
    }

    /// For each task. Grouping a full buffer by partition briefly doubles it.
    pub(crate) fn write_buffer_bytes(self) -> usize {
        (self.memory_limit / 6 / self.threads).min(256 << 20)
    }
}

pub struct Engine {
    pub(crate) resources: Resources,
    pub(crate) context: Arc<TaskContext>,
    pub(crate) progress: Arc<Progress>,
}

impl Engine {
    pub fn new(resources: Resources, progress: Arc<Progress>) -> Result<Self> {
        let mut config = SessionConfig::new().with_extension(progress.clone());
        let execution = &mut config.options_mut().execution;
        // A task that took over another's files would no longer read one unbroken stretch.
        execution.enable_file_stream_work_stealing = false;
        let runtime = RuntimeEnvBuilder::new()
            .with_memory_pool(Arc::new(TaskBudget::new(resources.sort_bytes())))
            .with_disk_manager_builder(
                DiskManager::builder().with_max_temp_directory_size(u64::MAX),
            )
            .with_metadata_cache_limit(0)
            .build_arc()
            .map_err(Stop::from)?;
        let context =
            Arc::new(TaskContext::default().with_session_config(config).with_runtime(runtime));
        Ok(Self { resources, context, progress })
    }

    pub(crate) async fn execute(&self, plan: Node) -> Flow<Vec<RecordBatch>> {
        Ok(collect_partitioned(plan, self.context.clone()).await?.concat())
    }
}
