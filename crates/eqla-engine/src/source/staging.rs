//! Copies the columns that a pipeline uses to temporary Parquet, from what cannot be scanned.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Field, Schema};
use eqla_formats::{DataFile, Evidence, Reading};
use eqla_spec::{Error, Result};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::buffered::BufWriter;
use object_store::{ObjectMeta, ObjectStoreExt};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use tokio::io::AsyncWriteExt;

use super::scan::column_name;
use super::{Format, Origin, PLACE, Part, Table};
use crate::failure::spill_failure;
use crate::{Engine, Location, Progress, Sources};

/// Vendors put first the columns that tell a repeated firm-year's rows apart, and an error names those.
const LEADING_COLUMNS: usize = 16;
const ROW_GROUP_BYTES: usize = 32 << 20;

#[derive(Clone, Debug, Default)]
pub struct Staging {
    /// Positions in the catalog.
    pub columns: BTreeSet<usize>,
    /// Stages text that was taken for plain too.
    pub all_text: bool,
    /// About how many rows of the input are enough. Lookups are staged whole.
    pub limit: Option<u64>,
}

struct Staged {
    path: PathBuf,
    rows: u64,
    evidence: Vec<Evidence>,
    warnings: Vec<String>,
}

/// One temporary Parquet file, started at its first rows.
struct Stager {
    path: PathBuf,
    names: Vec<String>,
    writer: Option<ArrowWriter<File>>,
    rows: u64,
}

impl Stager {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let fields = self
            .names
            .iter()
            .zip(batch.columns())
            .map(|(name, c)| Field::new(name, c.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let writer = match &mut self.writer {
            Some(writer) => writer,
            None => {
                let properties = WriterProperties::builder()
                    .set_compression(Compression::SNAPPY)
                    .set_dictionary_enabled(false)
                    .set_statistics_enabled(EnabledStatistics::None);
                let file = File::create(&self.path).map_err(spill_failure)?;
                self.writer.insert(
                    ArrowWriter::try_new(file, schema.clone(), Some(properties.build()))
                        .map_err(spill_failure)?,
                )
            }
        };
        let batch =
            RecordBatch::try_new(schema, batch.columns().to_vec()).map_err(spill_failure)?;
        writer.write(&batch).map_err(spill_failure)?;
        if writer.in_progress_size() >= ROW_GROUP_BYTES {
            writer.flush().map_err(spill_failure)?;
        }
        self.rows += batch.num_rows() as u64;
        Ok(())
    }

    fn finish(mut self, evidence: Vec<Evidence>, warnings: Vec<String>) -> Result<Staged> {
        if self.writer.is_none() {
            let only = Field::new("", arrow::datatypes::DataType::Int64, true);
            self.names = vec![column_name(PLACE)];
            self.write(&RecordBatch::new_empty(Arc::new(Schema::new(vec![only]))))?;
        }
        self.writer.map(ArrowWriter::close).transpose().map_err(spill_failure)?;
        Ok(Staged { path: self.path, rows: self.rows, evidence, warnings })
    }
}

impl Sources {
    /// Stages the tables that need it and have not been. Returns new warnings.
    pub async fn stage(&mut self, engine: &Engine, staging: &Staging) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for (number, table) in self.tables.iter_mut().enumerate() {
            match table.format {
                Format::Staged if table.parts.is_empty() => {}
                Format::Csv(_) if staging.all_text => {}
                _ => continue,
            }
            engine.progress.begin("converting", None);
            let wanted = staging.columns.iter().map(|&at| &self.catalog.columns()[at]);
            let wanted =
                wanted.filter(|column| column.table == number).map(|column| column.position);
            let mut columns: BTreeSet<usize> = wanted.chain(0..LEADING_COLUMNS).collect();
            columns
                .retain(|&at| at < table.columns_in_files && table.columns[at].conflict.is_none());
            let opened = table.open_files(&self.scratch, &mut warnings).await?;
            let work = Work {
                columns: columns.into_iter().collect(),
                limit: staging.limit.filter(|_| number == 0),
                prefix: self.scratch.path().join(format!("staged-{}-{number}", std::process::id())),
                progress: engine.progress.clone(),
                reading: table.stated_reading(),
            };
            warnings.extend(table.stage(Arc::new(work), opened, engine.resources.threads).await?);
        }
        self.warnings.extend(warnings.clone());
        Ok(warnings)
    }

    /// Moves what is staged to `folder`, where a cluster's executors can read it.
    pub async fn share_staged(&mut self, folder: &Location) -> Result<()> {
        let failure = |cause: std::io::Error| {
            Error::system(format!("cannot write to {}: {cause}", folder.display(&folder.path)))
                .help("check the space and permissions there")
        };
        let is_unshared = |table: &&mut Table| {
            table.format == Format::Staged && table.location.path != folder.path
        };
        for table in self.tables.iter_mut().filter(is_unshared) {
            for part in &mut table.parts {
                let local = table.location.display(&part.file.location);
                let shared =
                    folder.path.clone().join(part.file.location.filename().unwrap_or_default());
                let mut upload = BufWriter::new(folder.store.clone(), shared.clone());
                tokio::io::copy(
                    &mut tokio::fs::File::open(&local).await.map_err(failure)?,
                    &mut upload,
                )
                .await
                .map_err(failure)?;
                upload.shutdown().await.map_err(failure)?;
                let _ = std::fs::remove_file(local);
                part.file.location = shared;
            }
            table.location = folder.clone();
        }
        Ok(())
    }
}

struct Work {
    /// The table's.
    columns: Vec<usize>,
    limit: Option<u64>,
    prefix: PathBuf,
    progress: Arc<Progress>,
    reading: Reading,
}

impl Work {
    fn stager(&self, part: usize) -> Stager {
        let names = self.columns.iter().chain([&PLACE]).map(|&at| column_name(at)).collect();
        Stager {
            path: self.prefix.with_extension(format!("{part}.parquet")),
            names,
            writer: None,
            rows: 0,
        }
    }

    /// `own` are the columns' positions in this file.
    fn stage_file(
        &self,
        part: usize,
        file: &DataFile,
        own: &[usize],
        limit: Option<u64>,
    ) -> Result<Staged> {
        let (mut stager, mut evidence) = (self.stager(part), vec![Evidence::default(); own.len()]);
        let warnings = file.read(own, &mut |batch| {
            self.progress.go_on()?;
            self.progress.advance(batch.num_rows());
            for (evidence, column) in evidence.iter_mut().zip(batch.columns()) {
                evidence.observe(
                    column.as_string_view_opt().into_iter().flatten().flatten(),
                    &self.reading,
                );
            }
            stager.write(&batch)?;
            Ok(limit.is_none_or(|limit| stager.rows < limit))
        })?;
        stager.finish(evidence, warnings)
    }
}

impl Table {
    async fn stage(
        &mut self,
        work: Arc<Work>,
        opened: Vec<DataFile>,
        threads: usize,
    ) -> Result<Vec<String>> {
        let (staged, mut parts) = match &mut self.origin {
            Origin::Database(query) => {
                let staged = loop {
                    let mut stager = work.stager(0);
                    let write = |batch: RecordBatch| {
                        work.progress.advance(batch.num_rows());
                        stager.write(&batch)
                    };
                    if query.read(&work.columns, work.limit, write).await? {
                        break stager.finish(Vec::new(), Vec::new())?;
                    }
                };
                for (column, field) in self.columns.iter_mut().zip(&query.fields) {
                    column.data_type = field.data_type().clone();
                }
                let mut digest = blake3::Hasher::new();
                File::open(&staged.path)
                    .and_then(|file| digest.update_reader(file).map(drop))
                    .map_err(spill_failure)?;
                (self.inputs[0].bytes, self.inputs[0].version) =
                    (digest.count(), Some(digest.finalize().to_string()));
                (vec![staged], vec![(query.name.clone(), None, Vec::new())])
            }
            Origin::Files { files, .. } => {
                let part = |(file, opened): (&ObjectMeta, &DataFile)| {
                    (
                        opened.origin.name.clone(),
                        Some(opened.place_name()),
                        super::listing::hive_values(&file.location),
                    )
                };
                let parts = files.iter().zip(&opened).map(part).collect();
                (self.stage_files(&work, &opened, threads).await?, parts)
            }
        };
        (self.format, self.rows) =
            (Format::Staged, Some(staged.iter().map(|part| part.rows).sum()));
        self.parts.clear();
        let mut warnings = Vec::new();
        for (staged, (name, place_name, folders)) in staged.into_iter().zip(parts.drain(..)) {
            self.location = Location::parse(&staged.path.to_string_lossy())?;
            let file =
                self.location.store.head(&self.location.path).await.map_err(spill_failure)?;
            self.parts.push(Part { file, name, place_name, folders });
            work.columns
                .iter()
                .zip(&staged.evidence)
                .for_each(|(&at, more)| self.columns[at].evidence.merge(more));
            warnings.extend(staged.warnings);
        }
        if let Some(first) = opened.first() {
            self.settle_readings(first.unshown_marks());
        }
        Ok(warnings)
    }

    async fn stage_files(
        &self,
        work: &Arc<Work>,
        opened: &[DataFile],
        threads: usize,
    ) -> Result<Vec<Staged>> {
        let limit = work.limit.map(|limit| limit.div_ceil(opened.len() as u64));
        let staging = opened.iter().enumerate().map(|(part, file)| {
            let positions = self.positions_in(&file.fields);
            let own: Option<Vec<usize>> = work.columns.iter().map(|&at| positions[at]).collect();
            let (work, file) = (work.clone(), file.clone());
            async move {
                let own = own.ok_or_else(|| {
                    Error::data(format!(
                        "the header of {} is not where its start suggests",
                        file.origin.name
                    ))
                    .help("set format.header_row and format.separator")
                })?;
                let staged =
                    tokio::task::spawn_blocking(move || work.stage_file(part, &file, &own, limit))
                        .await;
                staged.map_err(|cause| {
                    Error::system(format!("converting the input failed unexpectedly: {cause}"))
                })?
            }
        });
        stream::iter(staging).buffered(threads).try_collect().await
    }
}
