//! A whole run, as its folder holds it.

use eqla_formats::open_parquet;
use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray, new_null_array};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use bytes::Bytes;
use eqla_base::{Error, Result, WrittenFile, hive_values, store_cause, store_failure};
use eqla_results::{
    FORMAT_VERSION, MANIFEST, MOMENT_CELLS, Manifest, REPORT, Run, damaged_run, table_file,
};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::output::{LINK, Output};

const BATCH_ROWS: usize = 8192;

/// A [`Run`] together with the folder that it can fetch more from.
pub struct StoredRun {
    pub(crate) folder: Output,
    run: Run,
}

impl std::ops::Deref for StoredRun {
    type Target = Run;

    fn deref(&self) -> &Run {
        &self.run
    }
}

impl std::ops::DerefMut for StoredRun {
    fn deref_mut(&mut self) -> &mut Run {
        &mut self.run
    }
}

impl From<StoredRun> for Run {
    fn from(stored: StoredRun) -> Self {
        stored.run
    }
}

impl StoredRun {
    /// A run that is at hand, with the files that have been fetched.
    pub fn new(folder: Output, manifest: Manifest, files: HashMap<String, Bytes>) -> Self {
        Self { run: Run { name: folder.name.clone(), manifest, files }, folder }
    }

    /// Opens the run in `place`, or the latest if that is a folder of runs.
    pub async fn open(mut place: Output) -> Result<Self> {
        // An object store has no link, though users will write one.
        if let Some(parent) = place
            .path
            .parent()
            .filter(|_| place.local.is_none() && place.path.filename() == Some(LINK))
        {
            place.name.truncate(place.name.rfind(LINK).unwrap_or(place.name.len()));
            place.path = parent;
        }
        match Self::latest(&place).await? {
            Some(latest) => Ok(latest),
            None => Self::in_folder(place).await,
        }
    }

    /// The run that `LATEST` names in a folder of runs, if any.
    pub async fn latest(output: &Output) -> Result<Option<Self>> {
        match output.latest().await? {
            Some(id) => Self::in_folder(output.run(&id)).await.map(Some),
            None => Ok(None),
        }
    }

    pub(crate) async fn in_folder(folder: Output) -> Result<Self> {
        let Some(text) = folder.get(MANIFEST).await? else {
            return Err(Error::data(format!("there is no whole run at {}", folder.name)).help(
                "give a run's folder, such as out/latest, or the folder that holds the runs",
            ));
        };
        let damaged = |cause| damaged_run(&folder.name, MANIFEST, cause);
        let manifest: serde_json::Value = serde_json::from_slice(&text).map_err(damaged)?;
        if let Some(later) =
            manifest["format_version"].as_u64().filter(|&version| version > FORMAT_VERSION.into())
        {
            return Err(Error::data(format!(
                "{} has format {later}, and this eqla reads up to {FORMAT_VERSION}",
                folder.name
            ))
            .help("install a later eqla"));
        }
        let manifest = serde_json::from_value(manifest).map_err(damaged)?;
        Ok(Self::new(folder, manifest, HashMap::new()))
    }

    /// The path of one of its files within its store.
    pub fn path(&self, name: &str) -> object_store::path::Path {
        self.folder.child(name).path
    }

    /// Whether it is on this machine's disk.
    pub fn is_local(&self) -> bool {
        self.folder.local.is_some()
    }

    /// The names of the result tables.
    pub fn tables(&self) -> Vec<String> {
        let files = self
            .manifest
            .outputs
            .iter()
            .filter(|file| !file.path.contains('/') && file.path != MOMENT_CELLS);
        files.filter_map(|file| file.path.strip_suffix(".parquet").map(String::from)).collect()
    }

    /// The files in one of its folders.
    pub fn files_in(&self, folder: &str) -> impl Iterator<Item = &WrittenFile> {
        self.manifest
            .outputs
            .iter()
            .filter(move |file| file.path.split_once('/').is_some_and(|(own, _)| own == folder))
    }

    pub(crate) fn damaged(&self, file: &str, cause: impl std::fmt::Display) -> Error {
        damaged_run(&self.name, file, cause)
    }

    /// The bytes of one of its files.
    pub async fn bytes(&self, file: &str) -> Result<Bytes> {
        match self.files.get(file) {
            Some(bytes) => Ok(bytes.clone()),
            None => {
                self.folder.get(file).await?.ok_or_else(|| self.damaged(file, "it is not there"))
            }
        }
    }

    /// Loads those of the tables that the run has, for [`Run::rows`].
    pub async fn fetch(&mut self, tables: &[impl AsRef<str>]) -> Result<()> {
        for table in
            self.tables().into_iter().filter(|own| tables.iter().any(|name| name.as_ref() == own))
        {
            let file = table_file(&table);
            let bytes = self.bytes(&file).await?;
            self.files.insert(file, bytes);
        }
        Ok(())
    }

    /// One of its Parquet files, whole.
    pub async fn batch(&self, file: &str) -> Result<RecordBatch> {
        let bytes = self.bytes(file).await?;
        let read = || {
            let reader = ParquetRecordBatchReaderBuilder::try_new(bytes)?;
            let schema = reader.schema().clone();
            let batches: Vec<RecordBatch> =
                reader.with_batch_size(1 << 20).build()?.collect::<Result<_, _>>()?;
            Ok::<_, parquet::errors::ParquetError>(concat_batches(&schema, &batches)?)
        };
        read().map_err(|cause| self.damaged(file, cause))
    }

    /// The columns of one of its Parquet files, with its folders' keys last.
    pub async fn columns(&self, file: &str) -> Result<SchemaRef> {
        let opened = open_parquet(&self.folder.store, &self.folder.file(file)?).await;
        let own = opened
            .map_err(|cause| unreadable(&self.folder, file, &cause))?
            .schema()
            .fields()
            .to_vec();
        let key = |(key, _): (String, _)| {
            Arc::new(Field::new(
                &key,
                if key == "year" { DataType::Int32 } else { DataType::Utf8 },
                true,
            ))
        };
        Ok(Arc::new(Schema::new(Vec::from_iter(
            own.into_iter().chain(hive_values(file).into_iter().map(key)),
        ))))
    }

    /// The rows of a file that has these [`columns`](Self::columns). Any task can read them.
    pub fn stream(
        &self,
        file: &str,
        columns: SchemaRef,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let (folder, file) = (self.folder.clone(), file.to_string());
        let opening = async move {
            let opened = open_parquet(&folder.store, &folder.file(&file)?).await;
            let batches = opened.and_then(|reader| reader.with_batch_size(BATCH_ROWS).build());
            let (batches, labels) =
                (batches.map_err(|cause| unreadable(&folder, &file, &cause))?, hive_values(&file));
            Ok::<_, Error>(batches.map(move |batch| {
                with_labels(batch, &labels, &columns)
                    .map_err(|cause| unreadable(&folder, &file, &cause))
            }))
        };
        stream::once(opening).try_flatten().boxed()
    }

    /// Writes its page anew.
    pub async fn replace_report(&self, report: String) -> Result<()> {
        self.folder.put(REPORT, report.into()).await
    }
}

/// A store that is away has not damaged the run.
fn unreadable(run: &Output, file: &str, cause: &(dyn std::error::Error + 'static)) -> Error {
    match store_cause(cause).filter(|_| run.local.is_none()) {
        None | Some(object_store::Error::NotFound { .. }) => damaged_run(&run.name, file, cause),
        Some(cause) => store_failure(&format!("{}/{file}", run.name), cause),
    }
}

fn with_labels(
    batch: parquet::errors::Result<RecordBatch>,
    labels: &[(String, Option<String>)],
    schema: &SchemaRef,
) -> parquet::errors::Result<RecordBatch> {
    let batch = batch?;
    let (mut columns, rows) = (batch.columns().to_vec(), batch.num_rows());
    for ((_, label), field) in labels.iter().zip(schema.fields().iter().skip(columns.len())) {
        let text: Option<ArrayRef> =
            label.as_ref().map(|label| Arc::new(StringArray::new_repeated(label, rows)) as _);
        columns.push(text.map_or(Ok(new_null_array(field.data_type(), rows)), |text| {
            cast(&text, field.data_type())
        })?);
    }
    Ok(RecordBatch::try_new(schema.clone(), columns)?)
}
