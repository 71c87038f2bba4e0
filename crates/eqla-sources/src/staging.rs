//! Copies the columns that a pipeline uses to temporary Parquet, from what cannot be scanned.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Field, Schema};
use eqla_base::{Error, Location, Notice, Progress, Result, hive_values, scratch_failure};
use eqla_formats::{DataFile, Evidence, Reading};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::buffered::BufWriter;
use object_store::{ObjectMeta, ObjectStoreExt};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use tokio::io::AsyncWriteExt;

use crate::table::{Origin, PLACE, ScannedFile, SourceTable, Storage, column_name};

const ROW_GROUP_BYTES: usize = 32 << 20;

struct Staged {
    path: PathBuf,
    rows: u64,
    evidence: Vec<Evidence>,
    warnings: Vec<Notice>,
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
                let file = File::create(&self.path).map_err(scratch_failure)?;
                self.writer.insert(
                    ArrowWriter::try_new(file, schema.clone(), Some(properties.build()))
                        .map_err(scratch_failure)?,
                )
            }
        };
        let batch =
            RecordBatch::try_new(schema, batch.columns().to_vec()).map_err(scratch_failure)?;
        writer.write(&batch).map_err(scratch_failure)?;
        if writer.in_progress_size() >= ROW_GROUP_BYTES {
            writer.flush().map_err(scratch_failure)?;
        }
        self.rows += batch.num_rows() as u64;
        Ok(())
    }

    fn finish(mut self, evidence: Vec<Evidence>, warnings: Vec<Notice>) -> Result<Staged> {
        if self.writer.is_none() {
            let only = Field::new("", arrow::datatypes::DataType::Int64, true);
            self.names = vec![column_name(PLACE)];
            self.write(&RecordBatch::new_empty(Arc::new(Schema::new(vec![only]))))?;
        }
        self.writer.map(ArrowWriter::close).transpose().map_err(scratch_failure)?;
        Ok(Staged { path: self.path, rows: self.rows, evidence, warnings })
    }
}

pub(crate) struct StagingJob {
    /// The table's.
    pub columns: Vec<usize>,
    pub limit: Option<u64>,
    pub prefix: PathBuf,
    pub progress: Arc<Progress>,
    pub reading: Reading,
}

impl StagingJob {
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

impl SourceTable {
    /// Moves what is staged to `folder`, unless it is there.
    pub(crate) async fn share_staged(&mut self, folder: &Location) -> std::io::Result<()> {
        if self.format != Storage::Staged || self.location.path == folder.path {
            return Ok(());
        }
        for part in &mut self.parts {
            let local = self.location.display(&part.file.location);
            let shared =
                folder.path.clone().join(part.file.location.filename().unwrap_or_default());
            let mut upload = BufWriter::new(folder.store.clone(), shared.clone());
            tokio::io::copy(&mut tokio::fs::File::open(&local).await?, &mut upload).await?;
            upload.shutdown().await?;
            let _ = std::fs::remove_file(local);
            part.file.location = shared;
        }
        self.location = folder.clone();
        Ok(())
    }

    pub(crate) async fn stage(
        &mut self,
        job: Arc<StagingJob>,
        opened: Vec<DataFile>,
        threads: usize,
    ) -> Result<Vec<Notice>> {
        let (staged, mut parts) = match &mut self.origin {
            Origin::Database(query) => {
                let staged = loop {
                    let mut stager = job.stager(0);
                    let write = |batch: RecordBatch| {
                        job.progress.advance(batch.num_rows());
                        stager.write(&batch)
                    };
                    if query.read(&job.columns, job.limit, write).await? {
                        break stager.finish(Vec::new(), Vec::new())?;
                    }
                };
                for (column, field) in self.columns.iter_mut().zip(&query.fields) {
                    column.data_type = field.data_type().clone();
                }
                let mut digest = blake3::Hasher::new();
                File::open(&staged.path)
                    .and_then(|file| digest.update_reader(file).map(drop))
                    .map_err(scratch_failure)?;
                (self.inputs[0].bytes, self.inputs[0].version) =
                    (digest.count(), Some(digest.finalize().to_string()));
                (vec![staged], vec![(query.name.clone(), None, Vec::new())])
            }
            Origin::Files { files, .. } => {
                let part = |(file, opened): (&ObjectMeta, &DataFile)| {
                    (
                        opened.origin.name.clone(),
                        Some(opened.place_name()),
                        hive_values(file.location.as_ref()),
                    )
                };
                let parts = files.iter().zip(&opened).map(part).collect();
                (self.stage_files(&job, &opened, threads).await?, parts)
            }
        };
        (self.format, self.rows) =
            (Storage::Staged, Some(staged.iter().map(|part| part.rows).sum()));
        self.parts.clear();
        let mut warnings = Vec::new();
        for (staged, (name, place_name, folders)) in staged.into_iter().zip(parts.drain(..)) {
            self.location = Location::parse(&staged.path.to_string_lossy())?;
            let file =
                self.location.store.head(&self.location.path).await.map_err(scratch_failure)?;
            self.parts.push(ScannedFile { file, name, place_name, folders });
            job.columns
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
        job: &Arc<StagingJob>,
        opened: &[DataFile],
        threads: usize,
    ) -> Result<Vec<Staged>> {
        let limit = job.limit.map(|limit| limit.div_ceil(opened.len() as u64));
        let staging = opened.iter().enumerate().map(|(part, file)| {
            let positions = self.positions_in(&file.fields);
            let own: Option<Vec<usize>> = job.columns.iter().map(|&at| positions[at]).collect();
            let (job, file) = (job.clone(), file.clone());
            async move {
                let own = own.ok_or_else(|| {
                    Error::data(format!(
                        "the header of {} is not where its start suggests",
                        file.origin.name
                    ))
                    .help("set format.header_row and format.separator")
                })?;
                let staged =
                    tokio::task::spawn_blocking(move || job.stage_file(part, &file, &own, limit))
                        .await;
                staged.map_err(|cause| {
                    Error::system(format!("converting the input failed unexpectedly: {cause}"))
                })?
            }
        });
        stream::iter(staging).buffered(threads).try_collect().await
    }
}
