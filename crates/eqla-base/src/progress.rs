//! How far a run has come, for another thread to show, and that thread's way to stop it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::SetOnce;

use crate::error::{Error, Result};

/// How far a run has come, and whether it has been told to stop.
#[derive(Debug, Default)]
pub struct Progress {
    stage: Mutex<(&'static str, Option<u64>)>,
    rows: AtomicU64,
    /// The name of the signal.
    stop: SetOnce<&'static str>,
}

fn stopped_by(signal: &str) -> Error {
    Error::system(format!("stopped by {signal}"))
        .help("run it again; earlier results are as they were")
}

impl Progress {
    /// Starts a stage, with no rows done.
    pub fn begin(&self, stage: &'static str, total_rows: Option<u64>) {
        *self.stage.lock().unwrap_or_else(|poisoned| poisoned.into_inner()) = (stage, total_rows);
        self.rows.store(0, Ordering::Relaxed);
    }

    /// Counts rows as done.
    pub fn advance(&self, rows: usize) {
        self.rows.fetch_add(rows as u64, Ordering::Relaxed);
    }

    /// The stage, the rows that it has read, and the rows that it will read if that is known.
    pub fn now(&self) -> (&'static str, u64, Option<u64>) {
        let (stage, total) = *self.stage.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        (stage, self.rows.load(Ordering::Relaxed), total)
    }

    /// Tells the run to stop, because of the named signal.
    pub fn stop(&self, signal: &'static str) {
        let _ = self.stop.set(signal);
    }

    /// Fails if the run has been told to stop.
    ///
    /// For work that does not wait, and so cannot be dropped.
    pub fn go_on(&self) -> Result<()> {
        self.stop.get().map_or(Ok(()), |signal| Err(stopped_by(signal)))
    }

    /// Drops `work` if the run is stopped.
    pub async fn unless_stopped<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            biased;
            signal = self.stop.wait() => Err(stopped_by(signal)),
            done = work => done.and_then(|value| self.go_on().map(|()| value)),
        }
    }
}
