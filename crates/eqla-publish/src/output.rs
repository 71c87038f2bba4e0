//! The folder that holds the runs, and the two names by which it says which is the latest.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use eqla_base::{Error, Result};
use futures::{StreamExt, TryStreamExt};
use object_store::buffered::BufWriter;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use tokio::io::AsyncWriteExt;

pub(crate) const LATEST: &str = "LATEST";
pub(crate) const LINK: &str = "latest";
pub(crate) const CONCURRENT_COPIES: usize = 16;
const LOCK: &str = ".eqla-lock";
/// Where the next two are made. Only the holder of the lock uses them.
const STAGED: [&str; 2] = [".eqla-next", ".eqla-next-link"];

/// A folder that is written to, on disk or in object storage.
#[derive(Clone)]
pub struct Output {
    /// The store that holds it.
    pub store: Arc<dyn ObjectStore>,
    /// Its path within that store.
    pub path: Path,
    /// The same folder, if it is on the file system.
    pub local: Option<PathBuf>,
    /// Its name, as the user knows it.
    pub name: String,
}

impl Output {
    /// A folder within it.
    pub(crate) fn child(&self, name: &str) -> Self {
        Self {
            store: self.store.clone(),
            path: self.path.clone().join(name),
            local: self.local.as_ref().map(|local| local.join(name)),
            name: format!("{}/{name}", self.name.trim_end_matches('/')),
        }
    }

    pub(crate) fn run(&self, id: &str) -> Self {
        self.child("runs").child(id)
    }

    pub(crate) fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::system(format!("cannot write to {}: {cause}", self.name))
            .help("check the space and permissions there, or choose another --out")
    }

    /// `relative` is taken as it stands, and cannot lead out of the folder.
    pub(crate) fn file(&self, relative: &str) -> Result<Path> {
        Path::parse(format!("{}/{relative}", self.path)).map_err(|cause| self.failure(cause))
    }

    /// `None` if there is no such file.
    pub(crate) async fn get(&self, relative: &str) -> Result<Option<Bytes>> {
        let path = self.file(relative)?;
        match async { self.store.get(&path).await?.bytes().await }.await {
            Ok(bytes) => Ok(Some(bytes)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(_) if self.local.as_ref().is_some_and(|local| !local.is_dir()) => Ok(None),
            Err(cause) => {
                Err(Error::system(format!("cannot read {}/{relative}: {cause}", self.name))
                    .help("check the path and its permissions"))
            }
        }
    }

    /// The file appears whole or not at all.
    pub(crate) async fn put(&self, relative: &str, bytes: Bytes) -> Result<()> {
        let written = self.store.put(&self.file(relative)?, bytes.into()).await;
        written.map(drop).map_err(|cause| self.failure(cause))
    }

    pub(crate) async fn files(&self) -> object_store::Result<Vec<Path>> {
        self.store.list(Some(&self.path)).map_ok(|file| file.location).try_collect().await
    }

    /// Gives the folder `to` a file of this one: by a hard link or within the store where that can be done.
    pub(crate) async fn copy(&self, relative: &str, to: &Self) -> object_store::Result<()> {
        let [source, target] =
            [self, to].map(|folder| Path::parse(format!("{}/{relative}", folder.path)));
        let (source, target) = (source?, target?);
        let is_same_store = self.store.to_string() == to.store.to_string();
        if is_same_store && self.store.copy(&source, &target).await.is_ok() {
            return Ok(());
        }
        let mut chunks = self.store.get(&source).await?.into_stream();
        let mut upload = BufWriter::new(to.store.clone(), target);
        while let Some(chunk) = chunks.try_next().await? {
            upload.put(chunk).await?;
        }
        let finished = upload.shutdown().await;
        finished
            .map_err(|cause| object_store::Error::Generic { store: "upload", source: cause.into() })
    }

    pub(crate) async fn delete(&self, paths: Vec<Path>) -> object_store::Result<()> {
        let deletions = self.store.delete_stream(futures::stream::iter(paths).map(Ok).boxed());
        deletions.try_for_each(|_| async { Ok(()) }).await
    }

    pub(crate) async fn latest(&self) -> Result<Option<String>> {
        // Where the file system ignores case, the name may be the link's for a moment.
        if self.local.as_ref().is_some_and(|local| local.join(LATEST).is_dir()) {
            return Ok(self.linked());
        }
        let text = self.get(LATEST).await?;
        Ok(text
            .map(|text| String::from_utf8_lossy(&text).trim().to_string())
            .filter(|id| !id.is_empty()))
    }

    pub(crate) fn linked(&self) -> Option<String> {
        let target = fs::read_link(self.local.as_ref()?.join(LINK)).ok()?;
        Some(target.file_name()?.to_string_lossy().into_owned())
    }

    /// On a file system, keeps other runs from starting, publishing or pruning until it is dropped.
    pub(crate) fn lock(&self) -> Result<Option<File>> {
        let Some(local) = &self.local else { return Ok(None) };
        let path = local.join(LOCK);
        let file = fs::create_dir_all(local).and_then(|()| {
            File::options()
                .append(true)
                .create(true)
                .open(&path)
                .or_else(|cause| File::open(&path).map_err(|_| cause))
        });
        let file = file.map_err(|cause| self.failure(cause))?;
        // Some network file systems have no locks. Each name still changes in one step there.
        let _ = file.lock();
        Ok(Some(file))
    }

    /// Of a folder on disk. The caller holds the lock.
    pub(crate) fn point_on_disk(&self, id: &str, syncs: bool) -> Result<()> {
        let pointed = self.local.iter().try_for_each(|local| replace_names(local, id, syncs));
        pointed.map_err(|cause| self.failure(cause))
    }
}

/// Both names are made before either is replaced, so a full disk changes neither.
fn replace_names(folder: &std::path::Path, id: &str, syncs: bool) -> io::Result<()> {
    let [file, link] = STAGED.map(|name| folder.join(name));
    for leftover in [&file, &link] {
        let _ = fs::remove_file(leftover);
    }
    let mut staged = File::create_new(&file)?;
    staged.write_all(format!("{id}\n").as_bytes())?;
    if syncs {
        staged.sync_all()?;
    }
    // The link goes first: where the file system ignores case, LATEST must be what remains.
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(format!("runs/{id}"), &link)?;
        fs::rename(&link, folder.join(LINK))?;
    }
    fs::rename(&file, folder.join(LATEST))?;
    if syncs { sync(folder) } else { Ok(()) }
}

pub(crate) fn sync(path: &std::path::Path) -> io::Result<()> {
    // Windows can sync only what is open for writing, and no folder.
    match cfg!(windows) {
        true if path.is_dir() => Ok(()),
        true => File::options().append(true).open(path)?.sync_all(),
        false => File::open(path)?.sync_all(),
    }
}
