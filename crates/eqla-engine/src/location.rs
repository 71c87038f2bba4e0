//! A place to read or write, on the file system or in an object store.

use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::object_store::ObjectStoreUrl;
use eqla_spec::{Error, Result};
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;

#[derive(Clone, Debug)]
pub struct Location {
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
    /// The absolute path, if the place is on the file system.
    pub local: Option<PathBuf>,
    pub(crate) root: ObjectStoreUrl,
}

impl Location {
    /// The place need not exist yet.
    pub fn parse(text: &str) -> Result<Self> {
        let path = match url::Url::parse(text).ok().filter(|_| text.contains("://")) {
            None => PathBuf::from(text),
            Some(url) => {
                url.to_file_path().ok().filter(|_| url.scheme() == "file").ok_or_else(|| {
                    Error::pipeline(format!("{}:// is not available in this version", url.scheme()))
                        .help("give a path on the file system")
                })?
            }
        };
        let local = resolve(&path).map_err(|cause| unusable(text, &cause))?;
        Ok(Self {
            store: Arc::new(LocalFileSystem::new()),
            path: Path::from_absolute_path(&local).map_err(|cause| unusable(text, &cause))?,
            local: Some(local),
            root: ObjectStoreUrl::local_filesystem(),
        })
    }

    /// How a path in the same store is shown to the user. [`Location::parse`] reads it back.
    pub fn display(&self, path: &Path) -> String {
        format!("/{path}")
    }
}

pub(crate) fn unusable(text: &str, cause: &dyn std::fmt::Display) -> Error {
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
