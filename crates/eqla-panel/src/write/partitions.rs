//! Writes rows as Hive-partitioned Parquet, in bounded memory and with two files open.
//!
//! Rows are buffered, then grouped by partition and appended to one temporary file. At
//! the end each partition's rows are read back into its file. So a task writes one file for each
//! partition, however many partitions there are and however its rows were mixed.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use arrow::compute::interleave;
use arrow::datatypes::Float64Type;
use eqla_base::{Location, Result, WrittenFile, hive_folder};
use eqla_moments::Label;

use super::file::{Destination, ParquetFile};
use super::layout::Layout;
use super::spill::{Extent, Spill};
use crate::stop::Stoppable;

/// Rows are turned between columns and lines this many at a time, which keeps them in L1 cache.
const TILE_ROWS: usize = 64;
const PAGE_ROWS: usize = 4096;

pub(crate) struct PartitionWriter<'a> {
    destination: &'a Destination,
    location: Location,
    layout: Arc<Layout>,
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

impl<'a> PartitionWriter<'a> {
    pub fn new(
        destination: &'a Destination,
        buffer_limit: usize,
        layout: Arc<Layout>,
    ) -> Stoppable<Self> {
        Ok(Self {
            location: destination.locate()?,
            buffer_limit,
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
        self.spilled.resize_with(self.buffer.runs.len(), Vec::new);
        for (partition, extents) in self.spilled.iter_mut().enumerate() {
            for page in self.buffer.take_pages(partition) {
                let columns = self.buffer.gather(&page)?;
                let spill = match &mut self.spill {
                    Some(spill) => spill,
                    None => self.spill.insert(Spill::new(columns.clone())?),
                };
                extents.push(spill.append(columns)?);
            }
        }
        let Buffer { lines, batches, rows, bytes, .. } = &mut self.buffer;
        lines.clear();
        batches.clear();
        (*rows, *bytes) = (0, 0);
        Ok(())
    }

    /// `folders` gives a partition's keys and labels.
    pub async fn finish(
        mut self,
        task: &str,
        folders: impl Fn(usize) -> Vec<(&'a str, Label)>,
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
                file.write(&self.spill.as_mut().expect("a piece was spilled").read(extent)?)
                    .await?;
            }
            for page in self.buffer.take_pages(partition) {
                file.write(&self.buffer.gather(&page)?).await?;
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

    fn gather(&self, runs: &[[u32; 3]]) -> Stoppable<Vec<ArrayRef>> {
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
        let numbers = Float64Array::from(numbers);
        let mut numbers =
            (0..width).map(|at| Arc::new(numbers.slice(at * stride, rows)) as ArrayRef);
        let mut others = others.into_iter();
        let next = |&is_number: &bool| if is_number { numbers.next() } else { others.next() };
        Ok(self.is_number.iter().filter_map(next).collect())
    }
}
