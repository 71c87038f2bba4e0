//! One temporary file that holds rows until their partition's turn comes.

use std::fs::File;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::buffer::Buffer;
use arrow::ipc::reader::StreamDecoder;
use arrow::ipc::writer::StreamWriter;
use eqla_base::scratch_failure;

use crate::stop::Stoppable;

/// An Arrow IPC stream, whose batches can be read back in any order.
pub(super) struct Spill {
    /// Its bytes are moved to `file` after each batch.
    encoder: StreamWriter<Vec<u8>>,
    decoder: StreamDecoder,
    file: BufWriter<File>,
    length: u64,
}

/// Where some rows lie in a [`Spill`].
#[derive(Clone, Copy)]
pub(super) struct Extent {
    start: u64,
    bytes: u64,
}

fn unnamed(columns: Vec<ArrayRef>) -> Stoppable<RecordBatch> {
    let columns = columns.into_iter().map(|column| ("", column, true));
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

impl Spill {
    /// For columns of the types of these.
    pub fn new(like: Vec<ArrayRef>) -> Stoppable<Self> {
        let mut encoder = StreamWriter::try_new(Vec::new(), unnamed(like)?.schema_ref())?;
        let mut decoder = StreamDecoder::new();
        decoder.decode(&mut Buffer::from_vec(std::mem::take(encoder.get_mut())))?;
        let file = tempfile::tempfile().map_err(scratch_failure)?;
        Ok(Self { encoder, decoder, file: BufWriter::with_capacity(1 << 18, file), length: 0 })
    }

    pub fn append(&mut self, columns: Vec<ArrayRef>) -> Stoppable<Extent> {
        self.encoder.write(&unnamed(columns)?)?;
        let encoded = self.encoder.get_mut();
        self.file.write_all(encoded).map_err(scratch_failure)?;
        let extent = Extent { start: self.length, bytes: encoded.len() as u64 };
        self.length += extent.bytes;
        encoded.clear();
        Ok(extent)
    }

    /// Nothing may be appended after this.
    pub fn read(&mut self, extent: Extent) -> Stoppable<Vec<ArrayRef>> {
        let mut bytes = Vec::with_capacity(extent.bytes as usize);
        self.file.seek(SeekFrom::Start(extent.start)).map_err(scratch_failure)?;
        self.file.get_ref().take(extent.bytes).read_to_end(&mut bytes).map_err(scratch_failure)?;
        let batch = self.decoder.decode(&mut Buffer::from_vec(bytes))?;
        let cut_short = || scratch_failure("it ends too soon");
        Ok(batch.ok_or_else(cut_short)?.into_parts().1)
    }
}
