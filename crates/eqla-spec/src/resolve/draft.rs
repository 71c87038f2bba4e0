//! A model that is resolved, and has no sample yet.

use std::collections::BTreeSet;

use eqla_base::Notice;
use eqla_design::{Categorical, CategoricalTerm, FitOptions, System};

use crate::plan::Slot;
use crate::plan::{Adjustments, Named};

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
    /// The key of each of the system's categories.
    pub categories: Vec<Named>,
    pub weights: Option<Named>,
    /// Each as the keys that it crosses.
    pub clusters: Vec<Vec<Named>>,
    pub cluster_slots: Vec<Vec<Slot>>,
    /// Effects that are absorbed along with those asked for.
    pub effects_absorbed: Vec<Vec<String>>,
    pub warnings: Vec<Notice>,
}

impl Draft {
    pub fn source_of(&self, variable: usize) -> Source {
        source_of(&self.system.categorical, &self.categories, variable, self.slots[variable])
    }
}

/// A term's number, and the keys whose dummies multiply it.
pub(super) type Source = (Slot, Vec<Slot>);

pub(super) fn source_of(
    categorical: &Categorical,
    keys: &[Named],
    variable: usize,
    slot: Slot,
) -> Source {
    let categories =
        categorical.term_of(variable).into_iter().flat_map(CategoricalTerm::categories);
    (slot, Vec::from_iter(BTreeSet::from_iter(categories.map(|at| keys[at].slot))))
}
