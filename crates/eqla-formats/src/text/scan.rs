//! Reads the lines that start in one stretch of a plain text file, so that tasks can share it.

use std::ops::Range;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field};
use memchr::memchr;

use super::skim::{Skimmed, Skimmer};
use crate::columns::Batcher;
use crate::limits::LINE_BYTES;

/// One task's reading of a stretch of plain text.
pub struct PlainScan {
    skimmer: Skimmer,
    batcher: Batcher,
    /// The start of a line that the next bytes go on with.
    begun: Vec<u8>,
    /// From where that line starts in the file, to the end of the stretch.
    left: Range<u64>,
    /// Whether that line is the header, or belongs to the stretch before.
    is_foreign: bool,
}

impl PlainScan {
    /// A reading of some `columns` of a file whose rows have so many `cells`.
    pub fn new(separator: u8, cells: usize, columns: &[usize], stretch: Range<u64>) -> Self {
        let texts = vec![Field::new("", DataType::Utf8View, true)];
        Self {
            skimmer: Skimmer::new(separator, cells, columns),
            batcher: Batcher::new(&texts, &vec![0; columns.len()]),
            begun: Vec::new(),
            left: stretch.start.saturating_sub(1)..stretch.end,
            is_foreign: true,
        }
    }

    /// Where in the file the bytes that it wants next start. `None` once it has had all its lines.
    pub fn wants(&self) -> Option<u64> {
        (!self.left.is_empty()).then(|| self.left.start + self.begun.len() as u64)
    }

    /// Takes the next bytes, which may be the file's last, and gives the batches that they complete.
    /// A batch ends with a column that counts nothing.
    ///
    /// `None` at a line that is not plain, for which the whole file has to be read with care.
    pub fn feed(&mut self, mut bytes: &[u8], ends_file: bool) -> Option<Vec<RecordBatch>> {
        let mut batches = Vec::new();
        let mut sink = |batch| {
            batches.push(batch);
            Ok(true)
        };
        while !self.left.is_empty() {
            let Some(end) = memchr(b'\n', bytes).or(ends_file.then_some(bytes.len())) else {
                self.begun.extend_from_slice(bytes);
                return (self.begun.len() <= LINE_BYTES).then_some(batches);
            };
            let mut line = &bytes[..end];
            if !self.begun.is_empty() {
                self.begun.extend_from_slice(line);
                line = &self.begun;
            }
            if !std::mem::take(&mut self.is_foreign) {
                match self.skimmer.skim(line, &mut self.batcher) {
                    Skimmed::Row => _ = self.batcher.end_row(0, &mut sink).ok()?,
                    Skimmed::Blank => {}
                    Skimmed::Refused => return None,
                }
            }
            self.left.start = if end < bytes.len() {
                self.left.start + line.len() as u64 + 1
            } else {
                self.left.end
            };
            bytes = bytes.get(end + 1..).unwrap_or_default();
            self.begun.clear();
        }
        self.batcher.flush(&mut sink).ok()?;
        Some(batches)
    }
}
