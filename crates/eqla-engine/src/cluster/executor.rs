//! `eqla executor`.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use ballista_core::JobId;
use ballista_core::utils::{GrpcClientConfig, create_grpc_client_endpoint};
use ballista_executor::execution_engine::{
    DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor,
};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_executor::executor_server::TERMINATING;
use datafusion::execution::config::SessionConfig;
use eqla_base::{Error, Progress, Result, Scratch};
use tokio::time::sleep;

use super::roster::{Address, PULSE_EVERY, Pulse, Scheduler, executor_name};
use super::settings::{HEARTBEAT_SECONDS, MAX_MESSAGE_BYTES, listen, session_config};
use crate::codec::OperatorCodec;
use crate::operator::node::Node;
use crate::resources::{Resources, Worker};

/// Nodes are often started together, in no order.
const WAIT_AT_FIRST: Duration = Duration::from_secs(20);
const WAIT_FOR_RETURN: Duration = Duration::from_secs(600);
/// For telling the scheduler that it is leaving. Its tasks are run again elsewhere in any case.
const WAIT_TO_LEAVE: Duration = Duration::from_secs(1);

/// The settings of one executor.
pub struct ExecutorOptions {
    /// The scheduler that it registers with.
    pub scheduler: Address,
    /// The address that it listens on.
    pub bind: IpAddr,
    /// The port on which it serves data. For either port, 0 takes a free one.
    pub port: u16,
    /// The port on which the scheduler reaches it.
    pub control_port: u16,
    /// The host name by which others reach it.
    pub advertise: Option<String>,
    /// What it may use.
    pub resources: Resources,
}

/// Why an executor has stopped serving.
#[derive(PartialEq, Eq)]
pub enum Ending {
    /// It was told to.
    Stopped,
    /// It lost its scheduler, or that gave it up. It can serve again on a new runtime, which ends its old tasks.
    Dismissed,
}

/// Ballista's own engine, with a list of the tasks that it has started.
#[derive(Default)]
struct Tasks {
    engine: DefaultExecutionEngine,
    started: Mutex<Vec<(String, Weak<dyn QueryStageExecutor>)>>,
}

impl Tasks {
    /// The jobs that have had a task since the last call.
    fn jobs(&self) -> Vec<String> {
        let mut started = self.started.lock().unwrap_or_else(PoisonError::into_inner);
        let jobs = BTreeSet::from_iter(started.iter().map(|(job, _)| job.clone()));
        started.retain(|(_, task)| task.strong_count() > 0);
        jobs.into_iter().collect()
    }
}

impl ExecutionEngine for Tasks {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        plan: Node,
        folder: &str,
        config: &SessionConfig,
    ) -> datafusion::error::Result<Arc<dyn QueryStageExecutor>> {
        let name = job.to_string();
        let task = self
            .engine
            .create_query_stage_exec(job, stage, task, partitions, plan, folder, config)?;
        self.started
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push((name, Arc::downgrade(&task)));
        Ok(task)
    }
}

/// Serves under a new name. `announce` gets that once the scheduler lists it.
pub async fn serve_executor(
    options: &ExecutorOptions,
    was_dismissed: bool,
    progress: &Progress,
    announce: impl FnOnce(&str),
) -> Result<Ending> {
    TERMINATING.store(false, Ordering::Release);
    let leaving = async {
        while progress.go_on().is_ok() && !TERMINATING.load(Ordering::Acquire) {
            sleep(WAIT_TO_LEAVE / 10).await;
        }
        sleep(WAIT_TO_LEAVE).await;
    };
    let patience = if was_dismissed { WAIT_FOR_RETURN } else { WAIT_AT_FIRST };
    tokio::select! {
        ended = serve(options, patience, announce) => ended?,
        // Ballista would wait for its tasks and its connections, which may never end.
        () = leaving => {}
    }
    // Ballista and `progress` hear a signal on different threads.
    sleep(WAIT_TO_LEAVE / 10).await;
    Ok(if progress.go_on().is_ok() { Ending::Dismissed } else { Ending::Stopped })
}

async fn serve(
    options: &ExecutorOptions,
    patience: Duration,
    announce: impl FnOnce(&str),
) -> Result<()> {
    // Ballista takes port numbers, not sockets, and does not report a port that is in use.
    let (data, control) = (
        listen((options.bind, options.port).into())?,
        listen((options.bind, options.control_port).into())?,
    );
    let scheduler = Scheduler::at(options.scheduler.clone())?;
    scheduler.await_roster(patience, |_| true).await?;
    let scratch = Arc::new(Scratch::default());
    let work_dir = tempfile::tempdir_in(scratch.path()).map_err(|cause| {
        Error::system(format!("cannot make a folder for shuffled rows: {cause}"))
            .help("point TMPDIR at a folder with free space")
    })?;

    let name = executor_name(RandomState::new().hash_one(data.1) as u32);
    let resources = options.resources;
    let worker = Arc::new(Worker { executor: Some(name.clone()), resources });
    let bind_host = if options.bind.is_ipv6() {
        format!("[{}]", options.bind)
    } else {
        options.bind.to_string()
    };
    let (tasks, url) = (Arc::new(Tasks::default()), format!("http://{}", scheduler.address));
    let config = ExecutorProcessConfig {
        executor_id: name.clone(),
        external_host: options
            .advertise
            .clone()
            .or((!options.bind.is_unspecified()).then(|| bind_host.clone())),
        bind_host,
        port: data.1.port(),
        grpc_port: control.1.port(),
        scheduler_host: scheduler.address.host.clone(),
        scheduler_port: scheduler.address.port,
        grpc_max_decoding_message_size: MAX_MESSAGE_BYTES,
        vcores: resources.threads,
        work_dir: Some(work_dir.path().to_string_lossy().into_owned()),
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        // Zero leaves the runtime's own pool in place.
        memory_pool_size: Some(0),
        override_runtime_producer: Some(Arc::new(move |_| resources.runtime(&scratch))),
        override_config_producer: Some(Arc::new(move || {
            session_config().with_extension(worker.clone())
        })),
        override_physical_codec: Some(Arc::new(OperatorCodec::default())),
        override_execution_engine: Some(tasks.clone()),
        // A task names the scheduler to report to as that calls itself, which is `localhost`.
        override_create_grpc_client_endpoint: Some(Arc::new(move |_| {
            Ok(create_grpc_client_endpoint(url.clone(), Some(&GrpcClientConfig::default()))?)
        })),
        ..Default::default()
    };
    drop((data, control));

    let pulsing = async {
        if scheduler
            .await_roster(WAIT_AT_FIRST, |roster| roster.lists(&name))
            .await
            .is_ok_and(|roster| roster.lists(&name))
        {
            announce(&name);
        }
        loop {
            let _ = scheduler
                .pulse(Pulse { from: name.clone(), jobs: tasks.jobs(), withdraws: false })
                .await;
            sleep(PULSE_EVERY).await;
        }
    };
    let ended = tokio::select! {
        ended = start_executor_process(Arc::new(config)) => ended,
        never = pulsing => never,
    };
    match ended {
        Err(cause) if scheduler.roster().await.is_ok() => Err(Error::system(format!(
            "the executor cannot work for the scheduler at {}: {cause}",
            scheduler.address
        ))
        .help("the scheduler must be able to connect back to it; check --bind and --advertise")),
        _ => Ok(()),
    }
}
