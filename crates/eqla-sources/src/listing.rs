//! From a file, folder or glob to the files that it means, in a fixed order.

use std::collections::HashSet;
use std::path::{Path as FsPath, PathBuf};

use eqla_base::{ACCESS_HELP, Error, Location, Result, unusable};
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt};

use crate::lakes::{WILDCARDS, refuse_log, refuse_part};

pub(crate) struct Listing {
    pub location: Location,
    pub files: Vec<ObjectMeta>,
    /// Whether the files were found in a folder, rather than named or matched by a pattern.
    pub is_folder: bool,
}

pub(crate) async fn list(written: &str, out: Option<&Location>) -> Result<Listing> {
    let location = Location::parse(written)?;
    let (mut found, is_folder) = match &location.local {
        Some(named) => (list_on_disk(written, named)?, named.is_dir()),
        None => list_in_store(written, &location).await?,
    };
    if is_folder || written.contains(WILDCARDS) {
        let named = location
            .path
            .parts()
            .take_while(|part| is_folder || !part.as_ref().contains(WILDCARDS));
        refuse_part(written, &location, &Path::from_iter(named), !is_folder).await?;
    }
    let out = out.filter(|out| out.root == location.root);
    // Output that lies inside the input's folder must not be read by the next run.
    for own in out
        .iter()
        .flat_map(|out| ["runs", "latest", "LATEST"].map(|name| out.path.clone().join(name)))
    {
        if !location.path.prefix_matches(&own) {
            found.retain(|file| !file.location.prefix_matches(&own));
        }
    }
    found.sort_by_cached_key(|file| natural_key(file.location.as_ref()));
    found.dedup_by(|a, b| a.location == b.location);
    Ok(Listing { location, files: found, is_folder })
}

fn list_on_disk(written: &str, named: &FsPath) -> Result<Vec<ObjectMeta>> {
    let mut starts = vec![named.to_path_buf()];
    if !named.exists() && written.contains(WILDCARDS) {
        starts = glob_matches(named).map_err(|cause| unusable(written, &cause))?;
    }
    let mut found = Vec::new();
    for start in starts {
        walk(written, &start, &mut found, &mut HashSet::new())?;
    }
    Ok(found)
}

/// Also says whether the path was a folder.
async fn list_in_store(written: &str, location: &Location) -> Result<(Vec<ObjectMeta>, bool)> {
    let unlisted =
        |cause| Error::system(format!("cannot list {written}: {cause}")).help(ACCESS_HELP);
    let key = location.path.as_ref();
    let wildcard = key.find(WILDCARDS);
    if wildcard.is_none() && !key.is_empty() && !written.ends_with('/') {
        match location.store.head(&location.path).await {
            Ok(file) if file.size > 0 => return Ok((vec![file], false)),
            Err(cause @ object_store::Error::Generic { .. }) => return Err(unlisted(cause)),
            // An absent key can also be reported as forbidden.
            _ => {}
        }
    }
    let folder =
        wildcard.map_or(key, |at| key[..at].rsplit_once('/').map_or("", |(folder, _)| folder));
    let prefix = Path::parse(folder).map_err(|cause| unusable(written, &cause))?;
    let pattern = wildcard.map(|_| glob::Pattern::new(key)).transpose();
    let pattern = pattern.map_err(|cause| unusable(written, &cause))?;
    let listed = location.store.list(Some(&prefix)).try_collect::<Vec<_>>().await;
    let found = listed.map_err(unlisted)?;

    let parents =
        found.iter().flat_map(|file| FsPath::new(file.location.as_ref()).ancestors().skip(1));
    let folders: HashSet<PathBuf> = parents.map(FsPath::to_path_buf).collect();
    let within_folders =
        glob::MatchOptions { require_literal_separator: true, ..Default::default() };
    let (found, aside): (Vec<_>, Vec<_>) = found.into_iter().partition(|file| {
        let path = FsPath::new(file.location.as_ref());
        // Hadoop marks a folder with an empty object of its name, which may end in .parquet.
        let is_folder_marker =
            file.size == 0 && (path.extension().is_none() || folders.contains(path));
        let matches = |pattern: &glob::Pattern| {
            path.ancestors().any(|part| pattern.matches_path_with(part, within_folders))
        };
        let is_hidden = path.strip_prefix(folder).unwrap_or(path).iter().any(is_bookkeeping);
        !is_folder_marker && !is_hidden && pattern.as_ref().is_none_or(matches)
    });
    let is_read = |folder: &FsPath| {
        found.iter().any(|file| FsPath::new(file.location.as_ref()).starts_with(folder))
    };
    for file in aside.iter().chain(&found) {
        refuse_log(written, FsPath::new(file.location.as_ref()), is_read)?;
    }
    Ok((found, wildcard.is_none()))
}

fn glob_matches(pattern: &FsPath) -> Result<Vec<PathBuf>, Box<dyn std::error::Error>> {
    // The folders that exist are names, even if they hold a bracket or a star.
    let base = pattern.ancestors().find(|folder| folder.exists()).unwrap_or(FsPath::new("/"));
    let escaped = PathBuf::from(glob::Pattern::escape(&base.to_string_lossy()));
    let pattern = escaped.join(pattern.strip_prefix(base)?);
    let mut matches = glob::glob(&pattern.to_string_lossy())?.collect::<Result<Vec<_>, _>>()?;
    matches.retain(|path| !path.strip_prefix(base).unwrap_or(path).iter().any(is_bookkeeping));
    Ok(matches)
}

/// Such as `_SUCCESS`, `_temporary` and `.part-0.crc`, which other tools leave beside their data.
fn is_bookkeeping(name: &std::ffi::OsStr) -> bool {
    let name = name.to_string_lossy();
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

fn walk(
    written: &str,
    path: &FsPath,
    found: &mut Vec<ObjectMeta>,
    entered: &mut HashSet<PathBuf>,
) -> Result<()> {
    let unreadable = |cause: std::io::Error| {
        Error::data(format!("cannot read {}: {cause}", path.display())).help(
            "a path in the pipeline file starts at that file's folder, and --input at the current one",
        )
    };
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_dir() {
        let location = Path::from_absolute_path(path);
        found.push(ObjectMeta {
            location: location.map_err(|cause| unusable(&path.to_string_lossy(), &cause))?,
            last_modified: metadata.modified().map_err(unreadable)?.into(),
            size: metadata.len(),
            e_tag: None,
            version: None,
        });
    // Links can lead to one folder twice, or in a circle.
    } else if entered.insert(path.canonicalize().map_err(unreadable)?) {
        for entry in path.read_dir().map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            refuse_log(written, &entry.path(), |_| true)?;
            if !is_bookkeeping(&entry.file_name()) {
                walk(written, &entry.path(), found, entered)?;
            }
        }
    }
    Ok(())
}

/// Puts `part-2` before `part-10`, the order in which an export wrote them.
fn natural_key(path: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = path.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run.to_vec())).collect()
}
