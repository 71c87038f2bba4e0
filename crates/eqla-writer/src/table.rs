//! One task's file of a table that has no partitions.

use std::sync::Arc;

use arrow::array::ArrayRef;
use eqla_base::{Stoppable, WrittenFile};

use crate::file::{Destination, ParquetFile};
use crate::pages::{Encoder, Layout, Piece, Values};

/// The file, which is made at its first rows.
pub struct TableWriter {
    layout: Arc<Layout>,
    encoder: Encoder,
    file: ParquetFile,
    waiting: Vec<Piece>,
}

impl TableWriter {
    /// A writer of one task's file.
    pub fn new(destination: &Destination, task: &str, layout: Arc<Layout>) -> Stoppable<Self> {
        let file =
            ParquetFile::new(&destination.locate()?, destination.file_name(task), layout.clone())?;
        Ok(Self { layout, file, encoder: Encoder::default(), waiting: Vec::new() })
    }

    /// Encodes some rows, which wait for `flush`.
    pub fn push(&mut self, columns: &[ArrayRef]) -> Stoppable<()> {
        let values = Vec::from_iter(columns.iter().map(|column| Values::Array(column)));
        self.waiting.push(self.encoder.encode(&self.layout, columns[0].len(), &values)?);
        Ok(())
    }

    /// Sends on the rows that wait.
    pub async fn flush(&mut self) -> Stoppable<()> {
        for piece in std::mem::take(&mut self.waiting) {
            self.file.write(piece).await?;
        }
        Ok(())
    }

    /// Closes the file. `None` if it has no rows.
    pub async fn finish(mut self) -> Stoppable<Option<WrittenFile>> {
        self.flush().await?;
        self.file.close().await
    }
}
