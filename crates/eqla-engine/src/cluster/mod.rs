//! Running passes on Apache DataFusion Ballista. It schedules, shuffles and retries; eqla adds
//! its operators' codec, quicker timeouts, a roster by which nodes check each other, and a
//! foreman that finds the work that Ballista has lost track of.

pub(crate) mod client;
mod executor;
mod foreman;
pub(crate) mod roster;
mod scheduler;
mod settings;
pub(crate) mod version;

pub use self::executor::{Ending, ExecutorOptions, serve_executor};
pub use self::roster::{Address, Scheduler};
pub use self::scheduler::serve_scheduler;
