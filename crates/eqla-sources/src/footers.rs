//! The columns of a set of Parquet files, from their footers.

use std::collections::BTreeSet;

use arrow::datatypes::Schema;
use eqla_base::{Error, Location, Result, store_cause, store_failure};
use eqla_formats::{Holds, Reading, is_text};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::{ObjectMeta, ObjectStoreExt};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::{ConvertedType, Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::statistics::Statistics;

use crate::table::{CONCURRENT_READS, TableColumn};
use crate::union::Union;

/// The columns, and the number of rows in all.
pub(crate) async fn read_footers(
    location: &Location,
    files: &[ObjectMeta],
) -> Result<(Vec<TableColumn>, u64)> {
    let mut footers = stream::iter(files)
        .map(|file| async move { Ok::<_, Error>((file, footer(location, file).await?)) })
        .buffered(CONCURRENT_READS);
    let (mut union, mut rows, mut with_words) = (Union::default(), 0, BTreeSet::new());
    let mut unmarked = BTreeSet::new();
    while let Some((file, footer)) = footers.try_next().await? {
        rows += footer.rows;
        with_words.extend(footer.with_words);
        unmarked.extend(footer.unmarked);
        // DataFusion finds a Parquet column by its exact name.
        union.add(
            &location.display(&file.location),
            footer.schema.fields().iter().map(|field| &**field),
            false,
        );
    }
    let mut columns = union.columns();
    for column in &mut columns {
        if with_words.contains(&column.name) {
            column.holds = Holds::Words;
        }
        column.is_bytes = is_text(&column.data_type) && unmarked.contains(&column.name);
    }
    Ok((columns, rows))
}

pub(crate) struct Footer {
    pub schema: Schema,
    pub rows: u64,
    /// The columns whose statistics show a word. That spares a file of countries a survey for `NA`.
    pub with_words: BTreeSet<String>,
    /// The columns of bytes that are not marked as UTF-8, and which the reader therefore does not check.
    pub unmarked: BTreeSet<String>,
    pub metadata: ParquetMetaData,
}

fn columns_with_words(metadata: &ParquetMetaData) -> BTreeSet<String> {
    let (mut found, reading) = (BTreeSet::new(), Reading::default());
    for chunk in metadata.row_groups().iter().flat_map(|group| group.columns()) {
        let (name, Some(Statistics::ByteArray(range))) =
            (chunk.column_descr().name(), chunk.statistics())
        else {
            continue;
        };
        let ends =
            [(range.min_opt(), range.min_is_exact()), (range.max_opt(), range.max_is_exact())];
        // A bound that was cut short is no value, though a short one cannot have been cut.
        let ends = ends.into_iter().filter_map(|(end, is_exact)| {
            end?.as_utf8().ok().filter(|end| is_exact || end.len() < 16)
        });
        if !found.contains(name) && Holds::of(ends, &reading) == Holds::Words {
            found.insert(name.to_string());
        }
    }
    found
}

/// One request is enough for most footers, and the reader says how much a longer one needs.
async fn metadata(location: &Location, file: &ObjectMeta) -> Result<ParquetMetaData, ParquetError> {
    let mut wanted = 64 << 10;
    loop {
        let range = file.size.saturating_sub(wanted)..file.size;
        let tail = location.store.get_range(&file.location, range).await;
        let tail = tail.map_err(|cause| ParquetError::External(cause.into()))?;
        let mut reader = ParquetMetaDataReader::new();
        match reader.try_parse_sized(&tail, file.size) {
            Err(ParquetError::NeedMoreData(bytes)) if bytes as u64 > wanted => {
                wanted = bytes as u64
            }
            parsed => return parsed.and_then(|()| reader.finish()),
        }
    }
}

pub(crate) async fn footer(location: &Location, file: &ObjectMeta) -> Result<Footer> {
    let name = location.display(&file.location);
    let metadata = metadata(location, file).await.map_err(|cause| {
        match store_cause(&cause).filter(|_| location.local.is_none() && file.size > 0) {
            Some(cause) => store_failure(&name, cause),
            None => damaged_parquet(&name, &cause.to_string()),
        }
    })?;
    let about = metadata.file_metadata();
    let schema = parquet_to_arrow_schema(about.schema_descr(), about.key_value_metadata());
    let schema = schema.map_err(|cause| damaged_parquet(&name, &cause.to_string()))?;
    let unmarked = about.schema_descr().columns().iter().filter(|column| {
        column.physical_type() == Type::BYTE_ARRAY && column.converted_type() != ConvertedType::UTF8
    });
    let unmarked = unmarked.map(|column| column.path().string()).collect();
    Ok(Footer {
        schema,
        rows: about.num_rows().max(0) as u64,
        with_words: columns_with_words(&metadata),
        unmarked,
        metadata,
    })
}

/// The error for a Parquet file that cannot be decoded.
pub fn damaged_parquet(name: &str, cause: &str) -> Error {
    Error::data(format!("{name} is not a whole, readable Parquet file"))
        .detail(format!("cause: {cause}"))
        .help("it may be truncated or still being written; copy or export it again")
}
