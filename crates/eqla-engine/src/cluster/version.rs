//! Every node of a cluster must run the same version.

use eqla_base::{Error, Result};

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(crate) fn require_same_version(who: &str, theirs: &str) -> Result<()> {
    if theirs == VERSION {
        return Ok(());
    }
    Err(Error::system(format!("{who} runs eqla {theirs}, but this is eqla {VERSION}"))
        .help("run the same version on the client, the scheduler and every executor"))
}
