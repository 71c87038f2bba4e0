//! Copies the columns that a pipeline uses to temporary Parquet, from what cannot be scanned.

use std::fs::File;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, RecordBatch};
use eqla_delta::{LiveFile, Log};

use eqla_base::{Error, Location, Notice, Progress, Result, Scratch, hive_values, scratch_failure};
use eqla_formats::{DataFile, Evidence, Reading};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::buffered::BufWriter;
use object_store::{ObjectMeta, ObjectStoreExt};

use tokio::io::AsyncWriteExt;

use crate::given::GivenRows;
use crate::live_rows::LiveRows;
use crate::reshape::pivot::Pivoting;
use crate::reshape::shape::Shape;
use crate::stager::{Staged, Stager};
use crate::table::{Origin, ScannedFile, SourceTable, Storage, TableColumn};

#[derive(Clone)]
pub(crate) struct StagingJob {
    /// The table's.
    pub columns: Vec<usize>,
    pub limit: Option<u64>,
    pub prefix: PathBuf,
    pub progress: Arc<Progress>,
    pub reading: Reading,
    pub scratch: Arc<LazyLock<Scratch>>,
    pub threads: usize,
    pub memory_limit: usize,
}

impl StagingJob {
    fn stager(&self, part: usize) -> Stager {
        Stager::new(self.prefix.with_extension(format!("{part}.parquet")), &self.columns)
    }

    fn write(
        &self,
        stager: &mut Stager,
        evidence: &mut [Evidence],
        batch: &RecordBatch,
    ) -> Result<()> {
        for (evidence, column) in evidence.iter_mut().zip(batch.columns()) {
            evidence.observe(
                column.as_string_view_opt().into_iter().flatten().flatten(),
                &self.reading,
            );
        }
        stager.write(batch)
    }

    /// The same, for some columns of the table that a reshaped one is made from.
    pub fn for_stored(&self, stored: &SourceTable, mut columns: Vec<usize>) -> Self {
        columns.retain(|&at| at < stored.columns_in_files && stored.columns[at].conflict.is_none());
        let mut prefix = self.prefix.clone();
        prefix.as_mut_os_string().push("-stored");
        Self { columns, prefix, ..self.clone() }
    }

    /// `columns` are those of the reshaped table.
    async fn stage_reshaped(
        &self,
        stored: &mut SourceTable,
        shape: &Shape,
        columns: &[TableColumn],
    ) -> Result<Staged> {
        let (mut stager, mut evidence, mut warnings) =
            (self.stager(0), vec![Evidence::default(); self.columns.len()], Vec::new());
        match shape {
            // It was staged when its items were looked for.
            Shape::Long(long) => {
                let pivoting = Pivoting::new(long, stored, columns, &self.columns)?;
                pivoting
                    .run(self.prefix.clone(), self.memory_limit / 4, &self.progress, |batch| {
                        self.write(&mut stager, &mut evidence, &batch)
                    })
                    .await?
            }
            Shape::Wide(wide) => {
                if stored.format != Storage::Parquet {
                    let job = self.for_stored(stored, wide.columns(&self.columns));
                    warnings = Box::pin(stored.stage(job)).await?;
                }
                wide.run(stored, columns, &self.columns, &self.progress, |batch| {
                    self.write(&mut stager, &mut evidence, &batch)?;
                    Ok(self.limit.is_none_or(|limit| stager.rows < limit))
                })
                .await?
            }
        }
        stager.finish(evidence, warnings)
    }

    fn stage_given(&self, rows: &GivenRows, encoding: Option<&str>) -> Result<Staged> {
        let mut stager = self.stager(0);
        rows.read(&self.columns, encoding, |columns| {
            self.progress.go_on()?;
            let batch = RecordBatch::try_from_iter(columns.into_iter().map(|column| ("", column)))
                .map_err(scratch_failure)?;
            self.progress.advance(batch.num_rows());
            stager.write(&batch).map(|()| true)
        })?;
        stager.finish(Vec::new(), Vec::new())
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
            self.write(&mut stager, &mut evidence, &batch)?;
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

    pub(crate) async fn stage(&mut self, job: StagingJob) -> Result<Vec<Notice>> {
        let (threads, job, mut warnings) = (job.threads, Arc::new(job), Vec::new());
        let opened = self.open_files(&job.scratch, &mut warnings).await?;
        let (staged, mut parts) = match &mut self.origin {
            Origin::Reshaped(stored, shape) => {
                let staged = job.stage_reshaped(stored, shape, &self.columns).await?;
                self.inputs.clone_from(&stored.inputs);
                let place_name =
                    if matches!(shape, Shape::Long(_)) { "the rows for" } else { "data row" };
                (vec![staged], vec![(self.name.clone(), Some(place_name), Vec::new())])
            }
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
            Origin::Given(rows) => {
                let (rows, job, encoding) =
                    (rows.clone(), job.clone(), self.settings.encoding.clone());
                let staged = tokio::task::spawn_blocking(move || {
                    job.stage_given(&rows, encoding.as_deref())
                });
                (
                    vec![staged.await.map_err(unexpected)??],
                    vec![(self.name.clone(), None, Vec::new())],
                )
            }
            Origin::Delta { log, files } => {
                let (log, files) = (log.clone(), files.clone());
                let part = |live| {
                    let ScannedFile { name, folders, .. } = self.scanned(&log, live);
                    (name, Some("data row"), folders)
                };
                match files.is_empty() {
                    true => (
                        vec![job.stager(0).finish(Vec::new(), Vec::new())?],
                        vec![(log.name(), None, Vec::new())],
                    ),
                    false => (
                        self.stage_live_rows(&job, &log, &files, threads).await?,
                        files.iter().map(part).collect(),
                    ),
                }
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
        if !opened.is_empty() || matches!(self.origin, Origin::Reshaped(..)) {
            self.settle_readings(self.unshown_marks);
        }
        Ok(warnings)
    }

    async fn stage_live_rows(
        &self,
        job: &Arc<StagingJob>,
        log: &Log,
        files: &[LiveFile],
        threads: usize,
    ) -> Result<Vec<Staged>> {
        let rows = LiveRows {
            log: log.clone(),
            columns: job.columns.iter().map(|&at| self.columns[at].clone()).collect(),
            limit: job.limit.map(|limit| limit.div_ceil(files.len() as u64)),
            progress: job.progress.clone(),
        };
        let rows = Arc::new(rows);
        let staging = files.iter().cloned().enumerate().map(|(part, file)| {
            let (rows, stager) = (rows.clone(), job.stager(part));
            async move {
                tokio::spawn(async move { rows.copy(&file, stager).await })
                    .await
                    .map_err(unexpected)?
            }
        });
        stream::iter(staging).buffered(threads).try_collect().await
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
                staged.map_err(unexpected)?
            }
        });
        stream::iter(staging).buffered(threads).try_collect().await
    }
}

fn unexpected(cause: tokio::task::JoinError) -> Error {
    Error::system(format!("converting the input failed unexpectedly: {cause}"))
}
