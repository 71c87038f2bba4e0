//! DataFusion's scan of a table, cut into tasks that each read one unbroken stretch of it.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::common::config::CsvOptions;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    CsvSource, FileGroup, FileScanConfigBuilder, FileSource, ParquetSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectMeta;

use super::listing::hive_values;
use super::{Format, Table};
use crate::failure::Flow;

/// Which of a table's files to read, and in how many tasks.
#[derive(Clone)]
pub(crate) struct Selection {
    pub files: Range<usize>,
    pub tasks: usize,
    pub whole_files: bool,
    /// `None` leaves it to DataFusion.
    pub batch_rows: Option<usize>,
}

impl Selection {
    pub fn one_task(files: Range<usize>) -> Self {
        Self { files, tasks: 1, whole_files: true, batch_rows: None }
    }
}

impl Table {
    /// `columns` are ascending positions in [`Table::columns`].
    pub fn scan(&self, columns: &[usize], selection: &Selection) -> Flow<Arc<dyn ExecutionPlan>> {
        if let Some(conflict) = columns.iter().find_map(|&at| self.columns[at].conflict.clone()) {
            return Err(conflict.into());
        }
        // CSV headers may be blank or repeated, and its columns go by position anyway.
        let field = |at: usize| {
            let column = &self.columns[at];
            let is_named = self.format == Format::Parquet && at < self.columns_in_files;
            let name = if is_named { column.name.clone() } else { format!("eqla_column_{at}") };
            Arc::new(Field::new(name, column.data_type.clone(), true))
        };
        let in_files = Schema::new((0..self.columns_in_files).map(field).collect::<Vec<_>>());
        let in_folders: Vec<_> = (self.columns_in_files..self.columns.len()).map(field).collect();
        let schema =
            TableSchema::builder(Arc::new(in_files)).with_table_partition_cols(in_folders).build();
        let source: Arc<dyn FileSource> = match self.format {
            Format::Parquet => Arc::new(ParquetSource::new(schema)),
            Format::Csv => Arc::new(
                CsvSource::new(schema)
                    .with_csv_options(CsvOptions::default().with_has_header(true)),
            ),
        };
        let config = FileScanConfigBuilder::new(self.location.root.clone(), source)
            .with_file_groups(self.stretches(selection))
            .with_projection_indices(Some(columns.to_vec()))?
            .with_batch_size(selection.batch_rows)
            .with_preserve_order(true)
            .build();
        Ok(DataSourceExec::from_data_source(config))
    }

    /// Cuts the files, laid end to end, into stretches of equal size.
    fn stretches(&self, selection: &Selection) -> Vec<FileGroup> {
        let files = &self.files[selection.files.clone()];
        let total: u64 = files.iter().map(|file| file.size).sum();
        let length = total.div_ceil(selection.tasks as u64).max(1);
        let mut groups = vec![Vec::new(); selection.tasks];
        let mut offset = 0;
        for file in files {
            let mut start = 0;
            while start < file.size {
                let task = (offset + start) / length;
                let splits = self.splittable && !selection.whole_files;
                let end =
                    if splits { file.size.min((task + 1) * length - offset) } else { file.size };
                let mut piece = self.with_folder_values(file);
                if end - start < file.size {
                    piece = piece.with_range(start as i64, end as i64);
                }
                groups[task as usize].push(piece);
                start = end;
            }
            offset += file.size;
        }
        groups.into_iter().filter(|group| !group.is_empty()).map(FileGroup::new).collect()
    }

    fn with_folder_values(&self, file: &ObjectMeta) -> PartitionedFile {
        let found = hive_values(&file.location);
        let values = self.columns[self.columns_in_files..].iter().map(|column| {
            let pair = found.iter().find(|(key, _)| *key == column.name);
            ScalarValue::Utf8View(pair.and_then(|(_, value)| value.clone()))
        });
        PartitionedFile::new_from_meta(file.clone()).with_partition_values(values.collect())
    }
}
