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
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::ExecutionPlan;
use eqla_panel::Stoppable;
use eqla_sources::{PLACE, ScannedFile, SourceTable, Storage, column_name};

/// Which of a table's files to read, and in how many tasks.
#[derive(Clone)]
pub(crate) struct Selection {
    pub files: Range<usize>,
    pub tasks: usize,
    /// `None` leaves it to DataFusion.
    pub batch_rows: Option<usize>,
}

impl Selection {
    pub fn one_task(files: Range<usize>) -> Self {
        Self { files, tasks: 1, batch_rows: None }
    }
}

/// `columns` are positions in [`SourceTable::columns`].
pub(crate) fn scan_table(
    table: &SourceTable,
    columns: &[usize],
    selection: &Selection,
) -> Stoppable<Arc<dyn ExecutionPlan>> {
    if let Some(conflict) = columns.iter().find_map(|&at| table.columns.get(at)?.conflict.clone()) {
        return Err(conflict.into());
    }
    let field = |at: usize| {
        let column = &table.columns[at];
        let is_named = table.format == Storage::Parquet && at < table.columns_in_files;
        let name = if is_named { column.name.clone() } else { column_name(at) };
        Arc::new(Field::new(name, column.data_type.clone(), true))
    };
    let place = Arc::new(Field::new(column_name(PLACE), DataType::Utf8View, true));
    let place = (table.format == Storage::Staged).then_some(place);
    let position = |&at: &usize| match at {
        PLACE => table.columns_in_files,
        _ => at + usize::from(place.is_some() && at >= table.columns_in_files),
    };
    let positions = columns.iter().map(position).collect();
    let in_files =
        Schema::new((0..table.columns_in_files).map(field).chain(place).collect::<Vec<_>>());
    let in_folders: Vec<_> = (table.columns_in_files..table.columns.len()).map(field).collect();
    let schema =
        TableSchema::builder(Arc::new(in_files)).with_table_partition_cols(in_folders).build();
    let source: Arc<dyn FileSource> = match table.format {
        Storage::Parquet | Storage::Staged => Arc::new(ParquetSource::new(schema)),
        Storage::Csv(separator) => Arc::new(CsvSource::new(schema).with_csv_options(
            CsvOptions::default().with_has_header(true).with_delimiter(separator),
        )),
    };
    let config = FileScanConfigBuilder::new(ObjectStoreUrl::parse(&table.location.root)?, source)
        .with_file_groups(stretches(table, selection))
        .with_projection_indices(Some(positions))?
        .with_batch_size(selection.batch_rows)
        .with_preserve_order(true)
        .build();
    Ok(DataSourceExec::from_data_source(config))
}

/// Cuts the files, laid end to end, into stretches of equal size.
fn stretches(table: &SourceTable, selection: &Selection) -> Vec<FileGroup> {
    let parts = &table.parts[selection.files.clone()];
    let total: u64 = parts.iter().map(|part| part.file.size).sum();
    let length = total.div_ceil(selection.tasks as u64).max(1);
    let mut groups = vec![Vec::new(); selection.tasks];
    let mut offset = 0;
    for part in parts {
        let (mut start, size) = (0, part.file.size);
        while start < size {
            let task = (offset + start) / length;
            let end = size.min((task + 1) * length - offset);
            let mut piece = with_folder_values(table, part);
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

fn with_folder_values(table: &SourceTable, part: &ScannedFile) -> PartitionedFile {
    let values = table.columns[table.columns_in_files..].iter().map(|column| {
        let pair = part.folders.iter().find(|(key, _)| *key == column.name);
        ScalarValue::Utf8View(pair.and_then(|(_, value)| value.clone()))
    });
    PartitionedFile::new_from_meta(part.file.clone()).with_partition_values(values.collect())
}
