//! What the tests run on loopback besides eqla's own command.

mod bucket;
mod database;
mod process;
mod relay;

pub use bucket::*;
pub use database::*;
pub use process::*;
pub use relay::*;
