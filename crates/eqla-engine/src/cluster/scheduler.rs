//! `eqla scheduler`.

use std::net::SocketAddr;
use std::sync::Arc;

use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpcServer;
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::create_scheduler;
use datafusion::execution::config::SessionConfig;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder};
use eqla_base::{Error, Result};
use object_store::ObjectStore;
use object_store::memory::InMemory;
use url::Url;

use super::foreman::{Foreman, Server};
use super::roster::ROUTE;
use super::settings::{
    HEARTBEAT_SECONDS, LOST_AFTER_SECONDS, MAX_MESSAGE_BYTES, listen, session_config,
};
use crate::codec::OperatorCodec;

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::system(format!("the scheduler failed: {cause}"))
}

/// Serves until the process is told to stop. `announce` gets the address once it is listening.
pub async fn serve_scheduler(address: SocketAddr, announce: impl FnOnce(SocketAddr)) -> Result<()> {
    let (listener, address) = listen(address)?;
    let config = Arc::new(SchedulerConfig {
        bind_host: address.ip().to_string(),
        bind_port: address.port(),
        grpc_server_max_decoding_message_size: MAX_MESSAGE_BYTES,
        grpc_client_max_message_size: MAX_MESSAGE_BYTES,
        task_distribution: TaskDistributionPolicy::RoundRobin,
        // No stage is run again after a failed fetch. The client starts the pass again instead.
        stage_max_failures: 1,
        executor_timeout_seconds: LOST_AFTER_SECONDS,
        expire_dead_executor_interval_seconds: HEARTBEAT_SECONDS,
        override_config_producer: Some(Arc::new(session_config)),
        override_session_builder: Some(Arc::new(session)),
        override_physical_codec: Some(Arc::new(OperatorCodec::default())),
        ..Default::default()
    });
    let cluster = BallistaCluster::new_from_config(&config).await.map_err(failed)?;
    let server: Server = create_scheduler(cluster, config.clone()).await.map_err(failed)?;

    let service = SchedulerGrpcServer::new(server.clone())
        .max_decoding_message_size(config.grpc_server_max_decoding_message_size as usize);
    let foreman = Arc::new(Foreman::new(server).await.map_err(failed)?);
    let asked = foreman.clone();
    let answer = async move |body: String| {
        if let Ok(pulse) = serde_json::from_str(&body) {
            asked.hear(pulse).await;
        }
        serde_json::json!(asked.roster().await).to_string()
    };
    let answer = axum::routing::get(answer.clone()).post(answer);
    let routes = tonic::service::Routes::new(service).into_axum_router().route(ROUTE, answer);
    listener.set_nonblocking(true).map_err(failed)?;
    let listener = tokio::net::TcpListener::from_std(listener).map_err(failed)?;
    let serving = axum::serve(listener, routes.into_make_service_with_connect_info::<SocketAddr>());
    announce(address);
    tokio::select! {
        ended = serving => ended.map_err(failed),
        () = foreman.oversee() => Ok(()),
        // As a container's first process, it would otherwise ignore both signals.
        _ = tokio::signal::ctrl_c() => Ok(()),
        _ = ballista_executor::terminate::sig_term() => Ok(()),
    }
}

fn session(config: SessionConfig) -> datafusion::error::Result<SessionState> {
    let runtime =
        RuntimeEnvBuilder::new().with_object_store_registry(Arc::new(NoAccess)).build_arc()?;
    Ok(SessionStateBuilder::new().with_config(config).with_runtime_env(runtime).build())
}

/// Decoding a scan asks for its store. The scheduler reads no data, so it needs no credentials.
#[derive(Debug)]
struct NoAccess;

impl ObjectStoreRegistry for NoAccess {
    fn register_store(&self, _: &Url, _: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        None
    }

    fn get_store(&self, _: &Url) -> datafusion::error::Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(InMemory::new()))
    }
}
