//! Writes one temporary Parquet file.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema};
use eqla_base::{Notice, Result, scratch_failure};
use eqla_formats::Evidence;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use crate::table::{PLACE, column_name};

const ROW_GROUP_BYTES: usize = 32 << 20;

pub(crate) struct Staged {
    pub path: PathBuf,
    pub rows: u64,
    pub evidence: Vec<Evidence>,
    pub warnings: Vec<Notice>,
}

/// One temporary Parquet file, started at its first rows.
pub(crate) struct Stager {
    path: PathBuf,
    names: Vec<String>,
    writer: Option<ArrowWriter<File>>,
    pub rows: u64,
}

impl Stager {
    /// For these columns of a table, and then the place of each row if the batches give it.
    pub fn new(path: PathBuf, columns: &[usize]) -> Self {
        let names = columns.iter().chain([&PLACE]).map(|&at| column_name(at)).collect();
        Self { path, names, writer: None, rows: 0 }
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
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

    pub fn finish(mut self, evidence: Vec<Evidence>, warnings: Vec<Notice>) -> Result<Staged> {
        if self.writer.is_none() {
            let only = Field::new("", arrow::datatypes::DataType::Int64, true);
            self.names = vec![column_name(PLACE)];
            self.write(&RecordBatch::new_empty(Arc::new(Schema::new(vec![only]))))?;
        }
        self.writer.map(ArrowWriter::close).transpose().map_err(scratch_failure)?;
        Ok(Staged { path: self.path, rows: self.rows, evidence, warnings })
    }
}
