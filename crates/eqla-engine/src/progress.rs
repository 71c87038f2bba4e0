//! How far a run has come, for another thread to show.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Debug, Default)]
pub struct Progress {
    stage: Mutex<(&'static str, Option<u64>)>,
    rows: AtomicU64,
}

impl Progress {
    pub fn begin(&self, stage: &'static str, total_rows: Option<u64>) {
        *self.stage.lock().unwrap_or_else(|poisoned| poisoned.into_inner()) = (stage, total_rows);
        self.rows.store(0, Ordering::Relaxed);
    }

    pub(crate) fn advance(&self, rows: usize) {
        self.rows.fetch_add(rows as u64, Ordering::Relaxed);
    }

    /// The stage, the rows that it has read, and the rows that it will read if that is known.
    pub fn now(&self) -> (&'static str, u64, Option<u64>) {
        let (stage, total) = *self.stage.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        (stage, self.rows.load(Ordering::Relaxed), total)
    }
}
