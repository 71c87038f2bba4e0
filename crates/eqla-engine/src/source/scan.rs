//! DataFusion's scan of a table, cut into tasks that each read one unbroken stretch of it.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::common::config::CsvOptions;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    CsvSource, FileGroup, FileScanConfigBuilder, FileSource, ParquetSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_plan::ExecutionPlan;

use super::{Format, Part, Table};
use crate::failure::Flow;
use crate::operator::Operator;
use crate::read;

/// DataFusion's own default.
const UNSTREAMED_BATCH_ROWS: usize = 8192;

/// Stands for the column of a staged table that says where a row was in its file.
pub(crate) const PLACE: usize = usize::MAX;

/// Headers may be blank or repeated, so only Parquet's columns go by their own names.
pub(super) fn column_name(at: usize) -> String {
    if at == PLACE { "eqla_place".to_string() } else { format!("eqla_column_{at}") }
}

/// Which of a table's files to read, and in how many tasks.
#[derive(Clone)]
pub(crate) struct Selection {
    pub files: Range<usize>,
    pub tasks: usize,
    /// `None` leaves it to DataFusion.
    pub batch_rows: Option<usize>,
    /// Whether it is for a pass in this process, which can use [`read`].
    pub is_local_pass: bool,
}

impl Selection {
    pub fn one_task(files: Range<usize>) -> Self {
        Self { files, tasks: 1, batch_rows: None, is_local_pass: false }
    }
}

impl Table {
    /// `columns` are positions in [`Table::columns`].
    pub fn scan(&self, columns: &[usize], selection: &Selection) -> Flow<Arc<dyn ExecutionPlan>> {
        if let Some(conflict) =
            columns.iter().find_map(|&at| self.columns.get(at)?.conflict.clone())
        {
            return Err(conflict.into());
        }
        let field = |at: usize| {
            let column = &self.columns[at];
            let is_named = self.format == Format::Parquet && at < self.columns_in_files;
            let name = if is_named { column.name.clone() } else { column_name(at) };
            Arc::new(Field::new(name, column.data_type.clone(), true))
        };
        let is_flat = columns
            .iter()
            .all(|&at| self.columns.get(at).is_some_and(|column| !column.data_type.is_nested()));
        let is_on_disk = self.format == Format::Parquet && self.location.local.is_some();
        if selection.is_local_pass
            && is_on_disk
            && is_flat
            && columns.is_sorted()
            && columns[0] < self.columns_in_files
        {
            return self.read_from_disk(
                columns,
                Schema::new(Vec::from_iter(columns.iter().copied().map(field))),
                selection,
            );
        }
        let place = Arc::new(Field::new(column_name(PLACE), DataType::Utf8View, true));
        let place = (self.format == Format::Staged).then_some(place);
        let position = |&at: &usize| match at {
            PLACE => self.columns_in_files,
            _ => at + usize::from(place.is_some() && at >= self.columns_in_files),
        };
        let positions = columns.iter().map(position).collect();
        let in_files =
            Schema::new((0..self.columns_in_files).map(field).chain(place).collect::<Vec<_>>());
        let in_folders: Vec<_> = (self.columns_in_files..self.columns.len()).map(field).collect();
        let schema =
            TableSchema::builder(Arc::new(in_files)).with_table_partition_cols(in_folders).build();
        let source: Arc<dyn FileSource> = match self.format {
            Format::Parquet | Format::Staged => Arc::new(ParquetSource::new(schema)),
            Format::Csv(separator) => Arc::new(CsvSource::new(schema).with_csv_options(
                CsvOptions::default().with_has_header(true).with_delimiter(separator),
            )),
        };
        let config = FileScanConfigBuilder::new(self.location.root.clone(), source)
            .with_file_groups(self.stretches(selection))
            .with_projection_indices(Some(positions))?
            .with_batch_size(selection.batch_rows)
            .with_preserve_order(true)
            .build();
        Ok(DataSourceExec::from_data_source(config))
    }

    fn read_from_disk(
        &self,
        columns: &[usize],
        schema: Schema,
        selection: &Selection,
    ) -> Flow<Arc<dyn ExecutionPlan>> {
        let in_folders = columns.iter().filter_map(|at| at.checked_sub(self.columns_in_files));
        let piece = |file: &PartitionedFile| read::Piece {
            path: self.location.display(&file.object_meta.location).into(),
            bytes: file
                .range
                .as_ref()
                .map_or(0..u64::MAX, |range| range.start as u64..range.end as u64),
            folder_values: in_folders.clone().map(|at| file.partition_values[at].clone()).collect(),
        };
        let tasks = self
            .stretches(selection)
            .iter()
            .map(|files| files.iter().map(piece).collect())
            .collect();
        let batch_rows = selection.batch_rows.unwrap_or(UNSTREAMED_BATCH_ROWS);
        Operator::Read(Arc::new(read::Spec { schema: Arc::new(schema), tasks, batch_rows }))
            .over(Vec::new())
    }

    /// Cuts the files, laid end to end, into stretches of equal size.
    fn stretches(&self, selection: &Selection) -> Vec<FileGroup> {
        let parts = &self.parts[selection.files.clone()];
        let total: u64 = parts.iter().map(|part| part.file.size).sum();
        let length = total.div_ceil(selection.tasks as u64).max(1);
        let mut groups = vec![Vec::new(); selection.tasks];
        let mut offset = 0;
        for part in parts {
            let (mut start, size) = (0, part.file.size);
            while start < size {
                let task = (offset + start) / length;
                let end = size.min((task + 1) * length - offset);
                let mut piece = self.with_folder_values(part);
                if end - start < size {
                    piece = piece.with_range(start as i64, end as i64);
                }
                groups[task as usize].push(piece);
                start = end;
            }
            offset += size;
        }
        groups.into_iter().filter(|group| !group.is_empty()).map(FileGroup::new).collect()
    }

    fn with_folder_values(&self, part: &Part) -> PartitionedFile {
        let values = self.columns[self.columns_in_files..].iter().map(|column| {
            let pair = part.folders.iter().find(|(key, _)| *key == column.name);
            ScalarValue::Utf8View(pair.and_then(|(_, value)| value.clone()))
        });
        PartitionedFile::new_from_meta(part.file.clone()).with_partition_values(values.collect())
    }
}
