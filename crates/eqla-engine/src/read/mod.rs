//! Scans Parquet on this machine's disk, as DataFusion's scan does but with faster decompression.

mod pages;
mod snappy;

use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchReader};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, Fields, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::error::DataFusionError;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels, parquet_to_arrow_schema};
use parquet::file::metadata::ParquetMetaDataReader;

use self::pages::{RowGroup, Spares};
use crate::convert::is_text;
use crate::failure::Flow;

#[derive(Debug)]
pub(crate) struct Spec {
    /// With no nested types. The files' columns go by name, and the folders' come last.
    pub schema: SchemaRef,
    pub tasks: Vec<Vec<Piece>>,
    pub batch_rows: usize,
}

/// The row groups that start in some of a file's bytes.
#[derive(Debug)]
pub(crate) struct Piece {
    pub path: PathBuf,
    pub bytes: Range<u64>,
    pub folder_values: Vec<ScalarValue>,
}

type Batches = Box<dyn Iterator<Item = Flow<RecordBatch>> + Send>;

fn flattened(batches: Flow<Batches>) -> Batches {
    batches.unwrap_or_else(|stop| Box::new([Err(stop)].into_iter()))
}

impl Spec {
    pub fn batches(self: Arc<Self>, task: usize) -> Batches {
        let spares = Spares::default();
        Box::new(
            (0..self.tasks[task].len())
                .flat_map(move |at| flattened(self.clone().read_piece(task, at, spares.clone()))),
        )
    }

    fn read_piece(self: Arc<Self>, task: usize, at: usize, spares: Spares) -> Flow<Batches> {
        let piece = &self.tasks[task][at];
        let file = File::open(&piece.path).map_err(DataFusionError::from)?;
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&file)?;
        let (about, bytes) = (metadata.file_metadata(), piece.bytes.clone());
        let stored = parquet_to_arrow_schema(about.schema_descr(), about.key_value_metadata())?;
        let in_file =
            &self.schema.fields()[..self.schema.fields().len() - piece.folder_values.len()];
        let roots: Vec<usize> =
            in_file.iter().map(|field| stored.index_of(field.name())).collect::<Result<_, _>>()?;
        let mask = ProjectionMask::roots(about.schema_descr(), roots);
        let leaves: Vec<usize> = (0..about.schema_descr().num_columns())
            .filter(|&leaf| mask.leaf_included(leaf))
            .collect();
        let as_view = |field: &Arc<Field>| match is_text(field.data_type()) {
            true => Arc::new(Field::clone(field).with_data_type(DataType::Utf8View)),
            false => field.clone(),
        };
        let hint: Fields = stored.fields().iter().map(as_view).collect();
        let levels = parquet_to_arrow_field_levels(about.schema_descr(), mask, Some(&hint))?;
        let groups = metadata.num_row_groups();
        let read_group = move |group: usize| -> Flow<Batches> {
            let group = metadata.row_group(group);
            if group.num_rows() == 0 || !bytes.contains(&group.column(0).byte_range().0) {
                return Ok(Box::new(std::iter::empty()));
            }
            let pages = RowGroup::new(&file, &metadata, group, &leaves, &spares)?;
            let reader = ParquetRecordBatchReader::try_new_with_row_groups(
                &levels,
                &pages,
                self.batch_rows,
                None,
            )?;
            self.clone().conformed(reader, task, at, group.num_rows() as usize)
        };
        Ok(Box::new((0..groups).flat_map(move |group| flattened(read_group(group)))))
    }

    /// Brings a file's columns to the table's order and types.
    fn conformed(
        self: Arc<Self>,
        reader: ParquetRecordBatchReader,
        task: usize,
        at: usize,
        mut unread: usize,
    ) -> Flow<Batches> {
        let constants = self.tasks[task][at]
            .folder_values
            .iter()
            .map(|value| value.to_array_of_size(self.batch_rows));
        let constants: Vec<ArrayRef> = constants.collect::<Result<_, _>>()?;
        let in_file = &self.schema.fields()[..self.schema.fields().len() - constants.len()];
        let order: Vec<usize> = in_file
            .iter()
            .map(|field| reader.schema().index_of(field.name()))
            .collect::<Result<_, _>>()?;
        let strict = CastOptions { safe: false, ..Default::default() };
        Ok(Box::new(reader.map(Some).chain([None]).filter_map(move |batch| {
            let Some(batch) = batch else {
                let short = || {
                    DataFusionError::Execution(
                        "a row group has fewer rows than it states".to_string(),
                    )
                };
                return (unread != 0).then(|| Err(short().into()));
            };
            let conform = |batch: RecordBatch| {
                unread = unread.wrapping_sub(batch.num_rows());
                let own = order.iter().zip(self.schema.fields()).map(|(&at, field)| {
                    match batch.column(at) {
                        same if same.data_type() == field.data_type() => Ok(same.clone()),
                        other => cast_with_options(other, field.data_type(), &strict),
                    }
                });
                let columns =
                    own.chain(constants.iter().map(|column| Ok(column.slice(0, batch.num_rows()))));
                RecordBatch::try_new(self.schema.clone(), columns.collect::<Result<_, _>>()?)
            };
            Some(batch.and_then(conform).map_err(Into::into))
        })))
    }
}
