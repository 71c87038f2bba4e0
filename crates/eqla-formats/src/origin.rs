//! A file on the disk, and the errors that name it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use eqla_base::format::FormatSection;
use eqla_base::{Error, Result};

/// A file on the disk.
#[derive(Clone, Debug)]
pub struct Origin {
    /// Its path.
    pub path: PathBuf,
    /// Its name, as the user knows it.
    pub name: String,
    /// Its `format` keys.
    pub format: FormatSection,
}

impl Origin {
    pub(crate) fn fault(&self, what: &str) -> Error {
        Error::data(format!("{} {what}", self.name))
    }

    pub(crate) fn unreadable(&self, cause: impl std::fmt::Display) -> Error {
        unreadable(&self.name, cause)
    }

    /// A decoder can panic on a damaged file.
    pub(crate) fn guarded<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = catch_unwind(AssertUnwindSafe(read));
        outcome.unwrap_or_else(|_| Err(self.unreadable("it cannot be decoded")))
    }
}

pub(crate) fn unreadable(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::data(format!("cannot read {name}: {cause}"))
        .help("it may be damaged, cut short or still being written; copy or export it again")
}
