//! PostgreSQL as a source of rows, and as a warehouse for a run's tables.

mod address;
mod password;
mod source;
mod tls;
mod warehouse;

pub use address::Address;
pub use source::Query;
pub use warehouse::{Load, Warehouse};

/// Any name as an identifier.
fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
