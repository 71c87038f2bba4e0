//! A stored table's rows, worked on by several threads and put in the form that `COPY` takes.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::SchemaRef;
use bytes::{Bytes, BytesMut};
use eqla_base::{Error, Result};
use eqla_publish::StoredRun;
use eqla_spec::publishing::LoadMode;
use futures::channel::mpsc::channel;
use futures::future::ready;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use pgpq::ArrowToPostgresBinaryEncoder;
use tokio::runtime::Handle;

pub(super) const FILES_AHEAD: usize = 8;
const BATCHES_AHEAD: usize = 2;
const AHEAD_BYTES: usize = 32 << 20;

/// One table of a stored run.
pub(crate) struct Source<'a> {
    pub run: &'a StoredRun,
    pub name: &'a str,
    pub files: Vec<&'a str>,
    pub columns: SchemaRef,
    /// Is told of the rows as they are read.
    pub advance: &'a (dyn Fn(usize) + Sync),
    /// The files that are read at once.
    pub files_ahead: usize,
}

/// A merge sends hundreds of statements while it decodes, and each would wait if no thread were free.
pub(crate) fn files_ahead(run: &StoredRun, mode: LoadMode) -> usize {
    match mode == LoadMode::Merge && run.is_local() {
        true => (Handle::current().metrics().num_workers() - 1).clamp(1, FILES_AHEAD),
        false => FILES_AHEAD,
    }
}

pub(crate) fn unencodable(cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot put a table in PostgreSQL's form: {cause}"))
}

impl Source<'_> {
    /// What `work` makes of each batch of the files at these positions. It is given the file's position and the batch's too.
    pub fn worked(
        &self,
        files: Vec<usize>,
        work: impl Fn([usize; 2], RecordBatch) -> Result<Bytes> + Send + Sync + 'static,
    ) -> BoxStream<'_, Result<Bytes>> {
        let work = Arc::new(work);
        let start = move |at: usize| {
            let (work, (sender, results)) = (work.clone(), channel(BATCHES_AHEAD));
            let batches = self.run.stream(self.files[at], self.columns.clone());
            let worked = batches.enumerate().map(move |(number, batch)| {
                Ok(batch.and_then(|batch| Ok((batch.num_rows(), work([at, number], batch)?))))
            });
            // A task that panicked would otherwise look like the end of its file.
            let panic = stream::once(tokio::spawn(worked.forward(sender)))
                .filter_map(|ended| ready(ended.err()));
            ready(results.chain(panic.map(|cause| Err(unencodable(cause)))))
        };
        let results = stream::iter(files).map(start).buffered(self.files_ahead).flatten();
        results.inspect_ok(|(rows, _)| (self.advance)(*rows)).map_ok(|(_, bytes)| bytes).boxed()
    }

    pub fn rows(&self) -> u64 {
        let own = HashSet::<&&str>::from_iter(&self.files);
        self.run
            .manifest
            .outputs
            .iter()
            .filter(|file| own.contains(&&file.path[..]))
            .filter_map(|file| file.rows)
            .sum()
    }

    pub fn all_files(&self) -> Vec<usize> {
        (0..self.files.len()).collect()
    }

    /// All its rows, as [`encoded`](Self::encoded) gives them.
    pub fn whole(&self, target: SchemaRef) -> BoxStream<'_, Result<Bytes>> {
        self.encoded(Vec::new(), self.all_files(), target, Ok)
    }

    /// The rows that `choose` leaves of those `at_hand` and of these files, as the `target` columns, whose last is the run's id.
    pub fn encoded(
        &self,
        at_hand: Vec<RecordBatch>,
        files: Vec<usize>,
        target: SchemaRef,
        choose: impl Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync + 'static,
    ) -> BoxStream<'_, Result<Bytes>> {
        let run_id = self.run.manifest.run_id.clone();
        let work = Arc::new(move |batch| {
            let batch = choose(batch)?;
            let ids: ArrayRef = Arc::new(StringArray::new_repeated(&run_id, batch.num_rows()));
            encode(batch.columns().iter().chain([&ids]), &target)
        });
        // Those are a few rows of each file, and encoding has a cost for each batch.
        let (own, joined) = (
            work.clone(),
            stream::iter(at_hand)
                .chunks(64)
                .map(|few| concat_batches(&self.columns, &few).map_err(unencodable)),
        );
        joined
            .map(move |batch| own(batch?))
            .chain(self.worked(files, move |_, batch| work(batch)))
            .boxed()
    }
}

/// The same rows, once they or a good part are at hand. The server is free for other work until then.
pub(crate) async fn read_ahead(
    rows: BoxStream<'_, Result<Bytes>>,
) -> Result<BoxStream<'_, Result<Bytes>>> {
    let (mut rows, mut read, mut bytes) = (rows.fuse(), Vec::new(), 0);
    while bytes < AHEAD_BYTES
        && let Some(more) = rows.try_next().await?
    {
        bytes += more.len();
        read.push(Ok(more));
    }
    Ok(stream::iter(read).chain(rows).boxed())
}

/// Rows in `COPY`'s binary form, without its header.
pub(crate) fn encode<'a>(
    columns: impl IntoIterator<Item = &'a ArrayRef>,
    target: &SchemaRef,
) -> Result<Bytes> {
    let columns = columns
        .into_iter()
        .zip(target.fields())
        .map(|(column, field)| cast(column, field.data_type()));
    let batch = columns
        .collect::<Result<_, _>>()
        .and_then(|columns| RecordBatch::try_new(target.clone(), columns));
    let (mut encoder, mut bytes) =
        (ArrowToPostgresBinaryEncoder::try_new(target).map_err(unencodable)?, BytesMut::new());
    encoder.write_header(&mut BytesMut::new()).map_err(unencodable)?;
    encoder.write_batch(&batch.map_err(unencodable)?, &mut bytes).map_err(unencodable)?;
    Ok(bytes.freeze())
}
