//! The input and its lookups: which files, which columns, and how DataFusion scans them.
//!
//! Parquet and plain CSV are scanned where they lie. Anything else is first *staged*: the columns
//! that the pipeline uses are copied to temporary Parquet, once for all passes.

mod listing;
mod open;
pub(crate) mod parquet;
mod scan;
mod staging;
mod survey;
mod union;
mod versions;

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use eqla_formats::{DataFile, Evidence, Holds, Reading};
use eqla_postgres::Query;
use eqla_spec::findings::InputFile;
use eqla_spec::format::FormatSection;
use eqla_spec::{Catalog, ColumnKind, Error, InputSection, Result};
use object_store::ObjectMeta;

pub(crate) use self::listing::HIVE_NULL;
pub(crate) use self::scan::{PLACE, Selection};
pub use self::staging::Staging;
pub use self::versions::has_changed_on_disk;
use crate::{Location, Scratch};

const CONCURRENT_READS: usize = 16;

/// Everything that can be known of the input without reading its rows.
pub struct Sources {
    /// The input, then each lookup.
    pub(crate) tables: Vec<Table>,
    catalog: Catalog,
    warnings: Vec<String>,
    scratch: Arc<LazyLock<Scratch>>,
    /// Whether the columns in use have been read whole, to see what they hold.
    pub(crate) is_surveyed: bool,
}

pub(crate) struct Table {
    /// As written.
    pub name: String,
    pub description: String,
    /// Those in the files, then those that Hive folders give.
    pub columns: Vec<Column>,
    pub columns_in_files: usize,
    pub rows: Option<u64>,
    /// What is scanned. A table that waits to be staged has no parts.
    pub location: Location,
    pub format: Format,
    pub parts: Vec<Part>,
    settings: FormatSection,
    origin: Origin,
    /// As they were when the run began.
    inputs: Vec<InputFile>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Parquet,
    /// With its separator.
    Csv(u8),
    Staged,
}

/// A file that is scanned, and the user's file that its rows are from.
#[derive(Clone)]
pub(crate) struct Part {
    pub file: ObjectMeta,
    pub name: String,
    /// What a staged part's [`PLACE`] column counts, if it has one.
    pub place_name: Option<&'static str>,
    folders: Vec<(String, Option<String>)>,
}

enum Origin {
    /// With the files opened, unless they are scanned where they lie.
    Files {
        location: Location,
        files: Vec<ObjectMeta>,
        opened: Vec<DataFile>,
    },
    Database(Box<Query>),
}

#[derive(Clone)]
pub(crate) struct Column {
    pub name: String,
    pub data_type: DataType,
    pub kind: ColumnKind,
    pub reading: Reading,
    pub evidence: Evidence,
    pub holds: Holds,
    /// How the files disagree about it. That matters only if the pipeline uses it.
    pub conflict: Option<Error>,
}

impl Column {
    fn new(name: &str, data_type: DataType) -> Self {
        let (reading, evidence) = Default::default();
        Self {
            name: name.to_string(),
            data_type,
            kind: ColumnKind::Other,
            reading,
            evidence,
            holds: Holds::Unknown,
            conflict: None,
        }
    }
}

impl Sources {
    /// The runs in the folder `out` are taken as input only where a path leads into them.
    pub async fn open(input: &InputSection, out: Option<&Location>) -> Result<Self> {
        if input.path.is_none() {
            return Err(Error::pipeline("no input is given")
                .help("set  path  under [input], or pass --input"));
        }
        let (tables, catalog, warnings, scratch) = Default::default();
        let mut sources = Self { tables, catalog, warnings, scratch, is_surveyed: false };
        for source in input.sources() {
            let table = Table::open(source, out, &sources.scratch, &mut sources.warnings).await?;
            sources.catalog.add_table(table.columns.iter().map(|c| (c.name.clone(), c.kind)));
            sources.tables.push(table);
        }
        Ok(sources)
    }

    /// For eqla's own output, in which no text stands for missing and nothing needs a survey.
    pub(crate) fn taken_as_written(mut self) -> Self {
        let columns = self.tables.iter_mut().flat_map(|table| &mut table.columns);
        columns.for_each(|column| column.holds = Holds::Words);
        Self { is_surveyed: true, ..self }
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// For the input and each lookup: its name, what it is, and how many files.
    pub fn descriptions(&self) -> impl Iterator<Item = (&str, &str, usize)> {
        self.tables
            .iter()
            .map(|table| (&table.name[..], &table.description[..], table.inputs.len()))
    }

    /// `at` is a position in the catalog.
    pub(crate) fn column(&self, at: usize) -> &Column {
        let found = &self.catalog.columns()[at];
        &self.tables[found.table].columns[found.position]
    }

    /// A column's stored type, and how it is read if that is text.
    pub fn storage(&self, at: usize) -> (&DataType, &Reading) {
        (&self.column(at).data_type, &self.column(at).reading)
    }

    /// The input's rows, where the format records them.
    pub fn rows(&self) -> Option<u64> {
        self.tables[0].rows
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.tables[0].parts.iter().map(|part| part.file.size).sum()
    }

    /// Where the rows are not recorded, a guess that errs upward.
    pub(crate) fn likely_rows(&self) -> u64 {
        self.rows().unwrap_or(self.bytes() / 50)
    }

    /// Whether some text has been taken for plain on the strength of its start.
    pub(crate) fn trusts_text(&self) -> bool {
        self.tables.iter().any(|table| matches!(table.format, Format::Csv(_)))
    }
}
