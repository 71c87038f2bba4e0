//! Finds what a source is, and its columns.

use std::sync::LazyLock;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Field};
use eqla_base::format::{FormatSection, Source, Tags};
use eqla_base::{
    ColumnKind, Error, InputFile, Location, Notice, Progress, Result, Scratch, hive_values,
};
use eqla_formats::{
    DataFile, Evidence, Holds, Marks, PlainText, Reading, SAMPLE_BYTES, read_filings, settle,
};
use eqla_postgres::Address;
use futures::{StreamExt, TryStreamExt, stream};
use indexmap::IndexSet;
use object_store::{ObjectMeta, ObjectStoreExt};

use crate::data_files::{keep_data_files, on_disk, unreadable};
use crate::database::Query;
use crate::footers::read_footers;
use crate::given::{GIVEN, GivenRows};
use crate::lakes::delta_log;
use crate::listing::Listing;
use crate::names::keys;
use crate::table::{CONCURRENT_READS, Origin, ScannedFile, SourceTable, Storage, TableColumn};
use crate::union::Union;
use crate::{listing, sec, versions};

/// The first files show how all are written. A later value that does not fit stops the run.
const SAMPLED_CELLS: usize = 400_000;
const GLANCED_ROWS: usize = 64;

impl SourceTable {
    pub(crate) async fn open(
        source: Source<'_>,
        out: Option<&Location>,
        scratch: &LazyLock<Scratch>,
        progress: &Progress,
        warnings: &mut Vec<Notice>,
    ) -> Result<Self> {
        if let Some(tags) = source.tags {
            return Self::open_sec(source, tags, out, scratch, progress).await;
        }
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

    pub(crate) fn given(source: Source<'_>, rows: &GivenRows) -> Result<Self> {
        if source.tags.is_some()
            || source.table.or(source.query).is_some()
            || source.version.is_some()
        {
            return Err(Error::pipeline(
                "a frame takes the place of a file, and [input] is for another kind of source",
            )
            .help("remove `table`, `query`, `version` and the preset \"sec\""));
        }
        let mut table = Self::new(GIVEN, source.format, Origin::Given(rows.clone()))?;
        table.columns = Vec::from_iter(
            rows.fields()
                .iter()
                .map(|field| TableColumn::new(field.name(), field.data_type().clone())),
        );
        (table.description, table.rows) = ("Arrow".to_string(), Some(rows.count() as u64));
        table.inputs =
            vec![InputFile { path: GIVEN.to_string(), bytes: 0, version: None, delta: None }];
        if rows.are_held() {
            let size = (rows.count() * table.columns.len() * size_of::<f64>()) as u64;
            let file = ObjectMeta {
                location: GIVEN.into(),
                last_modified: Default::default(),
                size,
                e_tag: None,
                version: None,
            };
            let part = ScannedFile {
                file,
                name: GIVEN.to_string(),
                place_name: None,
                folders: Vec::new(),
            };
            (table.format, table.parts) = (Storage::Held, vec![part]);
        }
        // As Parquet's statistics do, this spares a column of countries a survey for `NA`.
        let texts = table
            .columns
            .iter_mut()
            .enumerate()
            .filter(|(_, own)| own.data_type == DataType::Utf8View);
        for (at, column) in texts.filter(|_| rows.are_held() && rows.count() > 0) {
            let Ok(first) = rows.slice(0..rows.count().min(GLANCED_ROWS), &[at], None) else {
                continue;
            };
            if Holds::of(first[0].as_string_view().iter().flatten(), &Reading::default())
                == Holds::Words
            {
                column.holds = Holds::Words;
            }
        }
        let mut table = table.settled(Marks::Usual, false);
        table.columns.last_mut().expect("rows have positions").kind = ColumnKind::Position;
        // A reshaped row has no one position, and a pivot would take it for a key.
        table.columns_in_files -= usize::from(source.pivot.is_some() || source.unpivot.is_some());
        table.columns.truncate(table.columns_in_files);
        Ok(table)
    }

    async fn open_sec(
        source: Source<'_>,
        tags: &Tags,
        out: Option<&Location>,
        scratch: &LazyLock<Scratch>,
        progress: &Progress,
    ) -> Result<Self> {
        if Address::is_url(source.path) {
            return Err(Error::pipeline("the SEC's data sets are read from files")
                .help("give the quarterly zips as `path`"));
        }
        let mut listing = listing::list(source.path, out).await?;
        sec::keep_data_sets(source.path, &mut listing)?;
        let (Listing { location, files, .. }, mut fetched) = (listing, Vec::new());
        for file in &files {
            fetched.push(on_disk(&location, file, source.format, scratch).await?);
        }
        let opened = vec![read_filings(&fetched, source.path, tags, progress)?];
        let inputs = files.iter().map(|file| versions::describe(&location, file)).collect();
        let mut table = Self::new(
            source.path,
            source.format,
            Origin::Files { location, files, opened: opened.clone() },
        )?;
        table.inspect_opened(&opened)?;
        Ok(Self { inputs, ..table.settled(Marks::Usual, true) })
    }

    pub(crate) fn new(name: &str, settings: &FormatSection, origin: Origin) -> Result<Self> {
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
            unshown_marks: Marks::Usual,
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
            opened.push(DataFile::open(
                on_disk(location, file, &self.settings, scratch).await?,
                scratch.path(),
            )?);
        }
        if opened.iter().any(DataFile::is_wide) {
            *opened = vec![DataFile::reshaped(opened, &self.name)?];
        }
        self.unshown_marks = opened[0].unshown_marks();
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
        (self.columns_in_files, self.unshown_marks) = (self.columns.len(), unshown);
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
