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

    /// The position among a file's tables of the one that `format.sheet` names, or of the only one.
    pub(crate) fn chosen_table(&self, names: &[&str]) -> Result<usize> {
        match (&self.format.sheet, names) {
            (_, []) => {
                Err(self.fault("holds no table").help("save a data frame or a data set in it"))
            }
            (None, [_]) => Ok(0),
            (None, _) => Err(self
                .fault(&format!("holds several tables: {}", names.join(", ")))
                .help(format!("choose one with  format.sheet = {:?}", names[0]))),
            (Some(stated), _) => {
                let found = names.iter().position(|name| name == stated);
                let found =
                    found.or(names.iter().position(|name| name.eq_ignore_ascii_case(stated)));
                found.ok_or_else(|| {
                    self.fault(&format!("has no table `{stated}`")).suggest(stated, names)
                })
            }
        }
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
