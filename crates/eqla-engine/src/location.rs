//! A place to read or write, on the file system or in an object store.

use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::object_store::ObjectStoreUrl;
use eqla_spec::{Error, Result};
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;

use crate::stores;

#[derive(Clone, Debug)]
pub struct Location {
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
    /// The absolute path, if the place is on the file system.
    pub local: Option<PathBuf>,
    pub(crate) root: ObjectStoreUrl,
}

impl Location {
    /// A path, or a URL such as `s3://bucket/prefix`. The place need not exist yet.
    pub fn parse(text: &str) -> Result<Self> {
        let is_scheme = |scheme: &str| scheme.chars().all(|c| c.is_ascii_alphanumeric());
        match text.split_once("://").filter(|(scheme, _)| is_scheme(scheme)) {
            None => Self::on_disk(text, text.as_ref()),
            Some(("file", _)) => {
                let path = url::Url::parse(text).ok().and_then(|url| url.to_file_path().ok());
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
                let root = ObjectStoreUrl::parse(format!("{scheme}://{bucket}"));
                let root = root.map_err(|_| unusable(text, &"it names no bucket"))?;
                let path = Path::parse(key).map_err(|cause| unusable(text, &cause))?;
                Ok(Self { store: stores::connect(root.as_ref())?, path, local: None, root })
            }
        }
    }

    fn on_disk(text: &str, path: &std::path::Path) -> Result<Self> {
        let local = resolve(path).map_err(|cause| unusable(text, &cause))?;
        Ok(Self {
            store: Arc::new(LocalFileSystem::new()),
            path: Path::from_absolute_path(&local).map_err(|cause| unusable(text, &cause))?,
            local: Some(local),
            root: ObjectStoreUrl::local_filesystem(),
        })
    }

    /// How a path in the same store is shown to the user. [`Location::parse`] reads it back.
    pub fn display(&self, path: &Path) -> String {
        if self.local.is_some() { format!("/{path}") } else { format!("{}{path}", self.root) }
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
