//! Clears what dead runs left, and prunes old runs.
//!
//! A run's folder holds a marker from its start until it is published. On a file system the run
//! keeps the marker locked, and the lock ends with the process. In an object store it rewrites the
//! marker now and then, and one that has gone unwritten for its stated lease is a dead run's.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::time::Duration;

use eqla_base::Result;
use eqla_results::{MANIFEST, REPORT};
use object_store::ObjectStoreExt;
use object_store::path::Path;

use crate::output::Output;
use crate::stored::StoredRun;
use crate::work::WORK;

pub(crate) const MARKER: &str = "_running";
pub(crate) const LEASE: Duration = Duration::from_secs(300);
/// A folder on its way out is renamed first, so that it never looks like a run.
const DOOMED: &str = ".removing";

/// Such as `20260102T030405678Z-0a1b2c3d`.
fn is_run_id(name: &str) -> bool {
    let fits = |(shape, byte): (u8, u8)| match shape {
        b'9' => byte.is_ascii_digit(),
        b'f' => byte.is_ascii_hexdigit(),
        _ => byte == shape,
    };
    let shape = "99999999T999999999Z-ffffffff";
    name.len() == shape.len() && shape.bytes().zip(name.bytes()).all(fits)
}

impl Output {
    /// The real folders under one of its own, oldest first.
    async fn folders(&self, under: &str) -> Result<Vec<String>> {
        let runs = self.child(under);
        let mut names: Vec<String> = match &runs.local {
            Some(local) => {
                let entries = local.read_dir().into_iter().flatten().flatten();
                let folders =
                    entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
                folders.filter_map(|entry| entry.file_name().into_string().ok()).collect()
            }
            None => {
                let listed = self
                    .store
                    .list_with_delimiter(Some(&runs.path))
                    .await
                    .map_err(|cause| self.failure(cause))?;
                listed
                    .common_prefixes
                    .iter()
                    .filter_map(|path| path.filename().map(String::from))
                    .collect()
            }
        };
        names.sort();
        Ok(names)
    }

    /// Returns the runs that it removed. The caller holds the lock, and has marked run `own`.
    pub(crate) async fn clear_dead(&self, own: &str) -> Result<Vec<String>> {
        let mut cleared = Vec::new();
        for name in self.folders("runs").await?.into_iter().filter(|name| name != own) {
            let run = self.run(&name);
            if let Some(local) = &run.local {
                if name
                    .strip_prefix('.')
                    .and_then(|rest| rest.strip_suffix(DOOMED))
                    .is_some_and(is_run_id)
                {
                    let _ = fs::remove_dir_all(local);
                } else if is_run_id(&name) {
                    // This succeeds only for a run that died before it made its marker.
                    let _ = fs::remove_dir(local);
                }
            }
            if !is_run_id(&name) || !self.is_dead(&run, own).await {
                continue;
            }
            // It was whole, so it may have been published.
            if run.get(MANIFEST).await?.is_some() {
                run.unmark().await;
            } else {
                self.remove_run(&name).await?;
                cleared.push(name);
            }
        }
        for id in self.folders(WORK).await?.iter().filter(|name| is_run_id(name)) {
            if self.run(id).get(MARKER).await?.is_none() {
                self.clear_work(id).await;
            }
        }
        Ok(cleared)
    }

    async fn is_dead(&self, run: &Self, own: &str) -> bool {
        if let Some(local) = &run.local {
            return File::open(local.join(MARKER))
                .is_ok_and(|marker| marker.try_lock_shared().is_ok());
        }
        // By the store's own clock, which need not agree with this machine's.
        let has_lapsed = async {
            let marker = self.store.get(&run.file(MARKER).ok()?).await.ok()?;
            let now = self.store.head(&self.run(own).file(MARKER).ok()?).await.ok()?.last_modified;
            let silence = (now - marker.meta.last_modified).num_seconds();
            let lease: i64 =
                std::str::from_utf8(&marker.bytes().await.ok()?).ok()?.trim().parse().ok()?;
            Some(silence >= lease)
        };
        has_lapsed.await == Some(true)
    }

    /// Of a run's folder. A marker that stays is taken away by the next run.
    pub(crate) async fn unmark(&self) {
        let _ = self.delete(self.file(MARKER).into_iter().collect()).await;
    }

    /// If this is cut short, the next run finishes it.
    pub(crate) async fn remove_run(&self, id: &str) -> Result<()> {
        let run = self.run(id);
        if let Some(local) = &run.local {
            let doomed = local.with_file_name(format!(".{id}{DOOMED}"));
            // A disk can be too full even to rename.
            let folder = if fs::rename(local, &doomed).is_ok() { &doomed } else { local };
            let _ = fs::remove_file(folder.join(MANIFEST));
            return match fs::remove_dir_all(folder) {
                Err(cause) if folder.exists() => Err(run.failure(cause)),
                _ => Ok(()),
            };
        }
        run.put(MARKER, "0".into()).await?;
        let (marker, manifest) = (run.file(MARKER)?, run.file(MANIFEST)?);
        let removed = async {
            let mut files = run.files().await?;
            files.retain(|path| *path != marker);
            let (first, rest): (Vec<Path>, _) =
                files.into_iter().partition(|path| *path == manifest);
            for paths in [first, rest, vec![marker.clone()]] {
                run.delete(paths).await?;
            }
            Ok::<_, object_store::Error>(())
        };
        removed.await.map_err(|cause| run.failure(cause))
    }

    /// Keeps the newest `keep` runs that passed their gates, as many that failed, and the latest.
    /// Returns warnings.
    pub async fn prune(&self, keep: usize) -> Result<Vec<String>> {
        let _lock = self.lock()?;
        let (mut kinds, mut warnings) = (BTreeMap::<bool, Vec<StoredRun>>::new(), Vec::new());
        for id in self.folders("runs").await?.into_iter().filter(|name| is_run_id(name)) {
            let folder = self.run(&id);
            if folder.get(MARKER).await?.is_none()
                && let Ok(run) = StoredRun::in_folder(folder).await
                && run.manifest.run_id == id
            {
                kinds.entry(run.manifest.rejected).or_default().push(run);
            }
        }
        // Only now, since a run gives up its marker after it is published.
        let spared = [self.latest().await?, self.linked()];
        for run in kinds.values().flat_map(|runs| runs.iter().rev().skip(keep)) {
            let id = &run.manifest.run_id;
            match foreign_file(run).await {
                _ if spared.iter().flatten().any(|latest| latest == id) => {}
                Some(file) => warnings.push(format!(
                    "{} is not pruned, since it holds {file}, which eqla did not write",
                    run.name
                )),
                None => self.remove_run(id).await?,
            }
        }
        Ok(warnings)
    }
}

/// Hidden files, such as a file browser leaves, do not count.
async fn foreign_file(run: &StoredRun) -> Option<String> {
    let mut own: HashSet<&str> = run.manifest.outputs.iter().map(|file| &file.path[..]).collect();
    own.extend([MANIFEST, REPORT]);
    let Ok(files) = run.folder.files().await else {
        return Some("what cannot be listed".to_string());
    };
    let mut names =
        files.iter().filter(|path| !path.filename().unwrap_or_default().starts_with('.'));
    names.find_map(|path| {
        let name = path.as_ref().get(run.folder.path.as_ref().len() + 1..)?;
        (!own.contains(name)).then(|| name.to_string())
    })
}
