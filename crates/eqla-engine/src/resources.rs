//! What a process may use, and the settings of DataFusion that follow from that.

use std::sync::Arc;

use datafusion::execution::config::SessionConfig;
use datafusion::execution::disk_manager::DiskManagerMode;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{DiskManager, TaskContext};
use eqla_base::Scratch;
use eqla_spec::plan::Plan;

use crate::memory::TaskBudget;
use crate::registry::OnDemand;

/// What one process may use.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    /// The threads that do the work.
    pub threads: usize,
    /// The bytes for sorting, for buffering output and for rows between passes. Beyond them, all use temporary files.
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

    /// For all tasks together, while so much is `kept` in memory.
    pub(crate) fn regroup_bytes(self, needs_buffers: bool, kept: usize) -> usize {
        self.memory_limit
            - kept
            - if needs_buffers { self.threads * self.write_buffer_bytes() } else { 0 }
    }

    /// For the rows that wait between passes. A file in the page cache is nearly as quick, so it is little.
    pub(crate) fn kept_bytes(self) -> usize {
        (self.memory_limit / 4).min(256 << 20).max(self.memory_limit / 8)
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

impl Worker {
    pub fn of(context: &TaskContext) -> Arc<Self> {
        context.session_config().get_extension().expect("set with the session")
    }
}

/// Turns off whatever would move rows between tasks behind the plan's back.
pub(crate) fn keeping_order(mut config: SessionConfig) -> SessionConfig {
    let options = config.options_mut();
    options.execution.enable_file_stream_work_stealing = false;
    options.optimizer.enable_round_robin_repartition = false;
    options.optimizer.repartition_file_scans = false;
    config
}

/// A batch's items, flows and lags then fit in L2 cache together. It is no power of two, which
/// would put the same row of every column in one cache set. A sort does better on larger batches.
pub(crate) const STREAMED_BATCH_ROWS: usize = 2000;

/// Few columns fit in longer batches, which spreads what each batch costs.
pub(crate) fn streamed_batch_rows(plan: &Plan) -> usize {
    let columns = plan.mapping.columns.len() - usize::from(plan.stage.keys.row.is_some());
    STREAMED_BATCH_ROWS * if plan.stage.ledger.is_some() || columns > 24 { 1 } else { 3 }
}
