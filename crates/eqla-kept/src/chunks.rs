//! Batches as bytes. A file is a row of chunks, each an Arrow stream that can be decoded alone.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Mutex;

use arrow::array::RecordBatch;
use arrow::buffer::Buffer;
use arrow::datatypes::Schema;
use arrow::error::ArrowError;
use arrow::ipc::reader::StreamDecoder;
use arrow::ipc::writer::StreamWriter;
use eqla_base::Error;

/// Small enough to be still in the cache when its batches are used.
pub(crate) const CHUNK_BYTES: usize = 1 << 19;

pub(crate) fn encode(schema: &Schema, batches: &[RecordBatch]) -> Result<Vec<u8>, ArrowError> {
    let bytes: usize = batches.iter().map(RecordBatch::get_array_memory_size).sum();
    let mut writer = StreamWriter::try_new(Vec::with_capacity(bytes + bytes / 8), schema)?;
    batches.iter().try_for_each(|batch| writer.write(batch))?;
    writer.into_inner()
}

pub(crate) fn decode(mut chunk: Buffer) -> Result<Vec<RecordBatch>, ArrowError> {
    let (mut decoder, mut batches) = (StreamDecoder::new(), Vec::new());
    while !chunk.is_empty() {
        batches.extend(decoder.decode(&mut chunk)?);
    }
    decoder.finish().map(|()| batches)
}

pub(crate) fn read(file: &Mutex<File>, range: Range<u64>) -> io::Result<Buffer> {
    let (mut file, length) = (file.lock().expect("reading cannot panic"), range.end - range.start);
    let mut bytes = Vec::with_capacity(length as usize);
    file.seek(SeekFrom::Start(range.start))?;
    match (&*file).take(length).read_to_end(&mut bytes)? as u64 == length {
        true => Ok(bytes.into()),
        false => Err(io::Error::other("it has been cut short")),
    }
}

/// The error for a file in a shared folder.
pub(crate) fn unusable(path: &str, cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot use {path}, which holds rows between passes: {cause}"))
        .help("check the space and permissions there, and that every executor sees --out")
}
