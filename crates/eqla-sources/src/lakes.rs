//! Folders whose rows are decided by a log. Their files also hold the rows that were deleted or replaced.

use std::path::Path;

use eqla_base::{Error, Result};

/// The folder that holds each kind's log.
const LOGS: [(&str, &str); 2] = [("_delta_log", "a Delta"), (".hoodie", "a Hudi")];

/// If `path` belongs to such a table's log, the table's folder and its kind.
fn table_of(path: &Path) -> Option<(&Path, &'static str)> {
    let is_iceberg =
        path.to_string_lossy().ends_with(".metadata.json") && path.parent()?.ends_with("metadata");
    let log = |(name, kind)| {
        Some((path.ancestors().find(|folder| folder.ends_with(name))?.parent()?, kind))
    };
    if is_iceberg {
        Some((path.parent()?.parent()?, "an Iceberg"))
    } else {
        LOGS.into_iter().find_map(log)
    }
}

/// Fails if `path`, which was found under `written`, is of the log of a table whose folder `is_read`.
pub(crate) fn refuse_log(
    written: &str,
    path: &Path,
    is_read: impl Fn(&Path) -> bool,
) -> Result<()> {
    match table_of(path).filter(|(folder, _)| is_read(folder)) {
        None => Ok(()),
        Some((_, kind)) => Err(Error::data(format!(
            "{written} holds {kind} table, whose files may include deleted rows"
        ))
        .detail("eqla does not read the log that says which rows are current")
        .help("export the table's current rows to plain Parquet, in another folder")),
    }
}
