//! What every part of eqla shares: errors, notices, places to read and write, progress, and spellings.

mod columns;
mod error;
mod files;
pub mod format;
mod hive;
mod local_disk;
mod location;
mod notice;
mod patience;
mod progress;
mod scratch;
mod spelling;
mod stop;
mod stores;
mod wire;

pub use columns::{ColumnKind, LARGEST_EXACT, ROW_POSITION};
pub use error::{Error, Fault, Result};
pub use files::{DeltaInput, InputFile, WrittenFile};
pub use hive::{hive_folder, hive_values};
pub use location::{Location, unseen_path, unusable};
pub use notice::{Code, Notice, Severity, seeks_notices};
pub use patience::patience;
pub use progress::Progress;
pub use scratch::{Scratch, scratch_failure};
pub use spelling::{composed, folded, is_typographic, normalised, plain_form};
pub use stop::{Stop, Stoppable};
pub use stores::{ACCESS_HELP, connect, store_cause, store_failure};
pub use wire::{from_wire, to_wire};
