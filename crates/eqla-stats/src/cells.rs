//! Moments by cell, and the groups that merging cells gives.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use serde::{Deserialize, Serialize};

use crate::Moments;

/// A key's value in one cell. `None` is a missing value.
pub type Label = Option<String>;

/// Numbers in numeric order, then text in byte order, then missing. It looks at the text alone,
/// so a key has the same first level whether a file stores it as text or as a number.
pub fn compare_labels(first: &[Label], second: &[Label]) -> Ordering {
    first
        .iter()
        .zip(second)
        .map(|pair| match pair {
            (Some(a), Some(b)) => compare_levels(a, b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        })
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal)
}

pub(crate) fn compare_levels(first: &str, second: &str) -> Ordering {
    let number = |text: &str| text.parse::<f64>().ok().filter(|value| value.is_finite());
    match (number(first), number(second)) {
        (Some(a), Some(b)) => a.total_cmp(&b),
        (a, b) => a.is_none().cmp(&b.is_none()),
    }
    .then_with(|| first.cmp(second))
}

/// One combination of the keys that a model's sweeps and effects use.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub labels: Vec<Label>,
    pub moments: Moments,
}

/// Cells with distinct labels, in label order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CellTable {
    keys: Vec<String>,
    cells: Vec<Cell>,
}

/// The cells that share their labels on a sweep's keys.
pub struct Group<'a> {
    pub labels: Vec<Label>,
    pub cells: Vec<&'a Cell>,
}

impl CellTable {
    /// Cells with equal labels are merged in the order given.
    pub fn new(keys: Vec<String>, pieces: impl IntoIterator<Item = Cell>) -> Self {
        let mut merged: HashMap<Vec<Label>, Moments> = HashMap::new();
        for piece in pieces {
            match merged.entry(piece.labels) {
                Entry::Occupied(mut entry) => entry.get_mut().merge(&piece.moments),
                Entry::Vacant(entry) => drop(entry.insert(piece.moments)),
            }
        }
        let mut cells: Vec<Cell> =
            merged.into_iter().map(|(labels, moments)| Cell { labels, moments }).collect();
        cells.sort_unstable_by(|a, b| compare_labels(&a.labels, &b.labels));
        Self { keys, cells }
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub fn rows(&self) -> u64 {
        self.cells.iter().map(|cell| cell.moments.count()).sum()
    }

    pub(crate) fn key_position(&self, key: &str) -> usize {
        let position = self.keys.iter().position(|name| name == key);
        position.expect("cells are keyed by every sweep and effect of their models")
    }

    /// The groups of a sweep, in label order. No keys give the one pooled group.
    pub fn groups(&self, by: &[String]) -> Vec<Group<'_>> {
        let positions: Vec<usize> = by.iter().map(|key| self.key_position(key)).collect();
        let mut members: HashMap<Vec<Label>, Vec<&Cell>> = HashMap::new();
        if by.is_empty() {
            members.insert(Vec::new(), Vec::new());
        }
        for cell in &self.cells {
            let labels = positions.iter().map(|&at| cell.labels[at].clone());
            members.entry(labels.collect()).or_default().push(cell);
        }
        let mut groups: Vec<Group> =
            members.into_iter().map(|(labels, cells)| Group { labels, cells }).collect();
        groups.sort_unstable_by(|a, b| compare_labels(&a.labels, &b.labels));
        groups
    }
}

impl Group<'_> {
    pub fn rows(&self) -> u64 {
        self.cells.iter().map(|cell| cell.moments.count()).sum()
    }
}
