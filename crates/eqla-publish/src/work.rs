//! The folder in which a cluster works for a run.
//!
//! An executor that was given up for lost may wake and write at any later time. So none writes in a run's
//! own folder: the client moves there the files that the accepted reports name.

use std::{fs, io};

use eqla_base::{Result, WrittenFile};
use futures::{StreamExt, TryStreamExt, stream};

use crate::output::{CONCURRENT_COPIES, Output};

pub(crate) const WORK: &str = ".eqla-work";

impl Output {
    pub(crate) fn work(&self, id: &str) -> Self {
        self.child(WORK).child(id)
    }

    /// What this misses, a later run removes.
    pub(crate) async fn clear_work(&self, id: &str) {
        let work = self.work(id);
        match &work.local {
            Some(local) => drop(fs::remove_dir_all(local)),
            None => drop(async { work.delete(work.files().await?).await }.await),
        }
    }

    /// Gives run `id` these files of its work folder.
    pub(crate) async fn take_work(&self, id: &str, files: &[WrittenFile]) -> Result<()> {
        let (work, run) = (self.work(id), self.run(id));
        let take = async |file: &WrittenFile| {
            let failed = |cause: &dyn std::fmt::Display| {
                self.failure(format!("cannot move {} into the run: {cause}", file.path))
            };
            match (&work.local, &run.local) {
                (Some(from), Some(to)) => {
                    move_whole(&from.join(&file.path), &to.join(&file.path), file.bytes)
                        .map_err(|cause| failed(&cause))
                }
                _ => work.copy(&file.path, &run).await.map_err(|cause| failed(&cause)),
            }
        };
        stream::iter(files).map(take).buffer_unordered(CONCURRENT_COPIES).try_collect().await
    }
}

fn move_whole(from: &std::path::Path, to: &std::path::Path, bytes: u64) -> io::Result<()> {
    if from.metadata()?.len() != bytes {
        return Err(io::Error::other("it is not of the size that its task reported"));
    }
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::rename(from, to)
}
