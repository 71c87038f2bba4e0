//! Keeps the rows that are probably to be sent while their files are decoded for digests, which saves a second decoding.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, MutexGuard};

use arrow::array::RecordBatch;
use eqla_base::Result;

use super::digests::Pieces;

/// Past this, files are decoded again.
const MOST_BYTES: usize = 64 << 20;

type ByFile = HashMap<usize, Vec<RecordBatch>>;

/// The rows of the pieces that are not among some old ones.
pub(super) struct NovelRows {
    old: HashSet<i64>,
    /// With their size. `None` once they were too many.
    kept: Mutex<Option<(ByFile, usize)>>,
}

impl NovelRows {
    /// `old` are pieces' digests. Without any, nothing is kept.
    pub fn beside(old: HashSet<i64>) -> Self {
        Self { kept: Mutex::new((!old.is_empty()).then(Default::default)), old }
    }

    fn lock(&self) -> MutexGuard<'_, Option<(ByFile, usize)>> {
        self.kept.lock().expect("no holder can panic")
    }

    /// The positions of the files of which it has kept rows.
    pub fn files(&self) -> Vec<usize> {
        self.lock().iter().flat_map(|(files, _)| files.keys().copied()).collect()
    }

    /// Every batch of a file has to be noted, or none.
    pub fn note(&self, file: usize, batch: &RecordBatch, pieces: &Pieces) -> Result<()> {
        if self.lock().is_none() {
            return Ok(());
        }
        let rows = pieces.rows_where(batch, |digest| !self.old.contains(&digest))?;
        self.lock().take_if(|(files, bytes)| {
            *bytes += rows.get_array_memory_size();
            files.entry(file).or_default().push(rows);
            *bytes > MOST_BYTES
        });
        Ok(())
    }

    /// Rows of a file that include all those of the pieces with these `digests`, if it has kept them.
    pub fn take(&self, file: usize, digests: &[i64]) -> Option<Vec<RecordBatch>> {
        let rows = self.lock().as_mut()?.0.remove(&file);
        rows.filter(|_| !digests.iter().any(|digest| self.old.contains(digest)))
    }
}
