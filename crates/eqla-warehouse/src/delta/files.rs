//! Writes a table's rows as the data files of its next version, in bounded memory.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::{concat_batches, partition};
use bytes::Bytes;
use eqla_base::{Error, Result};
use eqla_delta::{Added, Draft};
use eqla_writer::with_checksums;
use futures::stream::FuturesOrdered;
use futures::{Stream, StreamExt, TryStreamExt};
use indexmap::IndexMap;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use parquet::schema::types::ColumnPath;
use tokio::task::JoinHandle;

use super::shape::Shape;

/// Rows wait for more of their partition until they take this much.
const WAITING_BYTES: usize = 24 << 20;
/// Small files go out many at a time, since each waits for its store.
const CONCURRENT_FILES: usize = 16;

type Partition = Vec<Option<String>>;

pub(super) fn unencodable(cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot put a table in Delta's form: {cause}"))
}

struct Files {
    draft: Arc<Draft>,
    prefix: String,
    waiting: IndexMap<Partition, Vec<RecordBatch>>,
    waiting_bytes: usize,
    writing: FuturesOrdered<JoinHandle<Result<Added>>>,
    written: Vec<Added>,
}

/// Returns the files and their rows. No file of the table has had a name that starts with `prefix`.
pub(super) async fn write_files(
    draft: &Draft,
    shape: &Shape,
    prefix: &str,
    batches: impl Stream<Item = Result<RecordBatch>>,
) -> Result<(Vec<Added>, u64)> {
    let (waiting, waiting_bytes, writing, written) = Default::default();
    let mut files = Files {
        draft: Arc::new(draft.clone()),
        prefix: prefix.to_string(),
        waiting,
        waiting_bytes,
        writing,
        written,
    };
    let (mut batches, mut count) = (Box::pin(batches), 0);
    while let Some(batch) = batches.try_next().await? {
        let (rows, keys) = shape.split(&batch).map_err(unencodable)?;
        let stretches = match keys.is_empty() {
            true => Vec::from_iter((rows.num_rows() > 0).then_some(0..rows.num_rows())),
            false => partition(&keys).map_err(unencodable)?.ranges(),
        };
        for stretch in stretches {
            let label = |key: &Arc<dyn Array>| {
                key.is_valid(stretch.start)
                    .then(|| key.as_string::<i32>().value(stretch.start).to_string())
            };
            files
                .waiting
                .entry(keys.iter().map(label).collect())
                .or_default()
                .push(rows.slice(stretch.start, stretch.len()));
            // A slice costs memory of its own, which tells where partitions change from row to row.
            files.waiting_bytes += 128 * rows.num_columns();
        }
        count += rows.num_rows() as u64;
        files.waiting_bytes += rows.get_array_memory_size();
        if files.waiting_bytes >= WAITING_BYTES {
            files.start_waiting().await?;
        }
    }
    files.start_waiting().await?;
    files.finish_all_but(0).await?;
    Ok((files.written, count))
}

impl Files {
    /// What was started before goes on meanwhile, but for one lot at most.
    async fn start_waiting(&mut self) -> Result<()> {
        self.finish_all_but(1).await?;
        for (partition, batches) in std::mem::take(&mut self.waiting) {
            self.finish_all_but(CONCURRENT_FILES).await?;
            let name = format!(
                "{}-{:05}.snappy.parquet",
                self.prefix,
                self.written.len() + self.writing.len()
            );
            let draft = self.draft.clone();
            self.writing.push_back(tokio::spawn(async move {
                let rows = concat_batches(&batches[0].schema(), &batches).map_err(unencodable)?;
                drop(batches);
                let bytes = encode(&rows).map_err(unencodable)?;
                draft.add(&name, &partition, &rows, bytes.into()).await
            }));
        }
        self.waiting_bytes = 0;
        Ok(())
    }

    async fn finish_all_but(&mut self, left: usize) -> Result<()> {
        while self.writing.len() > left
            && let Some(file) = self.writing.next().await
        {
            self.written.push(file.map_err(unencodable)??);
        }
        Ok(())
    }
}

fn encode(rows: &RecordBatch) -> parquet::errors::Result<Vec<u8>> {
    let mut properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
    for field in rows.schema().fields().iter().filter(|field| field.data_type().is_floating()) {
        properties = properties
            .set_column_dictionary_enabled(ColumnPath::new(vec![field.name().clone()]), false);
    }
    let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), Some(properties.build()))?;
    writer.write(rows)?;
    with_checksums(&Bytes::from(writer.into_inner()?), Vec::new())
}
