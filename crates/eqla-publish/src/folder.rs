//! The run folder. A run writes only inside its own new folder, and moves `LATEST` last, so
//! nothing that goes wrong can touch an earlier result.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use chrono::{DateTime, SecondsFormat, Utc};
use eqla_spec::findings::WrittenFile;
use eqla_spec::{Error, Result};
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use rayon::ThreadPool;
use rayon::prelude::*;

use crate::manifest::manifest;
use crate::{Provenance, Results, estimates, sample};

const PANEL: &str = "panel";
const RESIDUALS: &str = "residuals";
const ADJUSTED: &str = "adjusted_residuals";

/// The folder that holds the runs.
#[derive(Clone)]
pub struct Output {
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
    /// The same folder, if it is on the file system.
    pub local: Option<PathBuf>,
    /// As the user knows it.
    pub name: String,
}

impl Output {
    pub fn runs(&self) -> Path {
        self.path.clone().join("runs")
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::system(format!("cannot write to {}: {cause}", self.name))
            .help("check the space and permissions there, or choose another --out")
    }
}

pub struct RunFolder {
    output: Output,
    id: String,
    started: DateTime<Utc>,
}

impl RunFolder {
    /// Fails now, rather than after the scan, if the folder cannot be written.
    pub async fn create(output: Output) -> Result<Self> {
        let started = Utc::now();
        let unique = RandomState::new().hash_one(started) as u32;
        let id = format!("{}-{unique:08x}", started.format("%Y%m%dT%H%M%S%3fZ"));
        if let Some(local) = &output.local {
            let link = local.join("latest");
            if link.is_dir() && !link.is_symlink() {
                return Err(
                    output.failure("it holds a folder called `latest`, where eqla keeps a link")
                );
            }
            std::fs::create_dir_all(local.join("runs").join(&id))
                .map_err(|cause| output.failure(cause))?;
        }
        let folder = Self { output, id, started };
        folder.put(&folder.path().join("_started"), Vec::new()).await?;
        Ok(folder)
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn path(&self) -> Path {
        self.output.runs().join(self.id.as_str())
    }

    pub fn panel_path(&self) -> Path {
        self.path().join(PANEL)
    }

    pub fn residuals_path(&self) -> Path {
        self.path().join(RESIDUALS)
    }

    pub fn adjusted_path(&self) -> Path {
        self.path().join(ADJUSTED)
    }

    /// Writes the tables and the manifest, which makes the run whole.
    pub async fn write(
        &self,
        results: &Results<'_>,
        mut provenance: Provenance,
        pool: &ThreadPool,
    ) -> Result<()> {
        let begun = Instant::now();
        let mut outputs = Vec::new();
        let builders = estimates::BUILDERS.into_iter().chain(sample::BUILDERS).collect::<Vec<_>>();
        let tables: Vec<_> = pool.install(|| {
            builders.par_iter().with_max_len(1).map(|build| build(results).encode()).collect()
        });
        for encoded in tables {
            let (file, bytes) = encoded.map_err(|cause| self.output.failure(cause))?;
            self.put(&self.path().join(file.path.as_str()), bytes).await?;
            outputs.push(file);
        }
        let findings = &results.findings;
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
        self.keep_only(&outputs).await?;

        provenance.timings.push(("write", begun.elapsed().as_secs_f64()));
        let started = self.started.to_rfc3339_opts(SecondsFormat::Millis, true);
        let manifest = manifest(&self.id, &started, results, &provenance, &outputs);
        self.put(&self.path().join("manifest.json"), format!("{manifest:#}\n").into_bytes()).await
    }

    /// Makes this run the latest. Each name changes in one step.
    pub async fn publish(&self) -> Result<()> {
        // The link goes first: where the file system ignores case, LATEST must be what remains.
        #[cfg(unix)]
        if let Some(local) = &self.output.local {
            let staged = local.join(format!(".latest-{}", self.id));
            std::os::unix::fs::symlink(format!("runs/{}", self.id), &staged)
                .and_then(|()| std::fs::rename(&staged, local.join("latest")))
                .map_err(|cause| self.output.failure(cause))?;
        }
        self.put(&self.output.path.clone().join("LATEST"), format!("{}\n", self.id).into_bytes())
            .await
    }

    /// Removes what a failed run wrote, as far as it can: that run's own error matters more.
    pub async fn discard(&self) {
        match &self.output.local {
            Some(local) => drop(std::fs::remove_dir_all(local.join("runs").join(&self.id))),
            None => drop(self.keep_only(&[]).await),
        }
    }

    /// An abandoned attempt, or a task that was run again, leaves files that no report names.
    /// Also fails if a named file is absent.
    async fn keep_only(&self, files: &[WrittenFile]) -> Result<()> {
        let mut expected: HashSet<&str> = files.iter().map(|file| file.path.as_str()).collect();
        match &self.output.local {
            // Not through the store, whose listing hides the half-written files of a killed task.
            Some(local) => prune_on_disk(&local.join("runs").join(&self.id), "", &mut expected)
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
        let (store, folder) = (&self.output.store, self.path());
        let mut found: Vec<Path> =
            store.list(Some(&folder)).map_ok(|file| file.location).try_collect().await?;
        found.retain(|path| !expected.remove(&path.as_ref()[folder.as_ref().len() + 1..]));
        let deletions = store.delete_stream(futures::stream::iter(found).map(Ok).boxed());
        deletions.try_for_each(|_| async { Ok(()) }).await
    }

    async fn put(&self, path: &Path, bytes: Vec<u8>) -> Result<()> {
        self.output
            .store
            .put(path, bytes.into())
            .await
            .map(drop)
            .map_err(|cause| self.output.failure(cause))
    }
}

/// Removes the files that are not `expected`, and takes those that are out of it.
fn prune_on_disk(
    folder: &std::path::Path,
    within: &str,
    expected: &mut HashSet<&str>,
) -> std::io::Result<()> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = format!("{within}{}", entry.file_name().to_string_lossy());
        if entry.file_type()?.is_dir() {
            prune_on_disk(&entry.path(), &format!("{name}/"), expected)?;
            // This succeeds only where the folder is now empty.
            let _ = std::fs::remove_dir(entry.path());
        } else if !expected.remove(name.as_str()) {
            std::fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}
