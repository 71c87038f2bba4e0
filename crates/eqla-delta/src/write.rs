//! Gives a table new rows in place of all its old ones, in one commit.
//!
//! Every commit carries its load's *ticket*, as the version of the application `eqla`. A commit succeeds
//! only on the version that it has seen, and never over a higher ticket, so of two loads that meet the one
//! with the higher ticket ends up holding every table.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use delta_kernel::committer::FileSystemCommitter;
use delta_kernel::engine::arrow_conversion::TryFromArrow;
use delta_kernel::engine::arrow_data::{ArrowEngineData, EngineDataArrowExt};
use delta_kernel::expressions::{ColumnName, Scalar};
use delta_kernel::schema::{DataType, StructField, StructType};
use delta_kernel::transaction::create_table::{CreateTableTransaction, create_table};
use delta_kernel::transaction::data_layout::DataLayout;
use delta_kernel::transaction::{
    CommitResult, CommittedTransaction, Transaction, UpdateTableOperation, WriteState,
};
use delta_kernel::{FileMeta, KernelError, SnapshotRef};
use delta_kernel_default_engine::build_add_file_metadata;
use delta_kernel_default_engine::parquet::DataFileMetadata;
use delta_kernel_default_engine::stats::collect_stats;
use eqla_base::{ACCESS_HELP, Error, Result};
use object_store::{ObjectStoreExt, PutPayload};

use crate::log::{Log, plain};
use crate::read::{LoggedColumn, TableVersion};

const APPLICATION: &str = "eqla";
const WRITER: &str = concat!("eqla/", env!("CARGO_PKG_VERSION"));
/// Delta's usual interval. Without checkpoints, opening a table reads every commit.
const COMMITS_PER_CHECKPOINT: u64 = 10;
/// Readers can pass over files by the ranges of these.
const INDEXED: [&str; 2] = ["firm", "year"];

/// The latest version of a table.
#[derive(Clone)]
pub struct Head {
    /// Its columns.
    pub columns: Vec<LoggedColumn>,
    /// The ticket of the load that last wrote it. `None` if eqla did not make it.
    pub ticket: Option<i64>,
    snapshot: SnapshotRef,
}

impl Head {
    /// The names of its partition columns, outermost first.
    pub fn partitions(&self) -> &[String] {
        self.snapshot.table_configuration().logical_partition_columns()
    }

    /// The number of its last commit.
    pub fn version(&self) -> u64 {
        self.snapshot.version()
    }
}

/// The shape that a table is to have. It takes data files, which count only once they are committed.
#[derive(Clone)]
pub struct Draft {
    log: Log,
    schema: Arc<StructType>,
    partitions: Vec<String>,
    state: Arc<WriteState>,
}

/// A data file that was written, as the log will list it.
#[derive(Clone)]
pub struct Added(RecordBatch);

/// What became of a commit.
pub enum Commit {
    /// The table has the rows at this version.
    Done(u64),
    /// Another writer took the next version first.
    Raced,
}

/// A table is made by its first commit.
enum Opened {
    New(CreateTableTransaction),
    Old(Transaction),
}

impl Log {
    /// `None` if there is no table yet.
    pub async fn head(&self) -> Result<Option<Head>> {
        if !self.exists().await? {
            return Ok(None);
        }
        self.blocking(|log| {
            let snapshot = log.snapshot(None).map_err(|cause| log.failure(cause))?;
            let ticket = snapshot.get_app_id_version(APPLICATION, &*log.engine);
            let ticket = ticket.map_err(|cause| log.failure(cause))?;
            Ok(Some(Head { columns: log.columns(&snapshot)?, ticket, snapshot }))
        })
        .await
    }

    /// The files of the version that `head` is.
    pub async fn contents(&self, head: &Head) -> Result<TableVersion> {
        let snapshot = head.snapshot.clone();
        self.blocking(|log| log.version(snapshot)).await
    }

    /// `columns` has all those of `head`, with their types, and `partitions` are its own if it has any.
    pub async fn draft(
        &self,
        head: Option<Head>,
        columns: &Schema,
        partitions: Vec<String>,
    ) -> Result<Draft> {
        let schema =
            Arc::new(StructType::try_from_arrow(columns).map_err(|cause| self.unwritable(cause))?);
        if let Some(folder) = &self.location.local {
            std::fs::create_dir_all(folder).map_err(|cause| self.unwritable(cause))?;
        }
        let state = match self.write_state(head, &schema, &partitions).await? {
            // Another load has made it since `head` was looked for. The commit checks that the files suit it.
            Err(KernelError::TableAlreadyExistsAtPath(_)) => {
                let made = self.head().await?.filter(|head| head.partitions() == partitions);
                self.write_state(made, &schema, &partitions).await?
            }
            state => state,
        };
        Ok(Draft {
            log: self.clone(),
            schema,
            partitions,
            state: state.map_err(|cause| self.refused(cause))?,
        })
    }

    async fn write_state(
        &self,
        head: Option<Head>,
        schema: &Arc<StructType>,
        partitions: &[String],
    ) -> Result<Result<Arc<WriteState>, KernelError>> {
        let (schema, partitions) = (schema.clone(), partitions.to_vec());
        self.blocking(move |log| {
            let state =
                log.open(head.as_ref(), &schema, &partitions).and_then(|opened| match opened {
                    Opened::New(transaction) => transaction.write_state(),
                    Opened::Old(transaction) => transaction.write_state(),
                });
            Ok(state.map_err(plain))
        })
        .await
    }

    fn open(
        &self,
        head: Option<&Head>,
        schema: &Arc<StructType>,
        partitions: &[String],
    ) -> Result<Opened, KernelError> {
        let committer = Box::new(FileSystemCommitter::new());
        let Some(Head { snapshot, .. }) = head else {
            let layout = if partitions.is_empty() {
                DataLayout::None
            } else {
                DataLayout::partitioned(partitions)
            };
            let table = create_table(self.url.as_str(), schema.clone(), WRITER, true)
                .with_data_layout(layout);
            return table.build(&*self.engine, committer).map(Opened::New);
        };
        let update = snapshot.clone().update_table(UpdateTableOperation::Write, WRITER, true);
        let new = schema.fields().filter(|field| snapshot.schema().field(field.name()).is_none());
        let update = new.fold(update, |update, field| update.add_column(field.clone()));
        update.build(&*self.engine, committer).map(Opened::Old)
    }

    fn unwritable(&self, cause: impl std::fmt::Display) -> Error {
        let help = match self.location.local {
            Some(_) => "check the space and permissions there",
            None => ACCESS_HELP,
        };
        Error::system(format!("cannot write the Delta table {}: {cause}", self.name())).help(help)
    }

    fn refused(&self, cause: KernelError) -> Error {
        match plain(cause) {
            cause @ KernelError::Unsupported(_) => self.failure(cause),
            cause => self.unwritable(cause),
        }
    }
}

impl Draft {
    /// Stores `bytes`, which are `rows` as Parquet, under a `name` that no file of the table has had.
    /// `partition` has a value for each partition column.
    pub async fn add(
        &self,
        name: &str,
        partition: &[Option<String>],
        rows: &RecordBatch,
        bytes: PutPayload,
    ) -> Result<Added> {
        let (log, size) = (&self.log, bytes.content_length() as u64);
        let (logged, added) =
            self.describe(name, partition, rows, size).map_err(|cause| log.refused(cause))?;
        log.location
            .store
            .put(&log.resolve(&logged)?, bytes)
            .await
            .map_err(|cause| log.unwritable(cause))?;
        Ok(added)
    }

    fn describe(
        &self,
        name: &str,
        partition: &[Option<String>],
        rows: &RecordBatch,
        size: u64,
    ) -> Result<(String, Added), KernelError> {
        let mut values = HashMap::new();
        for (column, text) in self.partitions.iter().zip(partition) {
            let value = match (self.schema.field(column).map(StructField::data_type), text) {
                (Some(DataType::Primitive(of)), Some(text)) => of.parse_scalar(text)?,
                (of, _) => Scalar::Null(of.cloned().unwrap_or(DataType::STRING)),
            };
            values.insert(column.clone(), value);
        }
        let context = match self.state.write_context_builder() {
            context if values.is_empty() => context.build()?,
            context => context.with_partition_values(values).build()?,
        };
        let location = context.write_dir().join(name)?;
        let indexed = INDEXED.into_iter().filter(|name| rows.column_by_name(name).is_some());
        let indexed = Vec::from_iter(indexed.map(|name| ColumnName::new([name])));
        let stats = collect_stats(rows, &indexed, context.physical_data_schema())?;
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as i64;
        let logged = context.resolve_file_path(&location)?;
        let file = DataFileMetadata::new(FileMeta::new(location, now, size), stats);
        Ok((logged, Added(build_add_file_metadata(file, &context).try_into_record_batch()?)))
    }

    /// Whether files that were written for this shape are right for the table as it is now.
    pub fn suits(&self, head: &Head) -> bool {
        let has_other_type = |field: &StructField| {
            let mut own = self
                .schema
                .fields()
                .filter(|own| own.name().to_lowercase() == field.name().to_lowercase());
            own.any(|own| (own.name(), own.data_type()) != (field.name(), field.data_type()))
        };
        head.partitions() == self.partitions && !head.snapshot.schema().fields().any(has_other_type)
    }

    /// Makes `files` the whole of the version after `head`.
    pub async fn commit(
        &self,
        head: Option<Head>,
        files: Vec<Added>,
        ticket: i64,
    ) -> Result<Commit> {
        let draft = self.clone();
        self.log
            .blocking(move |log| match draft.replace(head.as_ref(), files, ticket).map_err(plain) {
                Ok(Some(done)) => {
                    let version = done.commit_version();
                    // The commit stands without it, and a later one tries again.
                    if done.post_commit_stats().commits_since_checkpoint >= COMMITS_PER_CHECKPOINT {
                        let _ = log
                            .snapshot(Some(version))
                            .and_then(|at| at.checkpoint(&*log.engine, None));
                    }
                    Ok(Commit::Done(version))
                }
                Ok(None) | Err(KernelError::TableAlreadyExistsAtPath(_)) => Ok(Commit::Raced),
                Err(cause) => Err(log.refused(cause)),
            })
            .await
    }

    fn replace(
        &self,
        head: Option<&Head>,
        files: Vec<Added>,
        ticket: i64,
    ) -> Result<Option<CommittedTransaction>, KernelError> {
        match self.log.open(head, &self.schema, &self.partitions)? {
            Opened::New(transaction) => self.finish(transaction, files, ticket),
            Opened::Old(mut transaction) => {
                for head in head.iter() {
                    for old in head
                        .snapshot
                        .clone()
                        .scan_builder()
                        .build()?
                        .scan_metadata(&*self.log.engine)?
                    {
                        transaction.remove_files(old?.scan_files);
                    }
                }
                self.finish(transaction, files, ticket)
            }
        }
    }

    fn finish<S>(
        &self,
        transaction: Transaction<S>,
        files: Vec<Added>,
        ticket: i64,
    ) -> Result<Option<CommittedTransaction>, KernelError> {
        let mut transaction = transaction.with_transaction_id(APPLICATION.to_string(), ticket);
        files
            .into_iter()
            .for_each(|Added(file)| transaction.add_files(Box::new(ArrowEngineData::new(file))));
        match transaction.commit(&*self.log.engine)? {
            CommitResult::Committed(done) => Ok(Some(done)),
            CommitResult::Conflicted(_) => Ok(None),
            CommitResult::Retryable(failed) => Err(failed.error),
        }
    }
}
