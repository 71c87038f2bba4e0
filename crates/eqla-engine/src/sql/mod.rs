//! eqla's SQL, on DataFusion: its compiler, its rules of type, and its own functions.

mod coerce;
pub(crate) mod compiler;
mod functions;
