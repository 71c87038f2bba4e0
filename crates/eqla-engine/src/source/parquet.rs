//! The columns of a set of Parquet files, from their footers.

use arrow::datatypes::Schema;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use eqla_spec::{Error, Result};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectMeta;
use parquet::arrow::parquet_to_arrow_schema;
use parquet::file::metadata::PageIndexPolicy;

use super::union::Union;
use super::{CONCURRENT_READS, Column};
use crate::Location;

/// The columns, and the number of rows in all.
pub(super) async fn inspect(
    location: &Location,
    files: &[ObjectMeta],
) -> Result<(Vec<Column>, u64)> {
    let mut footers = stream::iter(files)
        .map(|file| async move { Ok::<_, Error>((file, footer(location, file).await?)) })
        .buffered(CONCURRENT_READS);
    let (mut union, mut rows) = (Union::default(), 0);
    while let Some((file, (schema, file_rows))) = footers.try_next().await? {
        rows += file_rows;
        // DataFusion finds a Parquet column by its exact name.
        union.add(
            &location.display(&file.location),
            schema.fields().iter().map(|field| &**field),
            false,
        );
    }
    Ok((union.columns(), rows))
}

async fn footer(location: &Location, file: &ObjectMeta) -> Result<(Schema, u64)> {
    let name = location.display(&file.location);
    let reader = DFParquetMetadata::new(location.store.as_ref(), file)
        .with_page_index_policy(Some(PageIndexPolicy::Skip));
    let metadata = reader.fetch_metadata().await;
    let metadata = metadata.map_err(|cause| damaged(&name, &cause.find_root().message()))?;
    let about = metadata.file_metadata();
    let schema = parquet_to_arrow_schema(about.schema_descr(), about.key_value_metadata());
    let schema = schema.map_err(|cause| damaged(&name, &cause.to_string()))?;
    Ok((schema, about.num_rows().max(0) as u64))
}

pub(crate) fn damaged(name: &str, cause: &str) -> Error {
    Error::data(format!("{name} is not a whole, readable Parquet file"))
        .detail(format!("cause: {cause}"))
        .help("it may be truncated or still being written; copy or export it again")
}
