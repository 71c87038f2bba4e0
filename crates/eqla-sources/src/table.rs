//! One source: its columns, and the files that are scanned for its rows.

use arrow::datatypes::DataType;
use eqla_base::format::FormatSection;
use eqla_base::{ColumnKind, Error, InputFile, Location, hive_values};
use eqla_delta::{LiveFile, Log};
use eqla_formats::{DataFile, Evidence, Holds, Marks, Reading};
use object_store::ObjectMeta;

use crate::database::Query;
use crate::given::GivenRows;
use crate::reshape::shape::Shape;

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
    /// The decimal mark of text that shows none.
    pub(crate) unshown_marks: Marks,
    /// As they were when the run began.
    pub(crate) inputs: Vec<InputFile>,
}

impl SourceTable {
    /// Its rows, if they are scanned in memory.
    pub fn held(&self) -> Option<&GivenRows> {
        match &self.origin {
            Origin::Given(rows) if self.format == Storage::Held => Some(rows),
            _ => None,
        }
    }

    /// The rows under its header that are skipped as labels or units.
    pub fn label_rows(&self) -> usize {
        match &self.origin {
            Origin::Files { opened, .. } => opened.first().map_or(0, |file| file.label_rows),
            Origin::Reshaped(stored, _) => stored.label_rows(),
            _ => 0,
        }
    }
}

/// The form in which a table is scanned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// The user's own Parquet.
    Parquet,
    /// The user's own plain text, with its separator.
    Csv(u8),
    /// A program's own memory.
    Held,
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
    Given(GivenRows),
    /// With the files of the version that is read.
    Delta {
        log: Log,
        files: Vec<LiveFile>,
    },
    /// With the table as it is stored.
    Reshaped(Box<SourceTable>, Shape),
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
    /// Whether two of its values differ only in their leading zeros. A survey finds that of a join's keys.
    pub has_twins: bool,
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

    /// The same, in a table that is made from its own.
    pub(crate) fn moved(&self) -> Self {
        let data_type = match &self.data_type {
            DataType::Dictionary(_, values) => (**values).clone(),
            DataType::Null => DataType::Utf8View,
            other => other.clone(),
        };
        Self { stored_name: None, is_bytes: false, data_type, ..self.clone() }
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
            has_twins: false,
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
