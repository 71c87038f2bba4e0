//! A run's tables of rows, which may be larger than memory, as a stream.

use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow::error::ArrowError;
use eqla_base::{Error, Result, Scratch};
use eqla_publish::StoredRun;
use eqla_results::Manifest;
use futures::TryStreamExt;
use tempfile::TempDir;

use crate::job::settings::output;
use crate::runtime::block_on;

const BATCHES_AHEAD: usize = 2;

/// The folder of a run that is not published. It goes with its last reader.
pub(super) struct Temporary {
    owned: Option<(TempDir, Arc<Scratch>)>,
    process: u32,
}

impl Temporary {
    pub fn new(folder: TempDir, within: Arc<Scratch>) -> Arc<Self> {
        Arc::new(Self { owned: Some((folder, within)), process: std::process::id() })
    }
}

impl Drop for Temporary {
    /// A forked child leaves it to its parent.
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.owned.take());
        }
    }
}

/// The rows of some `files` of the run at `place`, of which there is at least one.
pub(super) fn stream(
    (place, manifest): (String, Manifest),
    files: Vec<String>,
    temporary: Option<Arc<Temporary>>,
) -> Result<Box<dyn RecordBatchReader + Send>> {
    // A store's connections last only as long as the runtime that made them.
    let open = move |place: &str| {
        Ok::<_, Error>(StoredRun::new(output(place)?.1, manifest.clone(), Default::default()))
    };
    let columns = block_on(1, || async { open(&place)?.columns(&files[0]).await })?;
    let ((sender, batches), schema) =
        (sync_channel::<Result<RecordBatch>>(BATCHES_AHEAD), columns.clone());
    let reading = move || {
        let read = || {
            block_on(1, || async {
                let run = open(&place)?;
                for file in &files {
                    let mut batches = run.stream(file, columns.clone());
                    while let Some(batch) = batches.try_next().await? {
                        if sender.send(Ok(batch)).is_err() {
                            return Ok(());
                        }
                    }
                }
                Ok(())
            })
        };
        // A panic would otherwise look like the end of the table.
        let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
        if let Err(error) = ended
            .unwrap_or_else(|_| Err(Error::data(format!("a file of {place} cannot be decoded"))))
        {
            let _ = sender.send(Err(error));
        }
        drop(temporary);
    };
    std::thread::Builder::new()
        .spawn(reading)
        .map_err(|cause| Error::system(format!("cannot start threads: {cause}")))?;
    let batches = batches
        .into_iter()
        .map(|batch| batch.map_err(|error| ArrowError::ExternalError(error.into())));
    Ok(Box::new(RecordBatchIterator::new(batches, schema)))
}
