//! Scans plain text where it lies. DataFusion's reader would parse every cell, wanted or not.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use eqla_base::{Stop, Stoppable};
use eqla_formats::PlainScan;
use eqla_sources::column_name;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use serde::{Deserialize, Serialize};

use super::node::Batches;
use super::parts::by_part;

/// From a disk, few enough to be still in the cache when they are skimmed. A request to a store costs more.
const LOCAL_BLOCK_BYTES: u64 = 1 << 19;
const REMOTE_BLOCK_BYTES: u64 = 16 << 20;
/// What is read past a stretch's end, for the rest of its last line.
const OVERRUN_BYTES: u64 = 1 << 16;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct TextScan {
    /// The store's scheme and bucket.
    pub root: String,
    pub separator: u8,
    pub columns_in_files: usize,
    /// Those past the files' own are the folders'.
    pub columns: Vec<usize>,
    pub tasks: Vec<Vec<Stretch>>,
}

/// Some bytes of one file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stretch {
    pub path: String,
    pub size: u64,
    pub bytes: Range<u64>,
    pub folder_values: Vec<Option<String>>,
}

impl TextScan {
    pub(super) fn schema(&self) -> SchemaRef {
        let fields =
            self.columns.iter().map(|&at| Field::new(column_name(at), DataType::Utf8View, true));
        Arc::new(Schema::new(Vec::from_iter(fields)))
    }

    pub(super) fn stream(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: &TaskContext,
    ) -> Stoppable<Batches> {
        let store = context.runtime_env().object_store(ObjectStoreUrl::parse(&self.root)?)?;
        Ok(by_part(input, move |task| {
            let (scan, store) = (self.clone(), store.clone());
            let stretches = stream::iter(self.tasks[task as usize].clone());
            Ok(stretches.flat_map(move |stretch| scan.clone().read(store.clone(), stretch)).boxed())
        }))
    }

    fn read(self: Arc<Self>, store: Arc<dyn ObjectStore>, stretch: Stretch) -> Batches {
        let in_files =
            Vec::from_iter(self.columns.iter().copied().filter(|&at| at < self.columns_in_files));
        let lines =
            PlainScan::new(self.separator, self.columns_in_files, &in_files, stretch.bytes.clone());
        let block =
            if self.root.starts_with("file:") { LOCAL_BLOCK_BYTES } else { REMOTE_BLOCK_BYTES };
        let blocks = stream::try_unfold(
            (lines, self, store, stretch),
            move |(mut lines, scan, store, stretch)| async move {
                let Some(start) = lines.wants() else { return Ok::<_, Stop>(None) };
                let end = (start + block)
                    .min(start.max(stretch.bytes.end) + OVERRUN_BYTES)
                    .min(stretch.size);
                let bytes = store.get_range(&Path::parse(&stretch.path)?, start..end).await?;
                let is_whole = bytes.len() as u64 == end - start;
                let batches = lines
                    .feed(&bytes, end == stretch.size)
                    .filter(|_| is_whole)
                    .ok_or(Stop::Misjudged)?;
                let batches =
                    Vec::from_iter(batches.iter().map(|batch| scan.with_folders(batch, &stretch)));
                Ok(Some((stream::iter(batches), (lines, scan, store, stretch))))
            },
        );
        blocks.try_flatten().boxed()
    }

    fn with_folders(&self, batch: &RecordBatch, stretch: &Stretch) -> Stoppable<RecordBatch> {
        let mut in_files = batch.columns().iter();
        let columns =
            self.columns.iter().filter_map(|at| match at.checked_sub(self.columns_in_files) {
                None => in_files.next().cloned(),
                Some(at) => {
                    let values =
                        std::iter::repeat_n(stretch.folder_values[at].as_deref(), batch.num_rows());
                    Some(Arc::new(StringViewArray::from_iter(values)) as ArrayRef)
                }
            });
        Ok(RecordBatch::try_new(self.schema(), columns.collect())?)
    }
}
