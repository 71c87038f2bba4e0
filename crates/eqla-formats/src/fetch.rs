//! A Parquet file in a store, read in few requests.

use std::io::Cursor;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};
use object_store::path::Path;
use object_store::{GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt};
use parquet::arrow::ParquetRecordBatchStreamBuilder;
use parquet::arrow::arrow_reader::ArrowReaderOptions;
use parquet::arrow::async_reader::AsyncFileReader;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

/// Up to this size a file is fetched whole, and beyond it a row group at a time.
const SMALL_BYTES: u64 = 4 << 20;

fn external(cause: object_store::Error) -> ParquetError {
    ParquetError::External(cause.into())
}

/// A reader of the file at `path`, with its footer read.
pub async fn open_parquet(
    store: &Arc<dyn ObjectStore>,
    path: &Path,
) -> Result<ParquetRecordBatchStreamBuilder<Box<dyn AsyncFileReader>>> {
    let start = GetOptions { range: Some((0..SMALL_BYTES).into()), ..GetOptions::default() };
    let found = store.get_opts(path, start).await.map_err(external)?;
    let reader: Box<dyn AsyncFileReader> = match found.meta.size <= SMALL_BYTES {
        true => Box::new(Cursor::new(found.bytes().await.map_err(external)?)),
        false => Box::new(LargeFile(store.clone(), found.meta)),
    };
    ParquetRecordBatchStreamBuilder::new(reader).await
}

struct LargeFile(Arc<dyn ObjectStore>, ObjectMeta);

impl AsyncFileReader for LargeFile {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, Result<Bytes>> {
        self.0.get_range(&self.1.location, range).map_err(external).boxed()
    }

    /// The store joins ranges that lie together.
    fn get_byte_ranges(&mut self, ranges: Vec<Range<u64>>) -> BoxFuture<'_, Result<Vec<Bytes>>> {
        async move { self.0.get_ranges(&self.1.location, &ranges).await.map_err(external) }.boxed()
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, Result<Arc<ParquetMetaData>>> {
        let (reader, size) =
            (ParquetMetaDataReader::new().with_prefetch_hint(Some(64 << 10)), self.1.size);
        reader.load_and_finish(self, size).map_ok(Arc::new).boxed()
    }
}
