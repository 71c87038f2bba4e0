//! Reads the input and makes passes over it on DataFusion.
//!
//! A pass is one physical plan:
//!
//! ```text
//! scan ─ lookup… ─ map ─┬──────────────────┬─ pass (panel stage, then its consumers) ─ report
//!                       └─ shuffle ─ sort ─┘
//! ```
//!
//! The upper route is tried first, and checks the order as it streams. Each of eqla's operators
//! is made from a serialisable description, so the plan can run in another process.

pub mod cluster;
mod consume;
mod convert;
mod diagnose;
mod engine;
mod expression;
mod failure;
mod functions;
mod local_disk;
mod location;
mod memory;
mod operator;
mod panel;
mod pass;
mod planning;
mod progress;
mod scan;
mod source;
mod stores;
mod text;

pub use engine::{Engine, Resources};
pub use location::Location;
pub use pass::Order;
pub use progress::Progress;
pub use scan::{Question, Scanner};
pub use source::Sources;
