//! What the client, the scheduler and the executors agree on.

use std::net::{SocketAddr, TcpListener};

use ballista_core::config::BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK;
use ballista_core::extension::SessionConfigExt;
use datafusion::execution::config::SessionConfig;
use eqla_base::{Error, Result};

use crate::resources::keeping_order;

pub(super) const HEARTBEAT_SECONDS: u64 = 2;

/// An executor that is silent this long is lost, and its tasks are run again. Ballista's own
/// default is three minutes.
pub(super) const LOST_AFTER_SECONDS: u64 = 14;

/// A plan lists every input file, and for residuals every group's coefficients, so it can outgrow
/// Ballista's 16 MiB. Reports come back in pieces whatever their size.
pub(super) const MAX_MESSAGE_BYTES: u32 = 512 << 20;

pub(super) fn session_config() -> SessionConfig {
    // With one partition to a task, the work spreads evenly and a loss costs little.
    keeping_order(SessionConfig::new_with_ballista())
        .with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES as usize)
        .set_str(BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK, "1")
}

pub(super) fn listen(address: SocketAddr) -> Result<(TcpListener, SocketAddr)> {
    let bound = TcpListener::bind(address).and_then(|listener| {
        let address = listener.local_addr()?;
        Ok((listener, address))
    });
    bound.map_err(|cause| {
        Error::system(format!("cannot listen on {address}: {cause}"))
            .help("choose a free port, and an address of this machine for --bind")
    })
}
