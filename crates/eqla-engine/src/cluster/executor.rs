//! `eqla executor`.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use eqla_base::{Error, Result, Scratch};

use super::roster::{Address, Roster, Scheduler, executor_name};
use super::settings::{HEARTBEAT_SECONDS, MAX_MESSAGE_BYTES, listen, session_config};
use crate::codec::OperatorCodec;
use crate::resources::{Resources, Worker};

/// Nodes are often started together, in no order.
const WAIT_FOR_SCHEDULER: Duration = Duration::from_secs(20);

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

/// Serves until the process is told to stop. `announce` gets its name once the scheduler lists it.
pub async fn serve_executor(options: ExecutorOptions, announce: impl FnOnce(&str)) -> Result<()> {
    // Ballista takes port numbers, not sockets, and does not report a port that is in use.
    let (data, control) = (
        listen((options.bind, options.port).into())?,
        listen((options.bind, options.control_port).into())?,
    );
    let scheduler = Scheduler::at(options.scheduler)?;
    scheduler.await_roster(WAIT_FOR_SCHEDULER, |_| true).await?;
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
    let config = ExecutorProcessConfig {
        executor_id: name.clone(),
        external_host: options
            .advertise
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
        ..Default::default()
    };
    drop((data, control));

    let listed = async {
        let is_listed = |roster: &Roster| roster.executors.iter().any(|member| member.name == name);
        if scheduler
            .await_roster(WAIT_FOR_SCHEDULER, is_listed)
            .await
            .is_ok_and(|roster| is_listed(&roster))
        {
            announce(&name);
        }
        std::future::pending().await
    };
    let ended = tokio::select! {
        ended = start_executor_process(Arc::new(config)) => ended,
        never = listed => never,
    };
    ended.map_err(|cause| {
        Error::system(format!(
            "the executor cannot work for the scheduler at {}: {cause}",
            scheduler.address
        ))
        .help("the scheduler must be able to connect back to it; check --bind and --advertise")
    })
}
