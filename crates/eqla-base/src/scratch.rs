//! A folder for temporary files that does not outlive its process, even one that is killed.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use tempfile::TempDir;

use crate::error::Error;

const PREFIX: &str = "eqla-scratch-";
const LOCK: &str = "lock";

/// A folder for temporary files, which is removed with it or by the next run.
#[derive(Debug)]
pub struct Scratch {
    /// The lock lasts as long as the process does, however that ends.
    owned: Option<(File, TempDir)>,
    process: u32,
    path: PathBuf,
}

impl Default for Scratch {
    /// Also removes those that dead processes left. If none can be made it is `TMPDIR` itself,
    /// so that only a run that needs temporary files fails.
    fn default() -> Self {
        let parent = std::env::temp_dir();
        let entries = parent.read_dir().into_iter().flatten().flatten();
        let others =
            entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX));
        for other in others.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir())) {
            if is_abandoned(&other.path()) {
                remove(&other.path());
            }
        }
        let owned = create().ok();
        Self {
            path: owned.as_ref().map_or(parent, |(_, folder)| folder.path().into()),
            owned,
            process: std::process::id(),
        }
    }
}

impl Scratch {
    /// The one that this process is using, if it is. Each keeps a file open, and a forked child makes its own.
    pub fn shared() -> Arc<Self> {
        static SHARED: Mutex<(u32, Weak<Scratch>)> = Mutex::new((0, Weak::new()));
        let mut shared = SHARED.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let known = (shared.0 == std::process::id()).then(|| shared.1.upgrade()).flatten();
        let scratch = known
            .filter(|own| own.path.is_dir() && own.path.parent() == Some(&std::env::temp_dir()))
            .unwrap_or_default();
        *shared = (std::process::id(), Arc::downgrade(&scratch));
        scratch
    }

    /// The folder's path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the folder was made for this process, and is not the system's own.
    pub fn is_own(&self) -> bool {
        self.owned.is_some()
    }
}

impl Drop for Scratch {
    /// A forked child leaves it to its parent.
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.owned.take());
        }
    }
}

fn create() -> std::io::Result<(File, TempDir)> {
    let folder = tempfile::Builder::new().prefix(PREFIX).tempdir()?;
    #[cfg(unix)]
    fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    let mut lock = File::create(folder.path().join(LOCK))?;
    // Only now is it marked, so that no one takes it for abandoned before it is locked.
    if lock.lock().is_ok() {
        lock.write_all(b"1")?;
    }
    Ok((lock, folder))
}

fn is_abandoned(folder: &Path) -> bool {
    let lock = folder.join(LOCK);
    let is_marked = lock.symlink_metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
    is_marked && File::open(lock).is_ok_and(|lock| lock.try_lock().is_ok())
}

/// The lock goes last, so that a removal that is cut short is taken up again.
fn remove(folder: &Path) {
    for entry in folder.read_dir().into_iter().flatten().flatten().filter(|e| e.file_name() != LOCK)
    {
        let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
    }
    let _ = fs::remove_dir_all(folder);
}

/// The error for a temporary file that cannot be written or read.
pub fn scratch_failure(cause: impl std::fmt::Display) -> Error {
    Error::system(format!(
        "cannot use a temporary file in {}: {cause}",
        std::env::temp_dir().display()
    ))
    .help("free some space there, or point TMPDIR at a larger disk")
}
