//! Where a pass writes, and one Parquet file streamed there a row group at a time.

use std::fs::File;
use std::hash::Hasher;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use eqla_base::{Error, Location, Stoppable, WrittenFile, unseen_path};
use object_store::buffered::BufWriter;
use object_store::path::Path;
use parquet::basic::{Compression, Encoding, Type};
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::file::statistics::Statistics;
use serde::{Deserialize, Serialize};
use tokio::io::AsyncWriteExt;
use twox_hash::XxHash64;

use crate::pages::{Layout, PageFacts, Piece};

/// Large, since each row group repeats the names of a sweep's groups, which can run to megabytes.
const ROW_GROUP_BYTES: usize = 16 << 20;
const MAGIC: &[u8] = b"PAR1";

/// The folder that a pass writes rows to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Destination {
    /// Its path or URL, as [`Location::parse`] reads it.
    pub folder: String,
    /// Tells this plan's files from those of other plans that write to the folder.
    pub prefix: String,
}

impl Destination {
    /// The folder, once this process is known to see it.
    pub fn locate(&self) -> Stoppable<Location> {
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

    /// The name of one task's file.
    pub fn file_name(&self, task: &str) -> String {
        format!("{}-{task}.parquet", self.prefix)
    }
}

pub(crate) struct ParquetFile {
    name: String,
    sink: Sink,
    layout: Arc<Layout>,
    waiting: Vec<Piece>,
    waiting_bytes: usize,
    /// The room of the last row group. Fresh memory for each would cost a page fault for every page.
    spare: Vec<u8>,
    row_groups: Vec<RowGroupMetaData>,
    hasher: XxHash64,
    written: WrittenFile,
}

enum Sink {
    /// Written in place and by this task: nobody reads a run before it is published.
    Disk(PathBuf, Option<File>),
    Store(Box<BufWriter>),
}

fn unwritable(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot write {name}: {cause}"))
        .help("check the space and permissions there, and that no partition's label is too long for a folder name")
}

impl ParquetFile {
    /// Nothing is created until there are rows.
    pub fn new(folder: &Location, relative: String, layout: Arc<Layout>) -> Stoppable<Self> {
        let name = format!("{}/{relative}", folder.display(&folder.path));
        let sink = match &folder.local {
            Some(local) => Sink::Disk(local.join(&relative), None),
            None => {
                let path = Path::parse(format!("{}/{relative}", folder.path));
                let path = path.map_err(|cause| unwritable(&name, cause))?;
                Sink::Store(Box::new(BufWriter::new(folder.store.clone(), path)))
            }
        };
        let written = WrittenFile::new(relative, 0, None);
        let (waiting, spare, row_groups, hasher) = Default::default();
        Ok(Self {
            name,
            sink,
            layout,
            waiting,
            waiting_bytes: 0,
            spare,
            row_groups,
            hasher,
            written,
        })
    }

    pub async fn write(&mut self, piece: Piece) -> Stoppable<()> {
        *self.written.rows.get_or_insert(0) += piece.rows as u64;
        self.waiting_bytes += piece.bytes.len();
        self.waiting.push(piece);
        if self.waiting_bytes >= ROW_GROUP_BYTES {
            let bytes = self.row_group()?;
            self.send(bytes).await?;
        }
        Ok(())
    }

    /// `None` if no rows were written.
    pub async fn close(mut self) -> Stoppable<Option<WrittenFile>> {
        let Some(rows) = self.written.rows else {
            return Ok(None);
        };
        let mut bytes = if self.waiting.is_empty() { Vec::new() } else { self.row_group()? };
        let by = Some(format!("eqla version {}", env!("CARGO_PKG_VERSION")));
        let about = FileMetaData::new(1, rows as i64, by, None, self.layout.schema.clone(), None);
        let footer = ParquetMetaData::new(about, std::mem::take(&mut self.row_groups));
        ParquetMetaDataWriter::new(&mut bytes, &footer).finish()?;
        self.send(bytes).await?;
        if let Sink::Store(upload) = &mut self.sink {
            upload.shutdown().await.map_err(|cause| unwritable(&self.name, cause))?;
        }
        Ok(Some(WrittenFile {
            xxh64: Some(format!("{:016x}", self.hasher.finish())),
            ..self.written
        }))
    }

    /// Lays the waiting pages out column by column.
    fn row_group(&mut self) -> Stoppable<Vec<u8>> {
        let (pieces, schema) = (std::mem::take(&mut self.waiting), &self.layout.schema);
        let footer_room = 256 * schema.num_columns();
        let dictionaries = self.layout.dictionaries.iter().flatten().map(|known| known.page.len());
        let length =
            std::mem::take(&mut self.waiting_bytes) + dictionaries.sum::<usize>() + footer_room;
        let mut bytes = std::mem::take(&mut self.spare);
        if bytes.capacity() < length {
            // The next may be a little longer.
            bytes = Vec::with_capacity(length + length / 16);
        }
        bytes.extend(if self.written.bytes == 0 { MAGIC } else { &[] });
        let rows = pieces.iter().map(|piece| piece.rows as i64).sum();
        let mut unread: Vec<&[u8]> = pieces.iter().map(|piece| &piece.bytes[..]).collect();
        let mut chunks = Vec::new();
        for (at, dictionary) in self.layout.dictionaries.iter().enumerate() {
            let offset = |bytes: &[u8]| (self.written.bytes + bytes.len() as u64) as i64;
            let start = offset(&bytes);
            bytes.extend_from_slice(dictionary.as_ref().map_or(&[], |known| &known.page));
            let first_page = offset(&bytes);
            let pages: Vec<PageFacts> = pieces.iter().map(|piece| piece.pages[at]).collect();
            for (unread, page) in unread.iter_mut().zip(&pages) {
                bytes.extend_from_slice(&unread[..page.bytes]);
                *unread = &unread[page.bytes..];
            }
            let raw_bytes = pages.iter().map(|page| page.raw_bytes).sum::<usize>()
                + dictionary.as_ref().map_or(0, |known| known.raw_bytes);
            let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
            encodings.extend(dictionary.as_ref().map(|_| Encoding::RLE_DICTIONARY));
            let mut chunk = ColumnChunkMetaData::builder(schema.column(at))
                .set_compression(Compression::SNAPPY)
                .set_encodings(encodings)
                .set_num_values(rows)
                .set_total_compressed_size(offset(&bytes) - start)
                .set_total_uncompressed_size(raw_bytes as i64)
                .set_dictionary_page_offset(dictionary.as_ref().map(|_| start))
                .set_data_page_offset(first_page);
            if let Some(statistics) = statistics(schema.column(at).physical_type(), &pages) {
                chunk = chunk.set_statistics(statistics);
            }
            chunks.push(chunk.build()?);
        }
        let group = RowGroupMetaData::builder(schema.clone())
            .set_num_rows(rows)
            .set_total_byte_size(chunks.iter().map(|chunk| chunk.uncompressed_size()).sum())
            .set_column_metadata(chunks);
        self.row_groups.push(group.build()?);
        Ok(bytes)
    }

    async fn send(&mut self, mut bytes: Vec<u8>) -> Stoppable<()> {
        self.written.bytes += bytes.len() as u64;
        self.hasher.write(&bytes);
        let sent = match &mut self.sink {
            Sink::Store(upload) => {
                upload.put(std::mem::take(&mut bytes).into()).await.map_err(std::io::Error::other)
            }
            Sink::Disk(_, Some(file)) => file.write_all(&bytes),
            Sink::Disk(path, unopened) => path
                .parent()
                .map_or(Ok(()), std::fs::create_dir_all)
                .and_then(|()| unopened.insert(File::create(path)?).write_all(&bytes)),
        };
        bytes.clear();
        self.spare = bytes;
        Ok(sent.map_err(|cause| unwritable(&self.name, cause))?)
    }
}

/// Queries skip row groups by firm, year or date, and hardly ever by a ratio.
fn statistics(physical: Type, pages: &[PageFacts]) -> Option<Statistics> {
    let ranges = pages.iter().filter_map(|page| page.range);
    let (least, greatest) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
    let nulls = Some(pages.iter().map(|page| page.nulls as u64).sum());
    Some(match physical {
        Type::INT32 => {
            Statistics::int32(Some(least as i32), Some(greatest as i32), None, nulls, false)
        }
        _ => Statistics::int64(Some(least), Some(greatest), None, nulls, false),
    })
}

#[cfg(test)]
mod tests;
