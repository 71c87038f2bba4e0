//! Connections to PostgreSQL, set up as libpq would. Sources and the warehouse share them.

mod address;
mod certificate;
mod password;
mod settings;
mod sql;
mod tls;
mod url;

pub use address::{Address, describe_failure};
pub use sql::quoted;
