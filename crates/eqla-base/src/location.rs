//! A place to read or write, on the file system or in an object store.

use std::path::PathBuf;
use std::sync::Arc;

use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use url::Url;

use crate::error::{Error, Result};
use crate::stores;

/// A file or folder, on disk or in object storage.
#[derive(Clone, Debug)]
pub struct Location {
    /// The store that holds it.
    pub store: Arc<dyn ObjectStore>,
    /// Its path within that store.
    pub path: Path,
    /// The absolute path, if the place is on the file system.
    pub local: Option<PathBuf>,
    /// The store's scheme and bucket, ending in a slash.
    pub root: Url,
}

impl Location {
    /// A path, or a URL such as `s3://bucket/prefix`. The place need not exist yet.
    pub fn parse(text: &str) -> Result<Self> {
        let is_scheme = |scheme: &str| scheme.chars().all(|c| c.is_ascii_alphanumeric());
        match text.split_once("://").filter(|(scheme, _)| is_scheme(scheme)) {
            None => Self::on_disk(text, text.as_ref()),
            Some(("file", _)) => {
                let path = Url::parse(text).ok().and_then(|url| url.to_file_path().ok());
                Self::on_disk(text, &path.ok_or_else(|| unusable(text, &"it is no file URL"))?)
            }
            // Split by hand: the rest is an object's name or a glob, in which ? and % are plain.
            Some((scheme, rest)) => {
                let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
                if rest.split_once('@').is_some_and(|(login, _)| login.contains(':')) {
                    return Err(Error::pipeline(format!(
                        "a {scheme}:// path may not hold credentials"
                    ))
                    .help("they would reach logs and the manifest; set them in the environment"));
                }
                let root = Url::parse(&format!("{scheme}://{bucket}/")).ok();
                let root = root.filter(|root| {
                    root.path() == "/" && root.query().or(root.fragment()).is_none()
                });
                let root = root.ok_or_else(|| unusable(text, &"it names no bucket"))?;
                let path = Path::parse(key).map_err(|cause| unusable(text, &cause))?;
                Ok(Self { store: stores::connect(&root)?, path, local: None, root })
            }
        }
    }

    fn on_disk(text: &str, path: &std::path::Path) -> Result<Self> {
        let local = resolve(path).map_err(|cause| unusable(text, &cause))?;
        Ok(Self {
            store: Arc::new(LocalFileSystem::new()),
            path: Path::from_absolute_path(&local).map_err(|cause| unusable(text, &cause))?,
            local: Some(local),
            root: Url::parse("file:///").expect("a valid URL"),
        })
    }

    /// How a path in the same store is shown to the user. [`Location::parse`] reads it back.
    pub fn display(&self, path: &Path) -> String {
        if self.local.is_some() { format!("/{path}") } else { format!("{}{path}", self.root) }
    }
}

/// The error for text that is no path or URL.
pub fn unusable(text: &str, cause: &dyn std::fmt::Display) -> Error {
    Error::pipeline(format!("cannot use the path {text}: {cause}"))
        .help("rename it, or give another")
}

/// Object stores refuse `..`, so the part of the path that exists is made canonical.
fn resolve(path: &std::path::Path) -> std::io::Result<PathBuf> {
    let path = std::path::absolute(if path.as_os_str().is_empty() { ".".as_ref() } else { path })?;
    for existing in path.ancestors() {
        if let (Ok(base), Ok(rest)) = (existing.canonicalize(), path.strip_prefix(existing)) {
            return Ok(base.components().chain(rest.components()).collect());
        }
    }
    Ok(path)
}

/// The error for a path that the client has and an executor lacks.
pub fn unseen_path(path: &str) -> Error {
    Error::system(format!("an executor cannot see {path}")).help(
        "put the input and --out on object storage, or on a disk that every node mounts at the same path",
    )
}
