//! One version of a table: its columns, and the files and rows that count.

use std::collections::HashMap;

use arrow::datatypes::Field;
use delta_kernel::engine::arrow_conversion::TryFromKernel;
use delta_kernel::scan::state::{DvInfo, ScanFile};
use delta_kernel::{KernelError, SnapshotRef};
use eqla_base::{Error, Fault, Result};
use object_store::ObjectMeta;

use crate::log::{Log, plain};

/// A table as it was after one commit.
pub struct TableVersion {
    /// The commit's number.
    pub number: u64,
    /// Its columns.
    pub columns: Vec<LoggedColumn>,
    /// Its data files, in no order.
    pub files: Vec<LiveFile>,
}

/// A column, as the log declares it. A file that is older than the column lacks it.
#[derive(Clone)]
pub struct LoggedColumn {
    /// Its name and type.
    pub field: Field,
    /// Its name in the data files, which a renamed column keeps.
    pub stored_name: String,
    /// Its Parquet field id, where the table maps columns.
    pub id: Option<i64>,
    /// Whether its values are in the log instead of the files.
    pub is_partition: bool,
}

/// A data file of a version.
#[derive(Clone)]
pub struct LiveFile {
    /// Its place in the table's store.
    pub file: ObjectMeta,
    /// Its partition's values by stored name. A missing value is left out.
    pub partition: HashMap<String, String>,
    /// The rows of it that do not count, if there are any.
    pub deletions: Option<Deletions>,
}

/// A file's deletion vector.
#[derive(Clone)]
pub struct Deletions {
    /// The number of rows that it deletes.
    pub count: u64,
    vector: DvInfo,
}

impl Log {
    /// The version of this `number`, or the latest.
    pub async fn read(&self, number: Option<u64>) -> Result<TableVersion> {
        self.blocking(move |log| {
            let snapshot = log.snapshot(number).map_err(|cause| log.unopened(number, cause))?;
            log.version(snapshot)
        })
        .await
    }

    /// The positions of the deleted rows in their file, from 0 and rising.
    pub async fn deleted_rows(&self, deletions: &Deletions) -> Result<Vec<u64>> {
        let Deletions { count, vector } = deletions.clone();
        self.blocking(move |log| {
            let rows = vector
                .get_row_indexes(&*log.engine, &log.url)
                .map_err(|cause| log.failure(cause))?;
            rows.filter(|rows| rows.len() as u64 == count).ok_or_else(|| {
                log.damaged("a deletion vector is not of the size that the log gives")
            })
        })
        .await
    }

    fn unopened(&self, number: Option<u64>, cause: KernelError) -> Error {
        let cause = plain(cause);
        let (reason, failure) = (cause.to_string(), self.failure(cause));
        let number = number.filter(|_| failure.fault() == Fault::Data);
        let Some((number, Ok(latest))) = number.map(|number| (number, self.snapshot(None))) else {
            return failure;
        };
        let (name, latest) = (self.name(), latest.version());
        if number > latest {
            return Error::data(format!("the Delta table {name} has no version {number}")).help(
                format!("its latest is {latest}; give that or an earlier one, or remove `version`"),
            );
        }
        Error::data(format!("version {number} of the Delta table {name} cannot be read"))
            .detail(format!("cause: {reason}"))
            .help(format!(
                "old commits are cleared from a log; give a later version, up to {latest}"
            ))
    }

    pub(crate) fn columns(&self, snapshot: &SnapshotRef) -> Result<Vec<LoggedColumn>> {
        let table = snapshot.table_configuration();
        let (schema, partitions) = (snapshot.schema(), table.logical_partition_columns());
        let columns = schema.fields().map(|field| {
            Ok(LoggedColumn {
                field: Field::try_from_kernel(field).map_err(|cause| self.damaged(cause))?,
                stored_name: field.physical_name(table.column_mapping_mode()).to_string(),
                id: field.column_mapping_id(),
                is_partition: partitions.iter().any(|name| name.eq_ignore_ascii_case(field.name())),
            })
        });
        columns.collect()
    }

    pub(crate) fn version(&self, snapshot: SnapshotRef) -> Result<TableVersion> {
        let list = || {
            let (scan, mut files) = (snapshot.clone().scan_builder().build()?, Vec::new());
            for more in scan.scan_metadata(&*self.engine)? {
                files = more?.visit_scan_files(files, |files, file| files.push(file))?;
            }
            Ok(files)
        };
        let files = list().map_err(|cause| self.failure(cause))?;
        Ok(TableVersion {
            number: snapshot.version(),
            columns: self.columns(&snapshot)?,
            files: files.into_iter().map(|file| self.live_file(file)).collect::<Result<_>>()?,
        })
    }

    fn live_file(&self, logged: ScanFile) -> Result<LiveFile> {
        let ScanFile { path, size, modification_time, dv_info, mut partition_values, .. } = logged;
        partition_values.retain(|_, value| !value.is_empty());
        let count = dv_info.cardinality().map_err(|cause| self.failure(cause))?;
        let written = std::time::Duration::from_millis(modification_time.max(0) as u64);
        Ok(LiveFile {
            file: ObjectMeta {
                location: self.resolve(&path)?,
                last_modified: (std::time::UNIX_EPOCH + written).into(),
                size: size.max(0) as u64,
                e_tag: None,
                version: None,
            },
            partition: partition_values,
            deletions: count.map(|count| Deletions { count, vector: dv_info }),
        })
    }
}
