//! Running passes on Apache DataFusion Ballista. It schedules, shuffles and retries; eqla adds
//! its operators' codec, quicker timeouts, and a roster by which nodes check each other.

pub(crate) mod client;
mod executor;
pub(crate) mod roster;
mod scheduler;
mod settings;
pub(crate) mod version;

pub use self::executor::{ExecutorOptions, serve_executor};
pub use self::roster::{Address, Scheduler};
pub use self::scheduler::serve_scheduler;
