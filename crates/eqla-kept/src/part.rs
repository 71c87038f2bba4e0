//! One task's kept batches, as whoever holds its report knows them.

use std::fs::File;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use arrow::buffer::Buffer;
use arrow::datatypes::{Field, Schema, SchemaRef};
use arrow::error::ArrowError;
use arrow::ipc::reader::StreamReader;
use eqla_base::{Error, Location, Result, scratch_failure};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use crate::chunks::{self, unusable};
use crate::runs::{unpack, unpacked_type};
use crate::shelf::{Held, Place, Shelf};

/// An object store is asked for this many chunks at once, and for the next while those are used.
const CHUNKS_PER_REQUEST: usize = 16;

/// The batches that one task kept. In one process they last as long as some clone of this does.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Part {
    /// Their rows.
    pub rows: u64,
    /// As an Arrow stream without batches.
    pub(crate) schema: Vec<u8>,
    /// Its file's path, or its name on a shelf in this process.
    pub(crate) name: String,
    pub(crate) chunk_bytes: Vec<u64>,
    #[serde(skip)]
    held: Option<Arc<Held>>,
}

impl Part {
    pub(crate) fn named(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    /// Takes its batches off the shelf that they were kept on, which frees what no part claims.
    pub fn claim(&mut self, shelf: &Shelf) {
        if let Place::Process(_, finished) = &shelf.0 {
            self.held =
                finished.lock().expect("no holder can panic").remove(&self.name).map(Arc::new);
        }
    }

    /// Its columns, as they were given.
    pub fn schema(&self) -> Result<SchemaRef> {
        let reader =
            StreamReader::try_new(&self.schema[..], None).map_err(|cause| self.failure(cause))?;
        let packed = reader.schema();
        let fields = packed
            .fields()
            .iter()
            .map(|own| Field::new(own.name(), unpacked_type(own.data_type()), true));
        Ok(Arc::new(Schema::new(Vec::from_iter(fields))))
    }

    /// Some columns of its batches, in the order in which they were given.
    pub fn read(&self, columns: Vec<usize>) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let schema =
            Arc::new(self.schema()?.project(&columns).map_err(|cause| self.failure(cause))?);
        let part = Arc::new(self.clone());
        let in_memory = stream::iter(
            self.held.iter().flat_map(|held| held.batches.clone()).collect::<Vec<_>>(),
        );
        let decoder = part.clone();
        let stored = self.chunks()?.map(move |chunk| {
            let batches = chunks::decode(chunk?).map_err(|cause| decoder.failure(cause))?;
            Ok::<_, Error>(stream::iter(batches).map(Ok))
        });
        let select = move |batch: RecordBatch| {
            let columns = columns.iter().map(|&at| unpack(batch.column(at)));
            RecordBatch::try_new(schema.clone(), columns.collect::<Result<_, ArrowError>>()?)
        };
        let batches = in_memory.map(Ok).chain(stored.try_flatten());
        Ok(batches
            .map(move |batch: Result<_>| select(batch?).map_err(|cause| part.failure(cause)))
            .boxed())
    }

    fn chunks(&self) -> Result<BoxStream<'static, Result<Buffer>>> {
        let ranges = self
            .chunk_bytes
            .iter()
            .scan(0, |end, bytes| Some(std::mem::replace(end, *end + bytes)..*end));
        let (ranges, name): (Vec<Range<u64>>, _) = (ranges.collect(), self.name.clone());
        if let Some(held) = self.held.clone() {
            let read = move |range| {
                chunks::read(held.file.as_ref().expect("it has chunks"), range)
                    .map_err(scratch_failure)
            };
            return Ok(stream::iter(ranges).map(read).boxed());
        }
        let Location { store, path, local, .. } = Location::parse(&name)?;
        if let Some(local) = local {
            let file = Mutex::new(File::open(local).map_err(|cause| unusable(&name, cause))?);
            let read =
                move |range| chunks::read(&file, range).map_err(|cause| unusable(&name, cause));
            return Ok(stream::iter(ranges).map(read).boxed());
        }
        let fetched = stream::iter(ranges).chunks(CHUNKS_PER_REQUEST).map(move |ranges| {
            let (store, path, name) = (store.clone(), path.clone(), name.clone());
            async move {
                let chunks = store
                    .get_ranges(&path, &ranges)
                    .await
                    .map_err(|cause| unusable(&name, cause))?;
                Ok::<_, Error>(stream::iter(chunks).map(|bytes| Ok(Buffer::from(bytes))))
            }
        });
        Ok(fetched.buffered(2).try_flatten().boxed())
    }

    fn failure(&self, cause: ArrowError) -> Error {
        if self.held.is_some() { scratch_failure(cause) } else { unusable(&self.name, cause) }
    }
}
