//! Connections to PostgreSQL, set up as libpq would. Sources and the warehouse share them.

mod address;
mod password;
mod sql;
mod tls;

pub use address::{Address, describe_failure};
pub use sql::quoted;
