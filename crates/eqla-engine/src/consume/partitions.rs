//! Writes rows as Hive-partitioned Parquet, in bounded memory and with two files open.
//!
//! Rows are buffered, then grouped by partition and appended to one temporary file. At the end
//! each partition is read back and written whole. So a task writes one file for each partition,
//! however many partitions there are and however its rows were mixed.

use std::fs::File;
use std::io::{BufWriter, Seek};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::{cast, interleave_record_batch};
use arrow::datatypes::{DataType, Field, Schema};
use arrow::ipc::reader::FileReader;
use arrow::ipc::writer::FileWriter;
use eqla_spec::findings::WrittenFile;
use eqla_stats::Label;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::files::{Destination, ParquetFile};
use crate::Location;
use crate::engine::Worker;
use crate::failure::{Flow, spill_failure};
use crate::source::HIVE_NULL;

/// Everything else is escaped, so a label can never leave its folder or start another.
const PATH_UNSAFE: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

pub(super) struct PartitionWriter<'a> {
    destination: &'a Destination,
    location: Location,
    buffer_limit: usize,
    buffered: Vec<RecordBatch>,
    buffered_bytes: usize,
    /// For each partition, its rows in the buffer as (batch, row).
    rows: Vec<Vec<(u32, u32)>>,
    spill: Option<FileWriter<BufWriter<File>>>,
    /// For each partition, its batches in the spill file.
    spilled: Vec<Vec<u32>>,
    spilled_count: u32,
}

impl<'a> PartitionWriter<'a> {
    pub fn new(destination: &'a Destination, worker: &Worker) -> Flow<Self> {
        let location = destination.locate()?;
        Ok(Self {
            destination,
            location,
            buffer_limit: worker.resources.write_buffer_bytes(),
            buffered: Vec::new(),
            buffered_bytes: 0,
            rows: Vec::new(),
            spill: None,
            spilled: Vec::new(),
            spilled_count: 0,
        })
    }

    /// Adds the listed `rows` of `columns`, each to the partition `partition_of_row[row]`.
    pub fn push(
        &mut self,
        columns: Vec<(&str, ArrayRef)>,
        rows: impl Iterator<Item = u32>,
        partition_of_row: &[u32],
    ) -> Flow<()> {
        let (mut fields, mut arrays) = (Vec::new(), Vec::new());
        for (name, column) in columns {
            // Views would keep their whole source pages alive, and older readers do not know them.
            let is_view = *column.data_type() == DataType::Utf8View;
            let column = if is_view { cast(&column, &DataType::Utf8)? } else { column };
            self.buffered_bytes += column.to_data().get_slice_memory_size()?;
            fields.push(Field::new(name, column.data_type().clone(), true));
            arrays.push(column);
        }
        for row in rows {
            let partition = partition_of_row[row as usize] as usize;
            if partition >= self.rows.len() {
                self.rows.resize_with(partition + 1, Vec::new);
                self.spilled.resize_with(partition + 1, Vec::new);
            }
            self.rows[partition].push((self.buffered.len() as u32, row));
        }
        self.buffered.push(RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)?);
        if self.buffered_bytes >= self.buffer_limit {
            self.spill_buffer()?;
        }
        Ok(())
    }

    /// Empties the buffer into one batch for each partition that has rows in it.
    fn drain(&mut self) -> Flow<Vec<(usize, RecordBatch)>> {
        let buffered = std::mem::take(&mut self.buffered);
        self.buffered_bytes = 0;
        let order = self.rows.iter().flatten().map(|&(batch, row)| (batch as usize, row as usize));
        let order: Vec<(usize, usize)> = order.collect();
        if order.is_empty() {
            return Ok(Vec::new());
        }
        let grouped = interleave_record_batch(&buffered.iter().collect::<Vec<_>>(), &order)?;
        let (mut pieces, mut start) = (Vec::new(), 0);
        for (partition, rows) in self.rows.iter_mut().map(std::mem::take).enumerate() {
            pieces
                .extend((!rows.is_empty()).then(|| (partition, grouped.slice(start, rows.len()))));
            start += rows.len();
        }
        Ok(pieces)
    }

    fn spill_buffer(&mut self) -> Flow<()> {
        for (partition, piece) in self.drain()? {
            let spill = match &mut self.spill {
                Some(spill) => spill,
                None => {
                    let file = BufWriter::with_capacity(
                        1 << 20,
                        tempfile::tempfile().map_err(spill_failure)?,
                    );
                    self.spill.insert(
                        FileWriter::try_new(file, piece.schema_ref()).map_err(spill_failure)?,
                    )
                }
            };
            spill.write(&piece).map_err(spill_failure)?;
            self.spilled[partition].push(self.spilled_count);
            self.spilled_count += 1;
        }
        Ok(())
    }

    /// `folders` gives a partition's keys and labels.
    pub async fn finish(
        mut self,
        task: &str,
        folders: impl Fn(usize) -> Vec<(&'a str, Label)>,
    ) -> Flow<Vec<WrittenFile>> {
        let mut latest = self.drain()?.into_iter().peekable();
        let mut spill = self.spill.take().map(reopen).transpose()?;
        let name = self.destination.file_name(task);
        let mut written = Vec::new();
        for (partition, spilled) in self.spilled.into_iter().enumerate() {
            let last = latest.next_if(|(owner, _)| *owner == partition).map(|(_, piece)| piece);
            if spilled.is_empty() && last.is_none() {
                continue;
            }
            let earlier = spilled.into_iter().map(|at| {
                let reader = spill.as_mut().expect("a piece was spilled");
                reader.set_index(at as usize)?;
                reader.next().expect("the index is in range").map_err(spill_failure)
            });
            let mut path: String = folders(partition).iter().map(hive_folder).collect();
            path += &name;
            let mut file = ParquetFile::new(&self.location, path)?;
            for piece in earlier.chain(last.map(Ok)) {
                file.write(&piece?).await?;
            }
            written.extend(file.close().await?);
        }
        Ok(written)
    }
}

fn reopen(spill: FileWriter<BufWriter<File>>) -> Flow<FileReader<File>> {
    let mut file =
        spill.into_inner().map_err(spill_failure)?.into_inner().map_err(spill_failure)?;
    file.rewind().map_err(spill_failure)?;
    FileReader::try_new(file, None).map_err(spill_failure)
}

fn hive_folder((key, label): &(&str, Label)) -> String {
    let escape = |text| utf8_percent_encode(text, PATH_UNSAFE);
    format!("{}={}/", escape(key), escape(label.as_deref().unwrap_or(HIVE_NULL)))
}
