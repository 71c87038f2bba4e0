//! Where a pass writes, and one Parquet file streamed there a row group at a time.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::ArrayRef;
use eqla_base::{Error, Location, WrittenFile, unseen_path};
use object_store::buffered::BufWriter;
use object_store::path::Path;
use parquet::arrow::ArrowWriter;
use serde::{Deserialize, Serialize};
use tokio::io::AsyncWriteExt;

use super::layout::Layout;
use crate::stop::Stoppable;

/// An open file holds one row group in memory.
const ROW_GROUP_BYTES: usize = 16 << 20;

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
    /// Its bytes are moved to `sink` after each row group.
    encoder: ArrowWriter<Vec<u8>>,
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
        let written = WrittenFile { path: relative, bytes: 0, rows: None };
        Ok(Self { name, sink, encoder: layout.writer()?, layout, written })
    }

    pub async fn write(&mut self, columns: &[ArrayRef]) -> Stoppable<()> {
        let batch = self.layout.batch(columns)?;
        *self.written.rows.get_or_insert(0) += batch.num_rows() as u64;
        self.encoder.write(&batch)?;
        if self.encoder.memory_size() >= ROW_GROUP_BYTES {
            self.encoder.flush()?;
            self.send().await?;
        }
        Ok(())
    }

    /// `None` if no rows were written.
    pub async fn close(mut self) -> Stoppable<Option<WrittenFile>> {
        if self.written.rows.is_none() {
            return Ok(None);
        }
        self.encoder.finish()?;
        self.send().await?;
        if let Sink::Store(upload) = &mut self.sink {
            upload.shutdown().await.map_err(|cause| unwritable(&self.name, cause))?;
        }
        Ok(Some(self.written))
    }

    async fn send(&mut self) -> Stoppable<()> {
        let bytes = std::mem::take(self.encoder.inner_mut());
        self.written.bytes += bytes.len() as u64;
        let sent = match &mut self.sink {
            Sink::Store(upload) => upload.put(bytes.into()).await.map_err(std::io::Error::other),
            Sink::Disk(_, Some(file)) => file.write_all(&bytes),
            Sink::Disk(path, unopened) => path
                .parent()
                .map_or(Ok(()), std::fs::create_dir_all)
                .and_then(|()| unopened.insert(File::create(path)?).write_all(&bytes)),
        };
        Ok(sent.map_err(|cause| unwritable(&self.name, cause))?)
    }
}
