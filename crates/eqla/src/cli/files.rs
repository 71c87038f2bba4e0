//! Files that a command writes where it is told to.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use eqla_base::{Error, Result};
use tempfile::NamedTempFile;

/// A file that takes its name only when it is whole.
pub(super) struct Draft<'a> {
    path: &'a Path,
    file: NamedTempFile,
}

fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot write {}: {cause}", path.display()))
        .help("check that its folder exists, and the space and permissions there")
}

impl<'a> Draft<'a> {
    pub fn new(path: &'a Path) -> Result<Self> {
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Opened as any file is, since a temporary one would be readable by its owner alone.
        let file = tempfile::Builder::new()
            .prefix(".eqla-")
            .make_in(folder, |name| File::create_new(name));
        Ok(Self { file: file.map_err(|cause| unwritable(path, cause))?, path })
    }

    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    pub fn finish(self) -> Result<()> {
        self.file.persist(self.path).map(drop).map_err(|cause| unwritable(self.path, cause.error))
    }
}

pub(super) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    // A device or a pipe is written to, never replaced.
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return std::fs::write(path, bytes).map_err(|cause| unwritable(path, cause));
    }
    let draft = Draft::new(path)?;
    draft.file().write_all(bytes).map_err(|cause| unwritable(path, cause))?;
    draft.finish()
}

pub(super) fn require_absent(path: &Path, may_replace: bool) -> Result<()> {
    if path.symlink_metadata().is_ok() && !may_replace {
        return Err(Error::pipeline(format!("{} exists", path.display()))
            .help("choose another name, or pass --force to replace it"));
    }
    Ok(())
}
