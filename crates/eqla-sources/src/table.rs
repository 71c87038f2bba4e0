//! One source: its columns, and the files that are scanned for its rows.

use arrow::datatypes::DataType;
use eqla_base::format::FormatSection;
use eqla_base::{ColumnKind, Error, InputFile, Location, hive_values};
use eqla_delta::{LiveFile, Log};
use eqla_formats::{DataFile, Evidence, Holds, Reading};
use object_store::ObjectMeta;

use crate::database::Query;

pub(crate) const CONCURRENT_READS: usize = 16;

/// The input, or one of its lookups.
#[derive(Clone)]
pub struct SourceTable {
    /// Its path, as written.
    pub name: String,
    /// Its form, in words.
    pub description: String,
    /// Its columns: those in the files, then those that Hive folders or a log's partitions give.
    pub columns: Vec<TableColumn>,
    /// The number of its columns that are in the files.
    pub columns_in_files: usize,
    /// Its rows, if that is known without reading them.
    pub rows: Option<u64>,
    /// What is scanned. A table that waits to be staged has no parts.
    pub location: Location,
    /// The form of what is scanned.
    pub format: Storage,
    /// The files that are scanned.
    pub parts: Vec<ScannedFile>,
    /// Its `format` keys.
    pub settings: FormatSection,
    pub(crate) origin: Origin,
    /// As they were when the run began.
    pub(crate) inputs: Vec<InputFile>,
}

/// The form in which a table is scanned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// The user's own Parquet.
    Parquet,
    /// The user's own plain text, with its separator.
    Csv(u8),
    /// A temporary copy in Parquet.
    Staged,
}

/// A file that is scanned, and the user's file that its rows are from.
#[derive(Clone)]
pub struct ScannedFile {
    /// The file that is scanned.
    pub file: ObjectMeta,
    /// The name of the user's file.
    pub name: String,
    /// What a staged part's [`PLACE`] column counts, if it has one.
    pub place_name: Option<&'static str>,
    /// The keys and values of its partition.
    pub folders: Vec<(String, Option<String>)>,
}

#[derive(Clone)]
pub(crate) enum Origin {
    /// With the files opened, unless they are scanned where they lie.
    Files {
        location: Location,
        files: Vec<ObjectMeta>,
        opened: Vec<DataFile>,
    },
    Database(Box<Query>),
    /// With the files of the version that is read.
    Delta {
        log: Log,
        files: Vec<LiveFile>,
    },
}

/// One column of a source table.
#[derive(Clone)]
pub struct TableColumn {
    /// Its name.
    pub name: String,
    /// Its name in the files, where a log gives one.
    pub(crate) stored_name: Option<String>,
    /// The type in which it is scanned.
    pub data_type: DataType,
    /// What resolving names takes it for.
    pub kind: ColumnKind,
    /// The way in which its text is read.
    pub reading: Reading,
    /// What its sampled values showed.
    pub evidence: Evidence,
    /// What its text holds.
    pub holds: Holds,
    /// Whether its text is stored as mere bytes, which have to be decoded.
    pub is_bytes: bool,
    /// How the files disagree about it. That matters only if the pipeline uses it.
    pub conflict: Option<Error>,
}

impl TableColumn {
    /// Its name in the user's Parquet files.
    pub fn name_in_files(&self) -> &str {
        self.stored_name.as_ref().unwrap_or(&self.name)
    }

    pub(crate) fn new(name: &str, data_type: DataType) -> Self {
        let (reading, evidence) = Default::default();
        Self {
            name: name.to_string(),
            stored_name: None,
            data_type,
            kind: ColumnKind::Other,
            reading,
            evidence,
            holds: Holds::Unknown,
            is_bytes: false,
            conflict: None,
        }
    }
}

/// Stands for the column of a staged table that says where a row was in its file.
pub const PLACE: usize = usize::MAX;

/// Headers may be blank or repeated, so only Parquet's columns go by their own names.
pub fn column_name(at: usize) -> String {
    if at == PLACE { "eqla_place".to_string() } else { format!("eqla_column_{at}") }
}

impl ScannedFile {
    pub(crate) fn of(location: &Location, file: &ObjectMeta) -> Self {
        let (name, folders) =
            (location.display(&file.location), hive_values(file.location.as_ref()));
        Self { file: file.clone(), name, place_name: None, folders }
    }
}
