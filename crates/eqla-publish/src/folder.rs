//! The run folder. A run writes only inside its own new folder, and moves `LATEST` last, so
//! nothing that goes wrong can touch an earlier result.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io;

use bytes::Bytes;
use chrono::{DateTime, SecondsFormat, Utc};
use eqla_base::{Error, Result, WrittenFile};
use eqla_results::{
    ADJUSTED, EncodingError, MANIFEST, Manifest, PANEL, Provenance, REPORT, RESIDUALS, Results,
    encode_tables, export,
};
use eqla_spec::Catalog;
use eqla_spec::publishing::TableFormat;
use eqla_writer::with_checksums;
use futures::{StreamExt, TryStreamExt};
use object_store::ObjectStoreExt;
use object_store::path::Path;
use rayon::ThreadPool;
use rayon::prelude::*;
use tokio::task::AbortHandle;

use crate::housekeeping::{LEASE, MARKER};
use crate::moments::description::encode_moments;
use crate::moments::signature::Signatures;
use crate::output::{CONCURRENT_COPIES, LINK, Output, sync};
use crate::stored::StoredRun;

const ID_TIME: &str = "%Y%m%dT%H%M%S%3fZ";

/// The folder of a run in progress, which readers ignore until it is published.
pub struct RunFolder {
    output: Output,
    folder: Output,
    id: String,
    started: DateTime<Utc>,
    is_for_cluster: bool,
    /// Whether its tables stay in memory, and only its rows are written.
    is_unpublished: bool,
    /// The dead runs that were removed.
    pub cleared: Vec<String>,
    /// What shows that this run is alive.
    locked_marker: Option<File>,
    heartbeat: Option<AbortHandle>,
}

/// Whether a run became the latest.
pub enum Published {
    /// The run is now the latest.
    Yes,
    /// The id of a run that started later and was published first.
    Overtaken(String),
}

impl RunFolder {
    fn new(output: Output) -> Self {
        let started = Utc::now();
        let unique = RandomState::new().hash_one(started) as u32;
        let id = format!("{}-{unique:08x}", started.format(ID_TIME));
        let (is_for_cluster, is_unpublished, cleared, locked_marker, heartbeat) =
            Default::default();
        Self {
            folder: output.run(&id),
            output,
            id,
            started,
            is_for_cluster,
            is_unpublished,
            cleared,
            locked_marker,
            heartbeat,
        }
    }

    /// For a run that only its caller reads, in a `folder` that is its own and that the caller removes. It is never sealed.
    pub fn unpublished(folder: Output) -> Self {
        Self { folder: folder.clone(), is_unpublished: true, ..Self::new(folder) }
    }

    /// Fails now, rather than after the scan, if the folder cannot be written.
    pub async fn create(output: Output, is_for_cluster: bool) -> Result<Self> {
        let _lock = output.lock()?;
        let mut run = Self { is_for_cluster, ..Self::new(output) };
        // On a disk the clearing goes first, since it may be what makes room.
        let is_local = run.output.local.is_some();
        if !is_local {
            run.mark_in_store().await?;
        }
        match run.output.clear_dead(&run.id).await {
            Ok(cleared) => run.cleared = cleared,
            Err(error) => tracing::warn!("what a dead run left could not be cleared: {error}"),
        }
        if is_local {
            run.mark_on_disk().map_err(|cause| run.output.failure(cause))?;
        }
        Ok(run)
    }

    fn mark_on_disk(&mut self) -> io::Result<()> {
        let (Some(output), Some(folder)) = (&self.output.local, &self.folder.local) else {
            return Ok(());
        };
        if output.join(LINK).is_dir() && !output.join(LINK).is_symlink() {
            return Err(io::Error::other(
                "it holds a folder called `latest`, where eqla keeps a link",
            ));
        }
        fs::create_dir_all(folder)?;
        let marker = self.locked_marker.insert(File::create(folder.join(MARKER))?);
        // Without locks no other run can take it for dead either.
        let _ = marker.lock();
        self.output
            .work(&self.id)
            .local
            .filter(|_| self.is_for_cluster)
            .map_or(Ok(()), fs::create_dir_all)
    }

    async fn mark_in_store(&mut self) -> Result<()> {
        let (folder, lease) = (self.folder.clone(), Bytes::from(LEASE.as_secs().to_string()));
        let marked = folder.store.put(&folder.file(MARKER)?, lease.clone().into()).await;
        marked.map_err(|cause| self.output.failure(cause))?;
        let beating = tokio::spawn(async move {
            loop {
                tokio::time::sleep(LEASE / 10).await;
                let _ = folder.put(MARKER, lease.clone()).await;
            }
        });
        self.heartbeat = Some(beating.abort_handle());
        Ok(())
    }

    /// The path, in its store, of the folder that the passes write within.
    pub fn working_path(&self) -> Path {
        if self.is_for_cluster { self.output.work(&self.id).path } else { self.folder.path.clone() }
    }

    /// Writes the tables and the moments. The run is whole only after [`RunFolder::seal`].
    pub async fn write(
        &self,
        results: &Results<'_>,
        catalog: &Catalog,
        provenance: Provenance,
        pool: &ThreadPool,
    ) -> Result<StoredRun> {
        let formats = results.plan.resolved.output.formats.as_deref().unwrap_or_default();
        let encode = || -> Result<Vec<(WrittenFile, Bytes)>, EncodingError> {
            if self.is_unpublished {
                return Ok(encode_tables(results)?);
            }
            let (tables, moments) =
                rayon::join(|| encode_tables(results), || encode_moments(results, catalog));
            let with_exports = tables?.into_par_iter().map(|(file, bytes)| {
                let others = [TableFormat::Csv, TableFormat::Dta]
                    .into_iter()
                    .filter(|format| formats.contains(format));
                let exports = others.map(|format| export(&file, bytes.clone(), format));
                [Ok((file.clone(), bytes.clone()))].into_iter().chain(exports).collect()
            });
            let tables: Vec<Vec<_>> = with_exports.collect::<Result<_, _>>()?;
            [tables.concat(), moments?].concat().into_par_iter().map(checksummed).collect()
        };
        let (mut outputs, mut files) = (Vec::new(), HashMap::new());
        for (file, bytes) in pool.install(encode).map_err(|cause| self.output.failure(cause))? {
            self.put(&file.path, bytes.clone()).await?;
            files.insert(file.path.clone(), bytes);
            outputs.push(file);
        }
        let (findings, tables) = (&results.findings, outputs.len());
        for (folder, files) in [
            (PANEL, &findings.panel_files),
            (RESIDUALS, &findings.residual_files),
            (ADJUSTED, &findings.adjusted_files),
        ] {
            outputs.extend(files.iter().map(|file| WrittenFile {
                path: format!("{folder}/{}", file.path),
                ..file.clone()
            }));
        }
        if self.is_for_cluster {
            self.output.take_work(&self.id, &outputs[tables..]).await?;
            self.output.clear_work(&self.id).await;
        }
        let started = self.started.to_rfc3339_opts(SecondsFormat::Millis, true);
        let digested = results.plan.panel.as_ref().and_then(|panel| panel.digested.as_ref());
        let digest_of = digested.map(|slots| Signatures::new(results.plan, catalog).all(slots));
        let manifest =
            Manifest::new(&self.id, started, results, catalog, digest_of, provenance, outputs);
        Ok(StoredRun::new(self.folder.clone(), manifest, files))
    }

    async fn put(&self, name: &str, bytes: Bytes) -> Result<()> {
        match &self.folder.local {
            _ if self.is_unpublished => Ok(()),
            Some(local) => {
                fs::write(local.join(name), bytes).map_err(|cause| self.output.failure(cause))
            }
            None => self.folder.put(name, bytes).await,
        }
    }

    /// Gives this run the panel of another, by hard links where it can.
    pub async fn share_panel(&self, other: &StoredRun) -> Result<Vec<WrittenFile>> {
        let share = async |file: &WrittenFile| {
            other.folder.copy(&file.path, &self.folder).await.map_err(|cause| match cause {
                object_store::Error::NotFound { .. } => other.damaged(&file.path, cause),
                _ => self.output.failure(cause),
            })?;
            Ok::<_, Error>(WrittenFile {
                path: file.path[PANEL.len() + 1..].to_string(),
                ..file.clone()
            })
        };
        futures::stream::iter(other.files_in(PANEL))
            .map(share)
            .buffered(CONCURRENT_COPIES)
            .try_collect()
            .await
    }

    /// Writes the report and then the manifest, which makes the run whole.
    pub async fn seal(
        &self,
        manifest: &mut Manifest,
        report: Option<String>,
        syncs: bool,
    ) -> Result<()> {
        if let Some(report) = report {
            manifest.outputs.push(WrittenFile::new(REPORT.to_string(), report.len(), None));
            self.put(REPORT, report.into()).await?;
        }
        self.keep_only(&manifest.outputs, syncs).await?;
        self.folder.put(MANIFEST, manifest.to_json().into()).await?;
        let Some(local) = self.folder.local.as_ref().filter(|_| syncs) else { return Ok(()) };
        local
            .join(MANIFEST)
            .ancestors()
            .take(3)
            .try_for_each(sync)
            .map_err(|cause| self.output.failure(cause))
    }

    /// Whether run `id` started after this one. A run from the future was made under a wrong clock,
    /// and would otherwise stay the latest for good.
    pub fn is_overtaken_by(&self, id: &str) -> bool {
        *id > *self.id && *id < *Utc::now().format(ID_TIME).to_string()
    }

    /// Makes this run the latest, unless a newer one has become that meanwhile.
    pub async fn publish(&self, syncs: bool) -> Result<Published> {
        let _lock = self.output.lock()?;
        if self.output.local.is_none() {
            let latest =
                self.output.point_in_store(&self.id, |id| self.is_overtaken_by(id)).await?;
            return Ok(if latest == self.id {
                Published::Yes
            } else {
                Published::Overtaken(latest)
            });
        }
        match self.output.latest().await?.filter(|id| self.is_overtaken_by(id)) {
            Some(newer) => Ok(Published::Overtaken(newer)),
            None => self.output.point_on_disk(&self.id, syncs).map(|()| Published::Yes),
        }
    }

    /// Leaves the run as it is, published or not.
    pub async fn close(self) {
        self.heartbeat.iter().for_each(AbortHandle::abort);
        self.folder.unmark().await;
    }

    /// Removes what a failed run wrote. No task may still be writing, so it takes the `output` of a
    /// later runtime than theirs.
    pub async fn discard(self, output: &Output) -> Result<()> {
        if self.is_for_cluster {
            output.clear_work(&self.id).await;
        }
        output.remove_run(&self.id).await
    }

    /// An abandoned attempt, or a task that was run again, leaves files that no report names.
    /// Also fails if a named file is absent.
    async fn keep_only(&self, files: &[WrittenFile], syncs: bool) -> Result<()> {
        let mut expected: HashSet<&str> =
            files.iter().map(|file| file.path.as_str()).chain([MARKER]).collect();
        match &self.folder.local {
            // Not through the store, whose listing hides the half-written files of a killed task.
            Some(local) => prune_on_disk(local, "", &mut expected, syncs)
                .map_err(|cause| self.output.failure(cause))?,
            None => self
                .prune_in_store(&mut expected)
                .await
                .map_err(|cause| self.output.failure(cause))?,
        }
        match expected.iter().min() {
            Some(absent) => {
                Err(self.output.failure(format!("{absent} was written but is not there")))
            }
            None => Ok(()),
        }
    }

    async fn prune_in_store(&self, expected: &mut HashSet<&str>) -> object_store::Result<()> {
        let mut found = self.folder.files().await?;
        found
            .retain(|path| !expected.remove(&path.as_ref()[self.folder.path.as_ref().len() + 1..]));
        self.folder.delete(found).await
    }
}

fn checksummed((file, bytes): (WrittenFile, Bytes)) -> Result<(WrittenFile, Bytes), EncodingError> {
    if !file.path.ends_with(".parquet") {
        return Ok((file, bytes));
    }
    let bytes = with_checksums(&bytes, Vec::with_capacity(bytes.len() + bytes.len() / 16))?;
    Ok((WrittenFile { bytes: bytes.len() as u64, ..file }, bytes.into()))
}

/// Removes the files that are not `expected`, and takes those that are out of it.
fn prune_on_disk(
    folder: &std::path::Path,
    within: &str,
    expected: &mut HashSet<&str>,
    syncs: bool,
) -> io::Result<()> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = format!("{within}{}", entry.file_name().to_string_lossy());
        let is_kept = if entry.file_type()?.is_dir() {
            prune_on_disk(&entry.path(), &format!("{name}/"), expected, syncs)?;
            // This succeeds only where the folder is now empty.
            fs::remove_dir(entry.path()).is_err()
        } else {
            expected.remove(name.as_str()) || fs::remove_file(entry.path()).map(|()| false)?
        };
        if is_kept && syncs {
            sync(&entry.path())?;
        }
    }
    Ok(())
}
