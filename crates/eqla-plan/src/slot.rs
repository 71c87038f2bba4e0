//! The columns of the panel stage, and what is kept for each.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// A column of the panel stage. A plan hands each out once, and it never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Slot(Place);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Place {
    Mapped(usize),
    Derived(usize),
}

impl Slot {
    /// The slot of one column of a batch of mapped rows.
    pub const fn mapped(position: usize) -> Self {
        Self(Place::Mapped(position))
    }

    /// The slot that one step derives.
    pub fn derived(step: usize) -> Self {
        Self(Place::Derived(step))
    }

    /// The position of the step that derives it. `None` for a slot that is mapped from the input.
    pub fn step(self) -> Option<usize> {
        match self.0 {
            Place::Mapped(_) => None,
            Place::Derived(step) => Some(step),
        }
    }

    /// Its position in the mapping, which is also its column in a batch of mapped rows.
    ///
    /// # Panics
    ///
    /// If it is derived, which no key is.
    pub fn column(self) -> usize {
        match self.0 {
            Place::Mapped(position) => position,
            Place::Derived(_) => panic!("a derived slot is in no batch of mapped rows"),
        }
    }
}

/// One value for each slot.
#[derive(Clone, Debug, Default)]
pub struct BySlot<T> {
    /// The mapped slots' values, in the order of the mapping.
    pub mapped: Vec<T>,
    /// The derived slots' values, in the order of the steps.
    pub derived: Vec<T>,
}

impl<T> BySlot<T> {
    /// The mapped slots' values, before any step is taken.
    pub fn of_mapped(mapped: Vec<T>) -> Self {
        Self { mapped, derived: Vec::new() }
    }

    /// Whether it has a value for this slot yet.
    pub fn has(&self, slot: Slot) -> bool {
        slot.step().is_none_or(|step| step < self.derived.len())
    }
}

impl<T> Index<Slot> for BySlot<T> {
    type Output = T;

    fn index(&self, slot: Slot) -> &T {
        match slot.0 {
            Place::Mapped(position) => &self.mapped[position],
            Place::Derived(step) => &self.derived[step],
        }
    }
}

impl<T> IndexMut<Slot> for BySlot<T> {
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        match slot.0 {
            Place::Mapped(position) => &mut self.mapped[position],
            Place::Derived(step) => &mut self.derived[step],
        }
    }
}

/// A slot, with the name that the user knows it by.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Named {
    /// The name.
    pub name: String,
    /// The slot.
    pub slot: Slot,
}

impl Named {
    /// Names a slot.
    pub fn new(name: impl Into<String>, slot: Slot) -> Self {
        Self { name: name.into(), slot }
    }
}
