//! Runs passes on DataFusion, in this process or on Ballista.
//!
//! A pass is one physical plan:
//!
//! ```text
//! scan ─ lookup… ─ map ─┬──────────────────┬─ consume (the panel stage, then its consumers) ─ report
//!                       ├─ regroup ────────┤
//!                       └─ shuffle ─ sort ─┤
//! replay ──────────────────────────────────┘
//! ```
//!
//! The upper route is tried first, and checks the order as it streams. Each of eqla's operators
//! is made from a serialisable description, so the plan can run in another process.

mod attempt;
pub mod cluster;
mod codec;
mod diagnose;
mod engine;
mod failure;
pub mod inspect;
mod memory;
mod operator;
mod planning;
mod registry;
mod repeats;
mod replaying;
mod resources;
mod route;
mod runner;
mod sql;
mod survey;
mod table_scan;

pub use attempt::Order;
pub use engine::Engine;
pub use resources::Resources;
pub use runner::{History, Runner};
pub use survey::survey;
