//! Writes rows as Hive-partitioned Parquet, in bounded memory and with two files open.
//!
//! Rows are buffered, then grouped by partition, encoded, and appended to one temporary file. At
//! the end each partition's pages are read back into its file. So a task writes one file for each
//! partition, however many partitions there are and however its rows were mixed.

use std::fs::File;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::interleave;
use arrow::datatypes::Float64Type;
use eqla_base::{
    Location, Stoppable, WrittenFile, from_wire, hive_folder, scratch_failure, to_wire,
};

use crate::file::{Destination, ParquetFile};
use crate::pages::{Encoder, Layout, Piece, Values};

/// Rows are turned between columns and lines this many at a time, which keeps them in L1 cache.
const TILE_ROWS: usize = 64;
const PAGE_ROWS: usize = 4096;

/// One task's files of a partitioned table.
pub struct PartitionWriter<'a> {
    destination: &'a Destination,
    location: Location,
    layout: Arc<Layout>,
    encoder: Encoder,
    buffer: Buffer,
    buffer_limit: usize,
    spill: Option<Spill>,
    /// For each partition, where its pieces are in the spill file.
    spilled: Vec<Vec<Extent>>,
}

#[derive(Default)]
struct Buffer {
    is_number: Vec<bool>,
    /// The number columns, a line for each row, so that gathering a firm reads one stretch.
    lines: Vec<f64>,
    /// For each batch, its first line and its other columns.
    batches: Vec<(usize, Vec<ArrayRef>)>,
    rows: usize,
    bytes: usize,
    /// For each partition, its runs of rows as batch, first row and length.
    runs: Vec<Vec<[u32; 3]>>,
}

struct Spill {
    file: BufWriter<File>,
    length: u64,
}

#[derive(Clone, Copy)]
struct Extent {
    start: u64,
    facts: u32,
    bytes: u32,
}

impl<'a> PartitionWriter<'a> {
    /// A writer that holds about so many bytes of rows in memory.
    pub fn new(
        destination: &'a Destination,
        buffer_limit: usize,
        layout: Arc<Layout>,
    ) -> Stoppable<Self> {
        Ok(Self {
            location: destination.locate()?,
            buffer_limit,
            encoder: Encoder::default(),
            buffer: Buffer::default(),
            spill: None,
            spilled: Vec::new(),
            destination,
            layout,
        })
    }

    /// Adds the `spans` of rows of `columns`, each row to the partition `partition_of_row[row]`.
    pub fn push(
        &mut self,
        columns: Vec<ArrayRef>,
        spans: impl Iterator<Item = (usize, usize)>,
        partition_of_row: &[u32],
    ) -> Stoppable<()> {
        let Buffer { runs, batches, bytes, .. } = &mut self.buffer;
        for (mut start, end) in spans {
            for run in partition_of_row[start..end].chunk_by(|a, b| a == b) {
                let partition = run[0] as usize;
                runs.resize_with(runs.len().max(partition + 1), Vec::new);
                runs[partition].push([batches.len(), start, run.len()].map(|value| value as u32));
                start += run.len();
                *bytes += size_of::<[u32; 3]>();
            }
        }
        self.buffer.add(columns, self.buffer_limit)?;
        if self.buffer.bytes >= self.buffer_limit {
            self.spill_buffer()?;
        }
        Ok(())
    }

    fn spill_buffer(&mut self) -> Stoppable<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            None => {
                let file = tempfile::tempfile().map_err(scratch_failure)?;
                self.spill
                    .insert(Spill { file: BufWriter::with_capacity(1 << 18, file), length: 0 })
            }
        };
        self.spilled.resize_with(self.buffer.runs.len(), Vec::new);
        for (partition, extents) in self.spilled.iter_mut().enumerate() {
            for page in self.buffer.take_pages(partition) {
                let piece = self.buffer.encode(&page, &self.layout, &mut self.encoder)?;
                extents.push(spill.append(&piece).map_err(scratch_failure)?);
            }
        }
        let Buffer { lines, batches, rows, bytes, .. } = &mut self.buffer;
        lines.clear();
        batches.clear();
        (*rows, *bytes) = (0, 0);
        Ok(())
    }

    /// Writes the files. `folders` gives a partition's keys and labels.
    pub async fn finish(
        mut self,
        task: &str,
        folders: impl Fn(usize) -> Vec<(&'a str, Option<String>)>,
    ) -> Stoppable<Vec<WrittenFile>> {
        let name = self.destination.file_name(task);
        let mut written = Vec::new();
        self.spilled.resize_with(self.buffer.runs.len(), Vec::new);
        for (partition, extents) in self.spilled.into_iter().enumerate() {
            let path: String = folders(partition)
                .iter()
                .map(|(key, label)| hive_folder(key, label.as_deref()))
                .collect();
            let mut file = ParquetFile::new(&self.location, path + &name, self.layout.clone())?;
            for extent in extents {
                file.write(self.spill.as_mut().expect("a piece was spilled").read(extent)?).await?;
            }
            for page in self.buffer.take_pages(partition) {
                file.write(self.buffer.encode(&page, &self.layout, &mut self.encoder)?).await?;
            }
            written.extend(file.close().await?);
            tokio::task::consume_budget().await;
        }
        Ok(written)
    }
}

impl Buffer {
    fn add(&mut self, mut columns: Vec<ArrayRef>, limit: usize) -> Stoppable<()> {
        let rows = columns[0].len();
        let is_number = |column: &ArrayRef| column.data_type().is_floating();
        self.is_number = columns.iter().map(is_number).collect();
        let numbers: Vec<ArrayRef> = columns.extract_if(.., |column| is_number(column)).collect();
        let width = numbers.len();
        // Growing by doubling would copy the lines, and hold them twice meanwhile.
        if self.lines.capacity() == 0 && width > 0 {
            self.lines.reserve_exact(limit / size_of::<f64>() + 4 * PAGE_ROWS * width);
        }
        let mut tile = vec![0.0; TILE_ROWS * width];
        for start in (0..rows).step_by(TILE_ROWS) {
            let end = rows.min(start + TILE_ROWS);
            for (at, column) in numbers.iter().enumerate() {
                let values = &column.as_primitive::<Float64Type>().values()[start..end];
                tile.chunks_exact_mut(width).zip(values).for_each(|(line, &v)| line[at] = v);
            }
            self.lines.extend_from_slice(&tile[..(end - start) * width]);
        }
        self.bytes += rows * width * size_of::<f64>();
        for column in &columns {
            self.bytes += column.to_data().get_slice_memory_size()?;
        }
        self.batches.push((self.rows, columns));
        self.rows += rows;
        Ok(())
    }

    /// Takes a partition's runs out of the buffer, in lists of about a page.
    fn take_pages(&mut self, partition: usize) -> Vec<Vec<[u32; 3]>> {
        let (mut pages, mut rows) = (Vec::<Vec<_>>::new(), PAGE_ROWS);
        for run in std::mem::take(&mut self.runs[partition]) {
            match pages.last_mut().filter(|_| rows < PAGE_ROWS) {
                Some(page) => page.push(run),
                None => {
                    pages.push(vec![run]);
                    rows = 0;
                }
            }
            rows += run[2] as usize;
        }
        pages
    }

    fn encode(
        &self,
        runs: &[[u32; 3]],
        layout: &Layout,
        encoder: &mut Encoder,
    ) -> Stoppable<Piece> {
        let rows: usize = runs.iter().map(|run| run[2] as usize).sum();
        let width = self.is_number.iter().filter(|&&is| is).count();
        // An odd stride keeps the columns out of one another's cache sets.
        let stride = rows.next_multiple_of(16) + 8;
        let (mut numbers, mut places) = (vec![0.0; width * stride], Vec::with_capacity(rows));
        for (number, run) in runs.iter().enumerate() {
            let [batch, start, length] = run.map(|value| value as usize);
            let lines = &self.lines[(self.batches[batch].0 + start) * width..][..length * width];
            for (line, row) in lines.chunks_exact(width.max(1)).zip(places.len()..) {
                let slots = numbers[row..].iter_mut().step_by(stride);
                slots.zip(line).for_each(|(slot, &value)| *slot = value);
            }
            places.extend((start..start + length).map(|row| (number, row)));
        }
        let others = (0..self.is_number.len() - width).map(|at| {
            let sources = runs.iter().map(|run| self.batches[run[0] as usize].1[at].as_ref());
            interleave(&sources.collect::<Vec<&dyn Array>>(), &places)
        });
        let others: Vec<ArrayRef> = others.collect::<Result<_, _>>()?;
        let mut numbers = numbers.chunks(stride).map(|column| Values::Numbers(&column[..rows]));
        let mut others = others.iter().map(|column| Values::Array(column.as_ref()));
        let next = |&is_number: &bool| if is_number { numbers.next() } else { others.next() };
        encoder.encode(layout, rows, &self.is_number.iter().filter_map(next).collect::<Vec<_>>())
    }
}

impl Spill {
    fn append(&mut self, piece: &Piece) -> std::io::Result<Extent> {
        let facts = to_wire(&(piece.rows, &piece.pages));
        self.file.write_all(&piece.bytes)?;
        self.file.write_all(&facts)?;
        let (facts, bytes) = (facts.len() as u32, piece.bytes.len() as u32);
        let start = self.length;
        self.length += u64::from(facts + bytes);
        Ok(Extent { start, facts, bytes })
    }

    fn read(&mut self, extent: Extent) -> Stoppable<Piece> {
        let length = (extent.bytes + extent.facts) as usize;
        let mut bytes = Vec::with_capacity(length);
        self.file.seek(SeekFrom::Start(extent.start)).map_err(scratch_failure)?;
        self.file.get_ref().take(length as u64).read_to_end(&mut bytes).map_err(scratch_failure)?;
        let (rows, pages) = from_wire(bytes.get(extent.bytes as usize..).unwrap_or_default())?;
        bytes.truncate(extent.bytes as usize);
        Ok(Piece { rows, pages, bytes })
    }
}
