//! Reads the input and makes passes over it on DataFusion.
//!
//! A pass is one physical plan:
//!
//! ```text
//! scan ─ lookup… ─ map ─┬──────────────────┬─ pass (panel stage, then its consumers) ─ report
//!                       ├─ regroup ────────┤
//!                       └─ shuffle ─ sort ─┘
//! ```
//!
//! The upper route is tried first, and checks the order as it streams. Each of eqla's operators
//! is made from a serialisable description, so the plan can run in another process.

pub mod cluster;
mod coerce;
mod consume;
mod convert;
mod diagnose;
mod digest;
mod engine;
mod exact;
mod expression;
mod failure;
mod functions;
pub mod inspect;
mod local_disk;
mod location;
mod memory;
mod operand;
mod operator;
mod panel;
mod pass;
mod planning;
mod progress;
mod read;
mod scan;
mod scratch;
mod source;
mod stores;
mod write;

pub use engine::{Engine, Resources};
pub use location::Location;
pub use pass::Order;
pub use planning::wanted_columns;
pub use progress::Progress;
pub use scan::{History, Question, Scanner};
pub use scratch::Scratch;
pub use source::{Sources, Staging, has_changed_on_disk};
