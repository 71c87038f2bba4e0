//! Where kept batches lie, and how much memory they may take.

use std::collections::HashMap;
use std::fs::File;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use serde::{Deserialize, Serialize};

/// The memory that all of a process's kept batches share.
#[derive(Debug)]
pub struct Budget {
    whole: usize,
    used: AtomicUsize,
}

impl Budget {
    /// A budget of so many bytes.
    pub fn new(bytes: usize) -> Arc<Self> {
        Arc::new(Self { whole: bytes, used: AtomicUsize::new(0) })
    }

    /// The bytes that batches hold now.
    pub fn used(&self) -> usize {
        self.used.load(Ordering::Relaxed)
    }
}

/// One task's batches in this process: the first in memory, and the rest in a temporary file.
#[derive(Debug)]
pub(crate) struct Held {
    pub batches: Vec<RecordBatch>,
    pub file: Option<Mutex<File>>,
    budget: Arc<Budget>,
    bytes: usize,
}

impl Held {
    pub fn new(budget: Arc<Budget>) -> Self {
        Self { batches: Vec::new(), file: None, budget, bytes: 0 }
    }

    /// Says whether the budget had room for it.
    pub fn try_hold(&mut self, batch: &RecordBatch) -> bool {
        let (bytes, Budget { whole, used }) = (batch.get_array_memory_size(), &*self.budget);
        let with_it = |used: usize| Some(used + bytes).filter(|total| total <= whole);
        let has_room = used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, with_it).is_ok();
        if has_room {
            self.bytes += bytes;
            self.batches.push(batch.clone());
        }
        has_room
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

/// The place where one attempt at a pass leaves what it keeps.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shelf(pub(crate) Place);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Place {
    Folder(String),
    /// With the parts that are finished and not yet claimed, by name.
    #[serde(skip)]
    Process(Arc<Budget>, Arc<Mutex<HashMap<String, Held>>>),
}

impl Shelf {
    /// In this process: in memory while the budget lasts, and then in temporary files.
    pub fn in_process(budget: Arc<Budget>) -> Self {
        Self(Place::Process(budget, Arc::default()))
    }

    /// In a folder that every executor sees, so that the loss of one loses no part. The folder's
    /// parent exists, and whoever made that removes the files.
    pub fn in_folder(folder: String) -> Self {
        Self(Place::Folder(folder))
    }
}
