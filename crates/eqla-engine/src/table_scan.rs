//! The scan of a table, cut into tasks that each read one unbroken stretch of it.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder, ParquetSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::ExecutionPlan;
use eqla_base::{ColumnKind, Stoppable};
use eqla_sources::{PLACE, ScannedFile, SourceTable, Storage, column_name};

use crate::operator::Operator;
use crate::operator::decode::Decoding;
use crate::operator::held::HeldScan;
use crate::operator::parts::part_numbers;
use crate::operator::text::{Stretch, TextScan};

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
    let is_counted = |&at: &usize| {
        at >= table.columns_in_files
            && table.columns.get(at).is_some_and(|own| own.kind == ColumnKind::Position)
    };
    match columns.iter().position(is_counted) {
        None => scan_stored(table, columns, selection),
        // Only a task that reads from the start knows a row's position.
        Some(at) => Operator::Number(at).over(vec![scan_stored(
            table,
            columns,
            &Selection { tasks: 1, ..selection.clone() },
        )?]),
    }
}

fn scan_stored(
    table: &SourceTable,
    columns: &[usize],
    selection: &Selection,
) -> Stoppable<Arc<dyn ExecutionPlan>> {
    if let Some(conflict) = columns.iter().find_map(|&at| table.columns.get(at)?.conflict.clone()) {
        return Err(conflict.into());
    }
    if let Some(rows) = table.held() {
        let scan = HeldScan::new(table, rows, columns, selection.tasks, selection.batch_rows);
        let leaf = part_numbers(scan.tasks.len())?;
        return Operator::Held(Arc::new(scan)).over(vec![leaf]);
    }
    let tasks = stretches(table, selection);
    if let Storage::Csv(separator) = table.format {
        return scan_text(table, separator, columns, &tasks);
    }
    let field = |at: usize| {
        let column = &table.columns[at];
        let is_named = table.format == Storage::Parquet && at < table.columns_in_files;
        let name = if is_named { column.name_in_files().to_string() } else { column_name(at) };
        let stored = if column.is_bytes { DataType::BinaryView } else { column.data_type.clone() };
        Arc::new(Field::new(name, stored, true))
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
    let source = Arc::new(ParquetSource::new(schema));
    let groups = tasks.iter().map(|own| {
        let pieces = own.iter().map(|(part, bytes)| parquet_piece(table, part, bytes));
        pieces.collect::<Stoppable<_>>().map(FileGroup::new)
    });
    let config = FileScanConfigBuilder::new(ObjectStoreUrl::parse(&table.location.root)?, source)
        .with_file_groups(groups.collect::<Stoppable<_>>()?)
        .with_projection_indices(Some(positions))?
        .with_batch_size(selection.batch_rows)
        .with_preserve_order(true)
        .build();
    let scan = DataSourceExec::from_data_source(config);
    if !columns.iter().any(|&at| table.columns.get(at).is_some_and(|column| column.is_bytes)) {
        return Ok(scan);
    }
    let decoding =
        Decoding { source: table.name.clone(), encoding: table.settings.encoding.clone() };
    Operator::Decode(decoding).over(vec![scan])
}

/// What one task reads: some bytes of each of some files.
type Task<'a> = Vec<(&'a ScannedFile, Range<u64>)>;

fn scan_text(
    table: &SourceTable,
    separator: u8,
    columns: &[usize],
    tasks: &[Task<'_>],
) -> Stoppable<Arc<dyn ExecutionPlan>> {
    let stretch = |(part, bytes): &(&ScannedFile, Range<u64>)| Stretch {
        path: part.file.location.to_string(),
        size: part.file.size,
        bytes: bytes.clone(),
        folder_values: folder_values(table, part).collect(),
    };
    let scan = TextScan {
        root: table.location.root.to_string(),
        separator,
        columns_in_files: table.columns_in_files,
        columns: columns.to_vec(),
        tasks: tasks.iter().map(|own| own.iter().map(stretch).collect()).collect(),
    };
    Operator::Text(Arc::new(scan)).over(vec![part_numbers(tasks.len())?])
}

/// Cuts the files, laid end to end, into stretches of equal size.
fn stretches<'a>(table: &'a SourceTable, selection: &Selection) -> Vec<Task<'a>> {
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
            groups[task as usize].push((part, start..end));
            start = end;
        }
        offset += size;
    }
    groups.into_iter().filter(|group| !group.is_empty()).collect()
}

fn folder_values(table: &SourceTable, part: &ScannedFile) -> impl Iterator<Item = Option<String>> {
    table.columns[table.columns_in_files..].iter().map(|column| {
        let pair = part.folders.iter().find(|(key, _)| *key == column.name);
        pair.and_then(|(_, value)| value.clone())
    })
}

fn parquet_piece(
    table: &SourceTable,
    part: &ScannedFile,
    bytes: &Range<u64>,
) -> Stoppable<PartitionedFile> {
    let values = folder_values(table, part).zip(&table.columns[table.columns_in_files..]);
    let values =
        values.map(|(text, column)| ScalarValue::Utf8View(text).cast_to(&column.data_type));
    let whole = PartitionedFile::new_from_meta(part.file.clone())
        .with_partition_values(values.collect::<Result<_, _>>()?);
    Ok(if *bytes == (0..part.file.size) {
        whole
    } else {
        whole.with_range(bytes.start as i64, bytes.end as i64)
    })
}
