//! One version of a Delta table as a source. Its files are scanned where they lie, unless a deletion
//! vector hides some of their rows.

use arrow::array::StringArray;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field};
use eqla_base::{DeltaInput, Error, InputFile, Result};
use eqla_delta::{LiveFile, Log, LoggedColumn, TableVersion};
use eqla_formats::{Holds, Reading, is_text};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectStoreExt;
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;

use crate::file_order::{Ranges, row_order};
use crate::footers::{Footer, footer};
use crate::table::{CONCURRENT_READS, Origin, ScannedFile, SourceTable, Storage, TableColumn};

impl SourceTable {
    /// Takes its columns and files from the version that is `pinned`, or from the latest.
    pub(crate) async fn read_log(&mut self, log: &Log, pinned: Option<u64>) -> Result<()> {
        let TableVersion { number, mut columns, mut files } = log.read(pinned).await?;
        columns.sort_by_key(|column| column.is_partition);
        files.sort_by_cached_key(|LiveFile { file, .. }| {
            (file.location.parent(), file.last_modified, file.location.clone())
        });
        self.description = format!("Delta table, version {number}");
        self.inputs = vec![describe(log, number, pinned.is_some(), &files)];
        self.columns = columns.iter().map(table_column).collect();
        self.columns_in_files = columns.iter().filter(|column| !column.is_partition).count();

        let (mut rows, mut ranges) = (0, Vec::new());
        let mut footers = stream::iter(&files)
            .map(|file| live_footer(log, number, file))
            .buffered(CONCURRENT_READS);
        while let Some((file, footer)) = footers.try_next().await? {
            rows += footer
                .rows
                .saturating_sub(file.deletions.as_ref().map_or(0, |deleted| deleted.count));
            ranges.push(Ranges::of(&footer.metadata));
            for (column, logged) in self.columns.iter_mut().zip(&columns) {
                match logged.is_partition {
                    true => {
                        observe_partition(column, file.partition.get(&logged.stored_name), log)?
                    }
                    false => observe_footer(column, logged, &footer, log),
                }
            }
        }
        drop(footers);
        let files = Vec::from_iter(row_order(&ranges).into_iter().map(|at| files[at].clone()));
        self.rows = Some(rows);
        if !files.is_empty() && files.iter().all(|file| file.deletions.is_none()) {
            self.parts = files.iter().map(|file| self.scanned(log, file)).collect();
            (self.format, self.location) = (Storage::Parquet, log.location.clone());
        }
        self.origin = Origin::Delta { log: log.clone(), files };
        Ok(())
    }

    pub(crate) fn scanned(&self, log: &Log, live: &LiveFile) -> ScannedFile {
        let value = |column: &TableColumn| {
            (column.name.clone(), live.partition.get(column.name_in_files()).cloned())
        };
        ScannedFile {
            folders: self.columns[self.columns_in_files..].iter().map(value).collect(),
            ..ScannedFile::of(&log.location, &live.file)
        }
    }
}

fn describe(log: &Log, number: u64, is_pinned: bool, files: &[LiveFile]) -> InputFile {
    let mut digest = blake3::Hasher::new();
    for LiveFile { file, deletions, .. } in files {
        let deleted = deletions.as_ref().map(|deleted| deleted.count);
        digest.update(
            format!("{:?}", (file.location.as_ref(), file.size, file.last_modified, deleted))
                .as_bytes(),
        );
    }
    InputFile {
        path: log.name(),
        bytes: files.iter().map(|live| live.file.size).sum(),
        version: Some(number.to_string()),
        delta: Some(DeltaInput { files_digest: digest.finalize().to_string(), is_pinned }),
    }
}

fn table_column(logged: &LoggedColumn) -> TableColumn {
    let of = logged.field.data_type();
    let column = TableColumn::new(
        logged.field.name(),
        if is_text(of) { DataType::Utf8View } else { of.clone() },
    );
    TableColumn { stored_name: Some(logged.stored_name.clone()), ..column }
}

async fn live_footer<'a>(
    log: &Log,
    number: u64,
    live: &'a LiveFile,
) -> Result<(&'a LiveFile, Footer)> {
    let (location, file) = (&log.location, &live.file);
    match footer(location, file).await {
        Ok(footer) => Ok((live, footer)),
        Err(error) => Err(match location.store.head(&file.location).await {
            Err(object_store::Error::NotFound { .. }) => {
                Error::data(format!("version {number} of the Delta table {} has lost a file", log.name()))
                    .detail(format!("{} is not there", location.display(&file.location)))
                    .help("VACUUM removes the files of old versions; read a later version, or restore the file")
            }
            _ => error,
        }),
    }
}

fn observe_partition(column: &mut TableColumn, value: Option<&String>, log: &Log) -> Result<()> {
    let Some(value) = value else { return Ok(()) };
    if is_text(&column.data_type) {
        column.evidence.observe([value.as_str()].into_iter(), &Reading::default());
        return Ok(());
    }
    let strictly = CastOptions { safe: false, ..CastOptions::default() };
    let typed =
        cast_with_options(&StringArray::from(vec![value.as_str()]), &column.data_type, &strictly);
    typed.map(drop).map_err(|_| {
        let (name, of) = (&column.name, &column.data_type);
        Error::data(format!(
            "the Delta table {} has `{value}` for its partition `{name}`, of type {of}",
            log.name()
        ))
        .help("write that partition again")
    })
}

fn observe_footer(column: &mut TableColumn, logged: &LoggedColumn, footer: &Footer, log: &Log) {
    let name = &logged.stored_name;
    if footer.with_words.contains(name) {
        column.holds = Holds::Words;
    }
    column.is_bytes |= is_text(&column.data_type) && footer.unmarked.contains(name);
    if footer.schema.index_of(name).is_ok() {
        return;
    }
    // A scan finds a column by its exact name, and would take this one for missing.
    let is_meant = |field: &&Field| {
        let id = field.metadata().get(PARQUET_FIELD_ID_META_KEY).and_then(|id| id.parse().ok());
        field.name().to_lowercase() == name.to_lowercase() || (id.is_some() && id == logged.id)
    };
    if let Some(other) = footer.schema.fields().iter().map(|field| &**field).find(is_meant) {
        let error = Error::data(format!(
            "a file of the Delta table {} holds `{}` as `{}`",
            log.name(),
            column.name,
            other.name()
        ));
        column.conflict.get_or_insert(
            error
                .detail(
                    "eqla reads columnMapping by name, but not by id alone, nor in another case",
                )
                .help("copy the rows to a new table"),
        );
    }
}
