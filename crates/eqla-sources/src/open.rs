//! Finds what a source is, and its columns.

use crate::lakes::delta_log;
use std::io::Write;
use std::sync::LazyLock;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Field};
use eqla_base::format::{FormatSection, Source};
use eqla_base::{
    Code, ColumnKind, Error, InputFile, Location, Notice, Result, Scratch, hive_values,
    scratch_failure, store_failure,
};
use eqla_formats::{DataFile, Evidence, Marks, PlainText, Reading, SAMPLE_BYTES, settle};
use eqla_postgres::Address;
use futures::{StreamExt, TryStreamExt, stream};
use indexmap::IndexSet;
use object_store::{ObjectMeta, ObjectStoreExt};

use crate::database::Query;
use crate::footers::read_footers;
use crate::listing::Listing;
use crate::names::keys;
use crate::table::{CONCURRENT_READS, Origin, ScannedFile, SourceTable, Storage, TableColumn};
use crate::union::Union;
use crate::{listing, versions};

const PARQUET_ENDINGS: [&str; 3] = ["parquet", "parq", "pq"];
#[rustfmt::skip]
const OTHER_ENDINGS: [&str; 14] = [
    "csv", "tsv", "tab", "txt", "gz", "zst", "zip", "xlsx", "xlsm", "dta", "sas7bdat", "arrow",
    "feather", "arrows",
];
/// The first files show how all are written. A later value that does not fit stops the run.
const SAMPLED_CELLS: usize = 400_000;

impl SourceTable {
    pub(crate) async fn open(
        source: Source<'_>,
        out: Option<&Location>,
        scratch: &LazyLock<Scratch>,
        warnings: &mut Vec<Notice>,
    ) -> Result<Self> {
        let log = match Address::is_url(source.path) {
            true => None,
            false => delta_log(source.path).await?,
        };
        if source.version.is_some() && log.is_none() {
            return Err(Error::pipeline("`version` is given for a source that is no Delta table")
                .help("remove it, or give the folder that holds _delta_log"));
        }
        if Address::is_url(source.path) {
            let query = Query::open(source).await?;
            let mut table =
                Self::new(&query.name.clone(), source.format, Origin::Database(Box::new(query)))?;
            if let Origin::Database(query) = &table.origin {
                table.columns = query
                    .fields
                    .iter()
                    .map(|f| TableColumn::new(f.name(), f.data_type().clone()))
                    .collect();
            }
            table.description = "PostgreSQL".to_string();
            table.inputs =
                vec![InputFile { path: table.name.clone(), bytes: 0, version: None, delta: None }];
            return Ok(table.settled(Marks::Usual, false));
        }
        if source.table.or(source.query).is_some() {
            return Err(Error::pipeline(format!(
                "`table` and `query` are for PostgreSQL, and {} is not",
                source.path
            ))
            .help("remove them; a workbook's sheet is  format.sheet"));
        }
        if let Some(log) = log {
            let mut table = Self::new(
                source.path,
                source.format,
                Origin::Delta { log: log.clone(), files: Vec::new() },
            )?;
            table.read_log(&log, source.version).await?;
            let columns_in_files = table.columns_in_files;
            return Ok(Self { columns_in_files, ..table.settled(Marks::Usual, false) });
        }
        let mut listing = listing::list(source.path, out).await?;
        let is_parquet = keep_data_files(source.path, &mut listing, warnings).await?;
        let Listing { location, files, .. } = listing;
        let origin =
            Origin::Files { location: location.clone(), files: files.clone(), opened: Vec::new() };
        let mut table = Self::new(source.path, source.format, origin)?;
        table.inputs = files.iter().map(|file| versions::describe(&location, file)).collect();
        let mut unshown = Marks::Usual;
        if is_parquet {
            let (columns, rows) = read_footers(&location, &files).await?;
            (table.columns, table.rows, table.format) = (columns, Some(rows), Storage::Parquet);
            table.description = "Parquet".to_string();
        } else if let Some(plain) = table.inspect_plain(&location, &files).await? {
            unshown = plain;
        } else {
            let opened = table.open_files(scratch, warnings).await?;
            unshown = opened[0].unshown_marks();
            table.inspect_opened(&opened)?;
        }
        if table.format != Storage::Staged {
            table.parts = files.iter().map(|file| ScannedFile::of(&location, file)).collect();
            table.location = location;
        }
        let mut table = table.settled(unshown, !is_parquet);
        table.add_folder_columns(&files);
        Ok(table)
    }

    fn new(name: &str, settings: &FormatSection, origin: Origin) -> Result<Self> {
        Ok(Self {
            name: name.to_string(),
            description: String::new(),
            columns: Vec::new(),
            columns_in_files: 0,
            rows: None,
            location: Location::parse("/")?,
            format: Storage::Staged,
            parts: Vec::new(),
            settings: settings.clone(),
            inputs: Vec::new(),
            origin,
        })
    }

    /// `None` unless all the files are plain text with one header.
    async fn inspect_plain(
        &mut self,
        location: &Location,
        files: &[ObjectMeta],
    ) -> Result<Option<Marks>> {
        let head = async |file: &ObjectMeta| {
            let bytes = match file.size {
                0 => Ok(Default::default()),
                size => location.store.get_range(&file.location, 0..size.min(SAMPLE_BYTES)).await,
            };
            let bytes = bytes.map_err(|cause| unreadable(location, file, cause))?;
            Ok::<_, Error>((bytes, file.size <= SAMPLE_BYTES))
        };
        let mut heads = stream::iter(files).map(head).buffered(CONCURRENT_READS);
        let (mut first, mut sampled) = (None, 0);
        while let Some((bytes, is_whole)) = heads.try_next().await? {
            let Some(plain) = PlainText::recognise(&bytes, is_whole, &self.settings) else {
                return Ok(None);
            };
            let PlainText { separator, names, description, unshown_marks, sample } = plain;
            let (known_separator, known_names, _) = first.get_or_insert_with(|| {
                self.columns =
                    names.iter().map(|name| TableColumn::new(name, DataType::Utf8View)).collect();
                self.description = description;
                (separator, names.clone(), unshown_marks)
            });
            if (separator, &names) != (*known_separator, known_names) {
                return Ok(None);
            }
            for batch in sample.iter().filter(|_| sampled < SAMPLED_CELLS).collect::<Vec<_>>() {
                sampled += self.observe(batch, &Vec::from_iter(0..names.len()));
            }
        }
        Ok(first.map(|(separator, _, unshown)| {
            self.format = Storage::Csv(separator);
            unshown
        }))
    }

    /// Opens the user's files for staging, fetching those that are in an object store.
    pub(crate) async fn open_files(
        &mut self,
        scratch: &LazyLock<Scratch>,
        warnings: &mut Vec<Notice>,
    ) -> Result<Vec<DataFile>> {
        let Origin::Files { location, files, opened } = &mut self.origin else {
            return Ok(Vec::new());
        };
        if !opened.is_empty() {
            return Ok(opened.clone());
        }
        for file in files.iter() {
            let name = location.display(&file.location);
            let path = if location.local.is_some() {
                name.clone().into()
            } else {
                download(location, file, scratch).await?
            };
            opened.push(DataFile::open(
                eqla_formats::Origin { path, name, format: self.settings.clone() },
                scratch.path(),
            )?);
        }
        if opened.iter().any(DataFile::is_wide) {
            *opened = vec![DataFile::reshaped(opened, &self.name)?];
        }
        warnings.extend(opened.iter().flat_map(|file| file.warnings.clone()));
        Ok(opened.clone())
    }

    fn inspect_opened(&mut self, opened: &[DataFile]) -> Result<()> {
        let mut union = Union::default();
        opened.iter().for_each(|file| union.add(&file.origin.name, file.fields.iter(), true));
        (self.columns, self.description) = (union.columns(), opened[0].description.clone());
        let mut sampled = 0;
        for file in opened {
            let positions = self.positions_in(&file.fields);
            let texts = (0..self.columns.len())
                .filter(|&at| self.columns[at].data_type == DataType::Utf8View);
            let (columns, own): (Vec<usize>, Vec<usize>) =
                texts.filter_map(|at| Some((at, positions[at]?))).unzip();
            for (&at, _) in columns.iter().zip(&own).filter(|(_, own)| file.labels.contains(own)) {
                self.columns[at].kind = ColumnKind::Labels;
            }
            if sampled >= SAMPLED_CELLS || columns.is_empty() {
                continue;
            }
            match self.sample(file, &columns, &own, SAMPLED_CELLS - sampled) {
                Ok(cells) => sampled += cells,
                // A column that is not text matters only if it is used, and staging will then say so.
                Err(_) if file.has_separate_columns() => {
                    for (&at, &own) in columns.iter().zip(&own) {
                        let _ = self.sample(file, &[at], &[own], SAMPLED_CELLS / columns.len());
                    }
                    sampled = SAMPLED_CELLS;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Observes about so many `cells` of the `columns`, whose positions in the file are `own`. Returns how many.
    fn sample(
        &mut self,
        file: &DataFile,
        columns: &[usize],
        own: &[usize],
        cells: usize,
    ) -> Result<usize> {
        let mut sampled = 0;
        file.read(own, &mut |batch| {
            sampled += self.observe(&batch, columns);
            Ok(sampled < cells)
        })?;
        Ok(sampled)
    }

    /// For each of the table's columns, its position among a file's.
    pub(crate) fn positions_in(&self, fields: &[Field]) -> Vec<Option<usize>> {
        let own = keys(fields.iter().map(|field| field.name().as_str()), true);
        let keys = keys(self.columns.iter().map(|column| column.name.as_str()), true);
        keys.iter().map(|key| own.get_index_of(key)).collect()
    }

    /// `batch` starts with these `columns`. Returns the cells seen.
    fn observe(&mut self, batch: &RecordBatch, columns: &[usize]) -> usize {
        let reading = self.stated_reading();
        for (array, &at) in batch.columns().iter().zip(columns) {
            let values = array.as_string_view_opt().into_iter().flatten().flatten();
            self.columns[at].evidence.observe(values, &reading);
        }
        batch.num_rows() * columns.len()
    }

    pub(crate) fn stated_reading(&self) -> Reading {
        settle(&[Evidence::default()], &self.settings, Marks::Usual).remove(0)
    }

    pub(crate) fn settle_readings(&mut self, unshown: Marks) {
        let evidence: Vec<Evidence> =
            self.columns.iter().map(|column| column.evidence.clone()).collect();
        let readings = settle(&evidence, &self.settings, unshown);
        self.columns.iter_mut().zip(readings).for_each(|(column, reading)| {
            column.reading = reading;
            column.holds = column.holds.max(column.evidence.holds());
        });
    }

    fn settled(mut self, unshown: Marks, is_sampled: bool) -> Self {
        self.columns_in_files = self.columns.len();
        self.settle_readings(unshown);
        for column in self.columns.iter_mut().filter(|column| column.kind != ColumnKind::Labels) {
            column.kind = match &column.data_type {
                DataType::Utf8View if is_sampled => column.evidence.kind(),
                DataType::Utf8View => ColumnKind::Text,
                other if other.is_numeric() => ColumnKind::Number,
                _ => ColumnKind::Other,
            };
        }
        self
    }

    fn add_folder_columns(&mut self, files: &[ObjectMeta]) {
        if matches!(&self.origin, Origin::Files { opened, .. } if opened.len() < files.len() && !opened.is_empty())
        {
            return;
        }
        let folders: Vec<_> =
            files.iter().flat_map(|file| hive_values(file.location.as_ref())).collect();
        for key in folders.iter().map(|(key, _)| key).collect::<IndexSet<_>>() {
            if !self.columns.iter().any(|column| column.name.eq_ignore_ascii_case(key)) {
                let mut column = TableColumn::new(key, DataType::Utf8View);
                let values =
                    folders.iter().filter(|(k, _)| k == key).filter_map(|(_, v)| v.as_deref());
                column.evidence.observe(values, &Reading::default());
                self.columns.push(TableColumn {
                    kind: column.evidence.kind(),
                    holds: column.evidence.holds(),
                    ..column
                });
            }
        }
    }
}

fn unreadable(location: &Location, file: &ObjectMeta, cause: object_store::Error) -> Error {
    let name = location.display(&file.location);
    match location.local {
        Some(_) => Error::data(format!("cannot read {name}: {cause}"))
            .help("check the path and its permissions"),
        None => store_failure(&name, cause),
    }
}

async fn download(
    location: &Location,
    file: &ObjectMeta,
    scratch: &Scratch,
) -> Result<std::path::PathBuf> {
    let failure = |cause| unreadable(location, file, cause);
    let copy = tempfile::NamedTempFile::new_in(scratch.path()).map_err(scratch_failure)?;
    let (mut copy, path) = copy.keep().map_err(scratch_failure)?;
    let mut bytes = location.store.get(&file.location).await.map_err(failure)?.into_stream();
    while let Some(chunk) = bytes.try_next().await.map_err(failure)? {
        copy.write_all(&chunk).map_err(scratch_failure)?;
    }
    Ok(path)
}

/// `None` if the name does not tell.
fn is_parquet_by_name(file: &ObjectMeta) -> Option<bool> {
    let ending = file.location.extension()?.to_lowercase();
    let is_parquet = PARQUET_ENDINGS.contains(&&ending[..]);
    (is_parquet || OTHER_ENDINGS.contains(&&ending[..])).then_some(is_parquet)
}

/// Drops the files of a folder that are not data, and says whether the rest are Parquet.
async fn keep_data_files(
    path: &str,
    listing: &mut Listing,
    warnings: &mut Vec<Notice>,
) -> Result<bool> {
    let name = |file: &ObjectMeta| listing.location.display(&file.location);
    if listing.is_folder {
        let is_text_file = |file: &ObjectMeta| file.location.extension() == Some("txt");
        // Beside other data, a .txt file is a note.
        let has_others =
            listing.files.iter().any(|f| is_parquet_by_name(f).is_some() && !is_text_file(f));
        let is_aside =
            |f: &mut ObjectMeta| is_parquet_by_name(f).is_none() || (has_others && is_text_file(f));
        let others: Vec<ObjectMeta> = listing.files.extract_if(.., is_aside).collect();
        let is_notes = |f: &ObjectMeta| matches!(f.location.extension(), Some("toml" | "md"));
        let others: Vec<_> = others.iter().filter(|file| !is_notes(file)).collect();
        if let Some(first) = others.first() {
            warnings.push(Code::InputSkipped.warning(format!(
                "skipped {} of the files in {path}, whose names are not those of tables, such as {}",
                others.len(),
                name(first)
            )));
        }
    }
    let Some(first) = listing.files.first() else {
        return Err(Error::data(format!("no data file is at {path}"))
            .help("give a file, a folder of such as .parquet or .csv files, or a glob such as data/*.parquet"));
    };
    let is_other = |file: &&ObjectMeta| {
        (is_parquet_by_name(file) == Some(true)) != (is_parquet_by_name(first) == Some(true))
    };
    if let Some(other) = listing.files.iter().find(is_other) {
        return Err(Error::data(format!(
            "{} and {} are of different formats",
            name(first),
            name(other)
        ))
        .help("choose one kind with a glob, such as data/**/*.parquet"));
    }
    if let Some(is_parquet) = is_parquet_by_name(first) {
        return Ok(is_parquet);
    }
    if first.size < 4 {
        return Ok(false);
    }
    let magic = listing.location.store.get_range(&first.location, 0..4).await;
    Ok(magic.map_err(|cause| unreadable(&listing.location, first, cause))? == b"PAR1"[..])
}
