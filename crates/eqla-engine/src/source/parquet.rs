//! The columns of a set of Parquet files, from their footers.

use arrow::datatypes::{DataType, Schema};
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use eqla_spec::{ColumnKind, Error, Result};
use futures::{StreamExt, TryStreamExt, stream};
use indexmap::IndexMap;
use object_store::ObjectMeta;
use parquet::arrow::parquet_to_arrow_schema;
use parquet::file::metadata::PageIndexPolicy;

use super::{CONCURRENT_READS, Column};
use crate::Location;
use crate::convert::is_text;

/// The columns, and the number of rows in all.
pub(super) async fn inspect(
    location: &Location,
    files: &[ObjectMeta],
) -> Result<(Vec<Column>, u64)> {
    let name = |file: usize| location.display(&files[file].location);
    let mut footers = stream::iter(0..files.len())
        .map(|file| async move { Ok::<_, Error>((file, footer(location, &files[file]).await?)) })
        .buffered(CONCURRENT_READS);
    // With each column, the file that gave it its type.
    let mut columns: IndexMap<String, (Column, usize)> = IndexMap::new();
    let mut rows = 0;
    while let Some((file, (schema, file_rows))) = footers.try_next().await? {
        rows += file_rows;
        let lacking = |column: &str, has: usize, lacks: usize| {
            Error::data(format!("column `{column}` is in {} but not in {}", name(has), name(lacks)))
                .help("every file of one input needs the columns that the pipeline uses")
        };
        for (column, first) in columns.values_mut() {
            if schema.column_with_name(&column.name).is_none() {
                column.conflict.get_or_insert_with(|| lacking(&column.name, *first, file));
            }
        }
        for field in schema.fields() {
            let found =
                if is_text(field.data_type()) { &DataType::Utf8View } else { field.data_type() };
            let (column, first) = columns.entry(field.name().clone()).or_insert_with(|| {
                let conflict = (file > 0).then(|| lacking(field.name(), file, 0));
                (
                    Column {
                        conflict,
                        ..Column::new(field.name(), found.clone(), ColumnKind::Other)
                    },
                    file,
                )
            });
            match common_type(&column.data_type, found) {
                Some(common) if column.data_type.is_null() => {
                    (column.data_type, *first) = (common, file)
                }
                Some(common) => column.data_type = common,
                None => drop(column.conflict.get_or_insert_with(|| {
                    let (earlier, later) = (name(*first), name(file));
                    Error::data(format!("column `{}` has types that do not mix", field.name()))
                        .detail(format!("{} in {earlier}", column.data_type))
                        .detail(format!("{found} in {later}"))
                        .help("store it as the same type in every file")
                })),
            }
        }
    }
    let with_kind = |(mut column, _): (Column, usize)| {
        column.kind = match &column.data_type {
            DataType::Utf8View => ColumnKind::Text,
            other if other.is_numeric() => ColumnKind::Number,
            _ => ColumnKind::Other,
        };
        column
    };
    Ok((columns.into_values().map(with_kind).collect(), rows))
}

async fn footer(location: &Location, file: &ObjectMeta) -> Result<(Schema, u64)> {
    let reader = DFParquetMetadata::new(location.store.as_ref(), file)
        .with_page_index_policy(Some(PageIndexPolicy::Skip));
    let metadata = reader.fetch_metadata().await;
    let metadata =
        metadata.map_err(|cause| damaged(location, file, &cause.find_root().message()))?;
    let about = metadata.file_metadata();
    let schema = parquet_to_arrow_schema(about.schema_descr(), about.key_value_metadata());
    let schema = schema.map_err(|cause| damaged(location, file, &cause.to_string()))?;
    Ok((schema, about.num_rows().max(0) as u64))
}

pub(crate) fn damaged(location: &Location, file: &ObjectMeta, cause: &str) -> Error {
    Error::data(format!(
        "{} is not a whole, readable Parquet file",
        location.display(&file.location)
    ))
    .detail(format!("cause: {cause}"))
    .help("it may be truncated or still being written; copy or export it again")
}

fn common_type(first: &DataType, second: &DataType) -> Option<DataType> {
    match (first, second) {
        (a, b) if a == b || b.is_null() => Some(a.clone()),
        (a, b) if a.is_null() => Some(b.clone()),
        (a, b) if a.is_integer() && b.is_integer() => Some(DataType::Int64),
        (a, b) if a.is_numeric() && b.is_numeric() => Some(DataType::Float64),
        _ => None,
    }
}
