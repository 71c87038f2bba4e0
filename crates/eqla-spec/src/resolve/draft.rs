//! A model that is resolved, and has no sample yet.

use eqla_base::Notice;
use eqla_design::{FitOptions, System};

use crate::plan::{Adjustments, Named};
use crate::slot::Slot;

/// A model whose variables are in no moments yet.
pub(super) struct Draft {
    pub name: String,
    pub system: System,
    /// The slot of each of the system's variables.
    pub slots: Vec<Slot>,
    pub options: FitOptions,
    pub sweeps: Vec<Vec<String>>,
    pub filter: Option<Slot>,
    /// Each is missing in the rows to drop, and is named by the reason.
    pub drops: Vec<Named>,
    pub adjustments: Adjustments,
    /// Every key that it names.
    pub keys: Vec<Named>,
    /// Each as the keys that it crosses.
    pub clusters: Vec<Vec<Named>>,
    pub cluster_slots: Vec<Vec<Slot>>,
    /// Effects that are absorbed along with those asked for.
    pub effects_absorbed: Vec<Vec<String>>,
    pub warnings: Vec<Notice>,
}
