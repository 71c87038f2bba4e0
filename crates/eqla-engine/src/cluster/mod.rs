//! Running passes on Apache DataFusion Ballista. It schedules, shuffles and retries; eqla adds
//! its operators' codec, quicker timeouts, and a roster by which nodes check each other.

mod client;
mod executor;
mod roster;
mod scheduler;

use std::net::{SocketAddr, TcpListener};

use ballista_core::config::BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK;
use ballista_core::extension::SessionConfigExt;
use datafusion::execution::config::SessionConfig;
use eqla_spec::{Error, Result};

pub(crate) use self::client::Client;
pub use self::executor::{ExecutorOptions, serve_executor};
pub use self::roster::Address;
pub use self::scheduler::serve_scheduler;
use crate::engine::keeping_order;

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

const HEARTBEAT_SECONDS: u64 = 2;

/// An executor that is silent this long is lost, and its tasks are run again. Ballista's own
/// default is three minutes.
const LOST_AFTER_SECONDS: u64 = 14;

/// A plan lists every input file, and for residuals every group's coefficients, so it can outgrow
/// Ballista's 16 MiB. Reports come back in pieces whatever their size.
const MAX_MESSAGE_BYTES: u32 = 512 << 20;

pub(crate) fn require_same_version(who: &str, theirs: &str) -> Result<()> {
    if theirs == VERSION {
        return Ok(());
    }
    Err(Error::system(format!("{who} runs eqla {theirs}, but this is eqla {VERSION}"))
        .help("run the same version on the client, the scheduler and every executor"))
}

pub(crate) fn unseen_path(path: &str) -> Error {
    Error::system(format!("an executor cannot see {path}")).help(
        "put the input and --out on object storage, or on a disk that every node mounts at the same path",
    )
}

fn session_config() -> SessionConfig {
    // With one partition to a task, the work spreads evenly and a loss costs little.
    keeping_order(SessionConfig::new_with_ballista())
        .with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES as usize)
        .set_str(BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK, "1")
}

fn listen(address: SocketAddr) -> Result<(TcpListener, SocketAddr)> {
    let bound = TcpListener::bind(address).and_then(|listener| {
        let address = listener.local_addr()?;
        Ok((listener, address))
    });
    bound.map_err(|cause| {
        Error::system(format!("cannot listen on {address}: {cause}"))
            .help("choose a free port, and an address of this machine for --bind")
    })
}
