//! The input and its lookups: which files, which columns, and how DataFusion scans them.

pub(crate) mod csv;
mod listing;
pub(crate) mod parquet;
mod scan;

use arrow::datatypes::DataType;
use eqla_spec::{Catalog, ColumnKind, Error, InputSection, Result};
use indexmap::IndexSet;
use object_store::{ObjectMeta, ObjectStoreExt};

pub(crate) use self::listing::HIVE_NULL;
use self::listing::{Listing, hive_values};
pub(crate) use self::scan::Selection;
use crate::{Location, text};

const CONCURRENT_READS: usize = 16;

/// Everything that can be known of the input without reading its rows.
pub struct Sources {
    /// The input, then each lookup.
    pub(crate) tables: Vec<Table>,
    catalog: Catalog,
    warnings: Vec<String>,
}

pub(crate) struct Table {
    pub location: Location,
    pub format: Format,
    pub files: Vec<ObjectMeta>,
    /// Those in the files, then those that Hive folders give.
    pub columns: Vec<Column>,
    pub columns_in_files: usize,
    pub rows: Option<u64>,
    /// Whether several tasks may each read a byte range of one file.
    pub splittable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Parquet,
    Csv,
}

pub(crate) struct Column {
    pub name: String,
    pub data_type: DataType,
    pub kind: ColumnKind,
    /// How the files disagree about it. That matters only if the pipeline uses it.
    pub conflict: Option<Error>,
}

impl Column {
    fn new(name: &str, data_type: DataType, kind: ColumnKind) -> Self {
        Self { name: name.to_string(), data_type, kind, conflict: None }
    }
}

impl Sources {
    /// The runs in the folder `out` are taken as input only where a path leads into them.
    pub async fn open(input: &InputSection, out: Option<&Location>) -> Result<Self> {
        let Some(path) = &input.path else {
            return Err(Error::pipeline("no input is given")
                .help("set  path  under [input], or pass --input"));
        };
        let mut sources =
            Self { tables: Vec::new(), catalog: Catalog::default(), warnings: Vec::new() };
        for path in [path].into_iter().chain(input.joins.iter().map(|join| &join.path)) {
            let table = Table::open(path, out, &mut sources.warnings).await?;
            sources.catalog.add_table(table.columns.iter().map(|c| (c.name.clone(), c.kind)));
            sources.tables.push(table);
        }
        Ok(sources)
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Every file that will be read, with its size in bytes.
    pub fn files(&self) -> Vec<(String, u64)> {
        let files = self.tables.iter().flat_map(|table| {
            table.files.iter().map(|file| (table.location.display(&file.location), file.size))
        });
        files.collect()
    }

    /// The input's rows, where the format records them.
    pub fn rows(&self) -> Option<u64> {
        self.tables[0].rows
    }
}

impl Table {
    async fn open(path: &str, out: Option<&Location>, warnings: &mut Vec<String>) -> Result<Self> {
        let mut listing = listing::list(path, out).await?;
        let format = choose_format(path, &mut listing, warnings).await?;
        let Listing { location, files, .. } = listing;
        let (mut columns, rows, splittable) = match format {
            Format::Parquet => {
                let (columns, rows) = parquet::inspect(&location, &files).await?;
                (columns, Some(rows), true)
            }
            Format::Csv => {
                let (columns, splittable) = csv::inspect(&location, &files).await?;
                (columns, None, splittable)
            }
        };
        let columns_in_files = columns.len();
        let folders: Vec<_> = files.iter().flat_map(|file| hive_values(&file.location)).collect();
        for key in folders.iter().map(|(key, _)| key).collect::<IndexSet<_>>() {
            if !columns.iter().any(|column| column.name.eq_ignore_ascii_case(key)) {
                let values =
                    folders.iter().filter(|(k, _)| k == key).filter_map(|(_, v)| v.as_deref());
                let kind = if text::look_numeric(values) {
                    ColumnKind::NumericText
                } else {
                    ColumnKind::Text
                };
                columns.push(Column::new(key, DataType::Utf8View, kind));
            }
        }
        Ok(Self { location, format, files, columns, columns_in_files, rows, splittable })
    }
}

fn format_by_name(file: &ObjectMeta) -> Option<Format> {
    match file.location.extension()?.to_lowercase().as_str() {
        "parquet" | "parq" | "pq" => Some(Format::Parquet),
        "csv" => Some(Format::Csv),
        _ => None,
    }
}

/// Also drops the files of a folder that are not data.
async fn choose_format(
    path: &str,
    listing: &mut Listing,
    warnings: &mut Vec<String>,
) -> Result<Format> {
    let name = |file: &ObjectMeta| listing.location.display(&file.location);
    if listing.is_folder {
        let others: Vec<ObjectMeta> =
            listing.files.extract_if(.., |f| format_by_name(f).is_none()).collect();
        let is_notes = |f: &ObjectMeta| matches!(f.location.extension(), Some("toml" | "md"));
        let others: Vec<_> = others.iter().filter(|file| !is_notes(file)).collect();
        if let Some(first) = others.first() {
            warnings.push(format!(
                "skipped {} of the files in {path} as neither .parquet nor .csv, such as {}",
                others.len(),
                name(first)
            ));
        }
    }
    let Some(first) = listing.files.first() else {
        return Err(Error::data(format!("no Parquet or CSV file is at {path}")).help(
            "give a file, a folder of .parquet or .csv files, or a glob such as data/*.parquet",
        ));
    };
    if let Some(other) = listing.files.iter().find(|f| format_by_name(f) != format_by_name(first)) {
        return Err(Error::data(format!(
            "{} and {} are of different formats",
            name(first),
            name(other)
        ))
        .help("choose one kind with a glob, such as data/**/*.parquet"));
    }
    if let Some(format) = format_by_name(first) {
        return Ok(format);
    }
    let magic = listing.location.store.get_range(&first.location, 0..4).await;
    Ok(if magic.is_ok_and(|bytes| bytes == b"PAR1"[..]) { Format::Parquet } else { Format::Csv })
}
