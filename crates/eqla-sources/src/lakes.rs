//! Folders whose rows are decided by a log. Their files also hold the rows that were deleted or replaced.

use std::path::Path;

use eqla_base::{Error, Location, Result};
use eqla_delta::{LOG_FOLDER, Log};
use futures::StreamExt;

pub(crate) const WILDCARDS: [char; 3] = ['*', '?', '['];

#[derive(Clone, Copy)]
enum Kind {
    Delta,
    Hudi,
    Iceberg,
}

/// The folder that holds each kind's log.
const LOGS: [(&str, Kind); 3] =
    [(LOG_FOLDER, Kind::Delta), (".hoodie", Kind::Hudi), ("metadata", Kind::Iceberg)];

/// If `path` belongs to such a table's log, the table's folder and its kind.
fn table_of(path: &Path) -> Option<(&Path, Kind)> {
    LOGS.into_iter().find_map(|(name, kind)| {
        let log = match kind {
            Kind::Iceberg if !path.to_string_lossy().ends_with(".metadata.json") => None,
            Kind::Iceberg => path.parent().filter(|folder| folder.ends_with(name)),
            _ => path.ancestors().find(|folder| folder.ends_with(name)),
        };
        Some((log?.parent()?, kind))
    })
}

/// Fails if `path`, which was found for `written`, is of the log of a table whose folder `is_read`.
pub(crate) fn refuse_log(
    written: &str,
    path: &Path,
    is_read: impl Fn(&Path) -> bool,
) -> Result<()> {
    let Some((folder, kind)) = table_of(path).filter(|(folder, _)| is_read(folder)) else {
        return Ok(());
    };
    let refusal = |kind| {
        Error::data(format!(
            "{written} holds files of {kind} table, which may include deleted rows"
        ))
    };
    let unread = |kind| {
        refusal(kind)
            .detail("eqla does not read the log that says which rows are current")
            .help("export the table's current rows to Delta, or to plain Parquet in another folder")
    };
    Err(match kind {
        Kind::Delta => refusal("a Delta").help(format!(
            "give the table's own folder, `{}`, so that its log is read; choose rows with `where`",
            folder.file_name().unwrap_or_default().to_string_lossy()
        )),
        Kind::Hudi => unread("a Hudi"),
        Kind::Iceberg => unread("an Iceberg"),
    })
}

/// Fails if the folder at `within` is a partition or the data folder of such a table. Under a pattern
/// such as `table/**/*.parquet`, which passes over the log, it fails for the table's own folder too.
pub(crate) async fn refuse_part(
    written: &str,
    location: &Location,
    within: &object_store::path::Path,
    is_pattern: bool,
) -> Result<()> {
    let mut table = within.clone();
    while table.filename().is_some_and(|name| name.contains('=') || name == "data") {
        table = table.parent().unwrap_or_default();
    }
    for (name, _) in LOGS.into_iter().filter(|_| is_pattern || table != *within) {
        // A user who may list only the folder that is read is not stopped by this.
        let mut files = location.store.list(Some(&table.clone().join(name))).take(1000);
        while let Some(Ok(file)) = files.next().await {
            refuse_log(written, Path::new(file.location.as_ref()), |folder| {
                folder == Path::new(table.as_ref())
            })?;
        }
    }
    Ok(())
}

/// The log, if `written` is the folder of a Delta table.
pub(crate) async fn delta_log(written: &str) -> Result<Option<Log>> {
    let location = Location::parse(written)?;
    let has_log = match &location.local {
        Some(folder) => folder.join(LOG_FOLDER).is_dir(),
        // The listing that follows says what is wrong with a store.
        None if written.contains(WILDCARDS) => false,
        None => matches!(
            location.store.list(Some(&location.path.clone().join(LOG_FOLDER))).next().await,
            Some(Ok(_))
        ),
    };
    has_log.then(|| Log::at(&location)).transpose()
}
