//! Where a pass writes, and one Parquet file streamed there a row group at a time.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use eqla_spec::Error;
use eqla_spec::findings::WrittenFile;
use object_store::buffered::BufWriter;
use object_store::path::Path;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;
use serde::{Deserialize, Serialize};
use tokio::io::AsyncWriteExt;

use crate::Location;
use crate::cluster::unseen_path;
use crate::failure::Flow;

const ROW_GROUP_ROWS: usize = 1 << 17;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Destination {
    /// As [`Location::parse`] reads it.
    pub folder: String,
    /// Tells this plan's files from those of other plans that write to the folder.
    pub prefix: String,
}

impl Destination {
    pub(super) fn locate(&self) -> Flow<Location> {
        let location = Location::parse(&self.folder)?;
        // The client has made the run's folder, so its absence means that this is another disk.
        match location
            .local
            .as_deref()
            .and_then(|folder| folder.parent())
            .filter(|run| !run.exists())
        {
            Some(absent) => Err(unseen_path(&absent.to_string_lossy()).into()),
            None => Ok(location),
        }
    }

    pub(super) fn file_name(&self, task: &str) -> String {
        format!("{}-{task}.parquet", self.prefix)
    }
}

pub(super) struct ParquetFile {
    name: String,
    upload: BufWriter,
    encoder: Option<ArrowWriter<Vec<u8>>>,
    written: WrittenFile,
}

fn unwritable(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot write {name}: {cause}"))
        .help("check the space and permissions there, and that no partition's label is too long for a folder name")
}

impl ParquetFile {
    /// Nothing is created until there are rows.
    pub fn new(folder: &Location, relative: String) -> Flow<Self> {
        let name = format!("{}/{relative}", folder.display(&folder.path));
        let path = Path::parse(format!("{}/{relative}", folder.path))
            .map_err(|cause| unwritable(&name, cause))?;
        let written = WrittenFile { path: relative, bytes: 0, rows: None };
        Ok(Self {
            name,
            upload: BufWriter::new(folder.store.clone(), path),
            encoder: None,
            written,
        })
    }

    pub async fn write(&mut self, rows: &RecordBatch) -> Flow<()> {
        let encoder = match &mut self.encoder {
            Some(encoder) => encoder,
            None => {
                let started = ArrowWriter::try_new(
                    Vec::new(),
                    rows.schema(),
                    Some(properties(rows.schema_ref())),
                );
                self.encoder.insert(started.map_err(|cause| unwritable(&self.name, cause))?)
            }
        };
        encoder.write(rows).map_err(|cause| unwritable(&self.name, cause))?;
        *self.written.rows.get_or_insert(0) += rows.num_rows() as u64;
        let encoded = std::mem::take(encoder.inner_mut());
        self.send(encoded).await
    }

    /// `None` if no rows were written.
    pub async fn close(mut self) -> Flow<Option<WrittenFile>> {
        let Some(encoder) = self.encoder.take() else {
            return Ok(None);
        };
        self.send(encoder.into_inner().map_err(|cause| unwritable(&self.name, cause))?).await?;
        self.upload.shutdown().await.map_err(|cause| unwritable(&self.name, cause))?;
        Ok(Some(self.written))
    }

    async fn send(&mut self, bytes: Vec<u8>) -> Flow<()> {
        self.written.bytes += bytes.len() as u64;
        Ok(self.upload.put(bytes.into()).await.map_err(|cause| unwritable(&self.name, cause))?)
    }
}

fn properties(schema: &Schema) -> WriterProperties {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        // The names of a sweep's groups can run to megabytes.
        .set_dictionary_page_size_limit(16 << 20)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_max_row_group_row_count(Some(ROW_GROUP_ROWS));
    // Ratios hardly ever repeat, so a dictionary of them is built only to be abandoned.
    for field in schema.fields().iter().filter(|field| field.data_type().is_floating()) {
        properties = properties
            .set_column_dictionary_enabled(ColumnPath::from(field.name().as_str()), false);
    }
    properties.build()
}
