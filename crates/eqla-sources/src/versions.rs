//! Whether an input is what it was: during a run, and since an earlier one.

use eqla_base::{Error, InputFile, Location, Result};
use eqla_delta::LOG_FOLDER;
use futures::{StreamExt, stream};
use object_store::{ObjectMeta, ObjectStoreExt};

use crate::table::{CONCURRENT_READS, Origin, SourceTable};

pub(crate) fn describe(location: &Location, file: &ObjectMeta) -> InputFile {
    let path = location.display(&file.location);
    let version = match &location.local {
        Some(_) => on_disk(&path),
        None => file.e_tag.as_ref().map(|tag| tag.trim_matches('"').to_string()),
    };
    InputFile {
        path,
        bytes: file.size,
        version: version.or(Some(file.last_modified.to_rfc3339())),
        delta: None,
    }
}

/// A copy can keep a file's size and time of writing, but not the time at which its inode changed.
#[cfg(unix)]
fn on_disk(path: &str) -> Option<String> {
    use std::os::unix::fs::MetadataExt;
    let file = std::fs::metadata(path).ok()?;
    Some(format!(
        "{}.{:09}-{}.{:09}",
        file.mtime(),
        file.mtime_nsec(),
        file.ctime(),
        file.ctime_nsec()
    ))
}

#[cfg(not(unix))]
fn on_disk(_: &str) -> Option<String> {
    None
}

/// False for what is not on the file system, or is there no longer.
pub fn has_changed_on_disk(input: &InputFile) -> bool {
    let Some(delta) = &input.delta else {
        return on_disk(&input.path).is_some_and(|now| Some(now) != input.version);
    };
    let number = input.version.as_ref().and_then(|number| number.parse::<u64>().ok());
    let is_followed = |number: u64| {
        on_disk(&format!("{}/{LOG_FOLDER}/{:020}.json", input.path, number + 1)).is_some()
    };
    !delta.is_pinned && number.is_some_and(is_followed)
}

impl SourceTable {
    /// Fails if a file has changed or gone since it was listed.
    pub(crate) async fn require_unchanged(&self) -> Result<()> {
        let (location, files) = match &self.origin {
            Origin::Files { location, files, .. } => (location, files),
            Origin::Reshaped(stored, _) => return Box::pin(stored.require_unchanged()).await,
            _ => return Ok(()),
        };
        let has_changed = async |(file, before): (&ObjectMeta, &InputFile)| {
            let now = match location.store.head(&file.location).await {
                Ok(now) => describe(location, &now),
                Err(object_store::Error::NotFound { .. }) => return Some(before.path.clone()),
                // A store that cannot be reached fails the run in its own words.
                Err(_) => return None,
            };
            (now != *before).then_some(now.path)
        };
        let mut changes = stream::iter(files.iter().zip(&self.inputs))
            .map(has_changed)
            .buffered(CONCURRENT_READS);
        while let Some(change) = changes.next().await {
            if let Some(path) = change {
                return Err(Error::data(format!("{path} changed during the run"))
                    .help("run again once nothing is writing to the input"));
            }
        }
        Ok(())
    }
}
