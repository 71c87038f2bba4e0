//! The parts of a plan that operators are given, as plain data that can be sent to them.
//!
//! Rows have two kinds of column. *Source columns* are positions in the catalog. A [`Slot`] is a
//! column of the panel stage, mapped from source columns or derived by a step from other slots.

mod mapping;
mod prepared;
mod sample;
mod slot;
mod stage;

pub use mapping::{Form, Input, JoinKey, Mapped, Mapping, Parsing, Repeated, Sql};
pub use prepared::{Estimate, Estimated, Preparation, Treatment};
pub use sample::{AbsorbedLevels, CategoryKey, Dummy, Keyed, Sample, SampleWeights};
pub use slot::{BySlot, Named, Slot};
pub use stage::{Keys, Ledger, Stage, Step};
