//! Takes one task's batches.

use std::fs::{self, File};
use std::io::{self, Write};
use std::sync::Mutex;

use arrow::array::{Array, RecordBatch};
use arrow::compute::concat;
use arrow::error::ArrowError;
use eqla_base::{Error, Location, Result, scratch_failure, unseen_path};
use object_store::buffered::BufWriter;
use tokio::io::AsyncWriteExt;

use crate::chunks::{self, CHUNK_BYTES, unusable};
use crate::part::Part;
use crate::runs::pack;
use crate::shelf::{Held, Place, Shelf};

/// Smaller batches are joined, and none is ever cut.
const LEAST_ROWS: usize = 3000;

enum Sink {
    Process(Held),
    Disk(File),
    Store(Box<BufWriter>),
}

/// One task's writer of a [`Part`].
pub struct Keeper {
    shelf: Shelf,
    sink: Sink,
    part: Part,
    small: Vec<RecordBatch>,
    /// The packed batches of the next chunk.
    chunk: Vec<RecordBatch>,
}

impl Keeper {
    /// No other part on the shelf has this `name`.
    pub fn new(shelf: &Shelf, name: &str) -> Result<Self> {
        let (name, sink) = match &shelf.0 {
            Place::Process(budget, _) => (name.into(), Sink::Process(Held::new(budget.clone()))),
            Place::Folder(folder) => {
                let path = format!("{folder}/{name}.arrows");
                let sink = shared_file(&path)?;
                (path, sink)
            }
        };
        let (shelf, part) = (shelf.clone(), Part::named(name));
        Ok(Self { shelf, sink, part, small: Vec::new(), chunk: Vec::new() })
    }

    /// Adds a batch, which has the columns of those before. It waits for [`Keeper::flush`].
    pub fn push(&mut self, batch: RecordBatch) {
        self.small.push(batch);
    }

    /// Puts away what is waiting, once there is enough of it.
    pub async fn flush(&mut self) -> Result<()> {
        self.put_away(LEAST_ROWS, CHUNK_BYTES).await
    }

    async fn put_away(&mut self, least_rows: usize, least_bytes: usize) -> Result<()> {
        let rows: usize = self.small.iter().map(RecordBatch::num_rows).sum();
        if rows >= least_rows {
            let batch =
                packed(&std::mem::take(&mut self.small)).map_err(|cause| self.failure(cause))?;
            if self.part.rows == 0 {
                self.part.schema =
                    chunks::encode(batch.schema_ref(), &[]).map_err(|cause| self.failure(cause))?;
            }
            self.part.rows += rows as u64;
            // Once one has gone to the file all do, which keeps them in order.
            let is_held = match &mut self.sink {
                Sink::Process(held) => {
                    held.file.is_none() && self.chunk.is_empty() && held.try_hold(&batch)
                }
                _ => false,
            };
            self.chunk.extend((!is_held).then_some(batch));
        }
        if self.chunk.iter().map(RecordBatch::get_array_memory_size).sum::<usize>() < least_bytes {
            return Ok(());
        }
        let batches = std::mem::take(&mut self.chunk);
        let bytes = chunks::encode(batches[0].schema_ref(), &batches)
            .map_err(|cause| self.failure(cause))?;
        self.part.chunk_bytes.push(bytes.len() as u64);
        self.send(bytes).await.map_err(|cause| self.failure(cause))
    }

    async fn send(&mut self, bytes: Vec<u8>) -> io::Result<()> {
        match &mut self.sink {
            Sink::Process(held) => {
                let file = match &mut held.file {
                    Some(file) => file,
                    none => none.insert(Mutex::new(tempfile::tempfile()?)),
                };
                file.get_mut().expect("only this task has it yet").write_all(&bytes)
            }
            Sink::Disk(file) => file.write_all(&bytes),
            Sink::Store(upload) => upload.put(bytes.into()).await.map_err(io::Error::other),
        }
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        match self.sink {
            Sink::Process(_) => scratch_failure(cause),
            _ => unusable(&self.part.name, cause),
        }
    }

    /// The part, which can be read once it has been [claimed](Part::claim). Some batch had rows.
    pub async fn finish(mut self) -> Result<Part> {
        self.put_away(1, 1).await?;
        match (self.sink, &self.shelf.0) {
            (Sink::Process(held), Place::Process(_, finished)) => {
                finished.lock().expect("no holder can panic").insert(self.part.name.clone(), held);
            }
            (Sink::Store(mut upload), _) => {
                upload.shutdown().await.map_err(|cause| unusable(&self.part.name, cause))?
            }
            _ => {}
        }
        Ok(self.part)
    }
}

fn shared_file(path: &str) -> Result<Sink> {
    let Location { store, path: key, local, .. } = Location::parse(path)?;
    let Some(local) = local else { return Ok(Sink::Store(Box::new(BufWriter::new(store, key)))) };
    // The client has made that folder, so its absence means that this is another disk.
    if let Some(absent) = local.ancestors().nth(2).filter(|folder| !folder.exists()) {
        return Err(unseen_path(&absent.to_string_lossy()));
    }
    let created =
        local.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(&local));
    created.map(Sink::Disk).map_err(|cause| unusable(path, cause))
}

fn packed(batches: &[RecordBatch]) -> Result<RecordBatch, ArrowError> {
    let schema = batches[0].schema();
    let column = |(at, field): (usize, &arrow::datatypes::FieldRef)| {
        let mut pieces = Vec::from_iter(batches.iter().map(|batch| batch.column(at).as_ref()));
        // A lone piece would not be copied, and so would keep alive all that it is a slice of.
        let empty = pieces[0].slice(0, 0);
        pieces.push(&empty as &dyn Array);
        Ok((field.name().clone(), pack(concat(&pieces)?)?, true))
    };
    let columns = schema.fields().iter().enumerate().map(column);
    RecordBatch::try_from_iter_with_nullable(columns.collect::<Result<Vec<_>, ArrowError>>()?)
}
