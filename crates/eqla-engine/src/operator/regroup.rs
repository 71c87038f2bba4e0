//! Brings each firm's rows together, in order of year, without sorting the firms. The same serves
//! for a narrow table's groups, in order of value.
//!
//! Each task deals its rows into buckets by a hash of the firm, a run at a time, and keeps the runs
//! in memory or in a temporary file. Then each bucket, which is small enough for the cache, is put
//! in order by counting. Every row is moved twice, where a sort would merge it many times.

use std::collections::HashMap;
use std::fs::File;
use std::hash::Hash;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::buffer::Buffer;
use arrow::compute::{concat, concat_batches, take, take_record_batch};
use arrow::datatypes::{Float64Type, Int32Type, Int64Type, SchemaRef};
use arrow::ipc::reader::StreamDecoder;
use arrow::ipc::writer::StreamWriter;
use datafusion::common::runtime::JoinSet;
use datafusion::error::DataFusionError;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlanProperties;
use eqla_base::{Result, Stop, Stoppable, scratch_failure};
use eqla_panel::{compact, fold, fold_text};
use eqla_spec::Slot;
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tokio::sync::OnceCell;

use super::node::{Batches, Node};
use crate::failure::carried;
use crate::resources::{STREAMED_BATCH_ROWS, Worker};

/// One column of a bucket this long fits in L2 cache.
const BUCKET_ROWS: u64 = 48_000;
const MAX_BUCKETS: u64 = 4096;
const LEAST_RUN_ROWS: usize = 1 << 16;
/// The rows that a run gives each bucket. Fewer would cost more in bookkeeping than in copying.
const PIECE_ROWS: usize = 384;

/// What one task of a cluster has been sent.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Share {
    pub keys: (Slot, Slot),
    /// An estimate.
    pub rows: u64,
    pub needs_buffers: bool,
}

impl Share {
    pub(super) fn stream(&self, input: Node, task: usize, context: Arc<TaskContext>) -> Batches {
        let resources = Worker::of(&context).resources;
        let memory = resources.regroup_bytes(self.needs_buffers, 0) / resources.threads;
        let exchange =
            Exchange { only: Some(task), ..Exchange::new(self.keys, 1, self.rows, memory) };
        Arc::new(exchange).stream(input, 0, context)
    }
}

#[derive(Debug)]
pub(crate) struct Exchange {
    keys: (Slot, Slot),
    /// The one partition of the input that it reads, if not all.
    only: Option<usize>,
    pub tasks: usize,
    buckets: usize,
    /// For each task.
    memory: usize,
    dealt: OnceCell<Result<Vec<Dealt>, Arc<DataFusionError>>>,
}

/// What one task has read.
#[derive(Debug, Default)]
struct Dealt {
    runs: Vec<Run>,
    file: Option<Mutex<File>>,
}

#[derive(Debug)]
enum Run {
    /// With the row at which each bucket starts, and the last ends.
    InMemory(RecordBatch, Vec<u32>),
    /// The same in bytes of the task's file, where each bucket is an Arrow stream.
    Spilled(Vec<u64>),
}

impl Exchange {
    /// `rows` may be an estimate.
    pub fn new(keys: (Slot, Slot), tasks: usize, rows: u64, memory: usize) -> Self {
        let buckets =
            (rows.div_ceil(BUCKET_ROWS).clamp(1, MAX_BUCKETS) as usize).next_multiple_of(tasks);
        Self { keys, only: None, tasks, buckets, memory: memory / tasks, dealt: OnceCell::new() }
    }

    pub(super) fn stream(
        self: Arc<Self>,
        input: Node,
        task: usize,
        context: Arc<TaskContext>,
    ) -> Batches {
        let buckets = stream::iter((task..self.buckets).step_by(self.tasks));
        let ordered = buckets.then(move |bucket| {
            let (exchange, input, context) = (self.clone(), input.clone(), context.clone());
            async move {
                let dealing = || async {
                    exchange
                        .deal_all(&input, &context)
                        .await
                        .map_err(|stop| Arc::new(carried(stop)))
                };
                let dealt = exchange.dealt.get_or_init(dealing).await.as_ref();
                let dealt = dealt.map_err(|cause| DataFusionError::Shared(cause.clone()))?;
                let rows = exchange.ordered(dealt, bucket, &input.schema())?;
                let starts = (0..rows.num_rows()).step_by(STREAMED_BATCH_ROWS);
                Ok::<_, Stop>(stream::iter(starts.map(move |start| {
                    Ok(rows.slice(start, STREAMED_BATCH_ROWS.min(rows.num_rows() - start)))
                })))
            }
        });
        ordered.try_flatten().boxed()
    }

    async fn deal_all(
        self: &Arc<Self>,
        input: &Node,
        context: &Arc<TaskContext>,
    ) -> Stoppable<Vec<Dealt>> {
        let mut tasks = JoinSet::new();
        let all = 0..input.output_partitioning().partition_count();
        for task in self.only.map_or(all, |only| only..only + 1) {
            let (exchange, rows) = (self.clone(), input.execute(task, context.clone())?);
            tasks.spawn(async move { Ok::<_, Stop>((task, exchange.deal(rows).await?)) });
        }
        let mut dealt = Vec::new();
        while let Some(ended) = tasks.join_next().await {
            dealt.push(ended.map_err(|cause| DataFusionError::ExecutionJoin(cause.into()))??);
        }
        dealt.sort_by_key(|(task, _)| *task);
        Ok(dealt.into_iter().map(|(_, dealt)| dealt).collect())
    }

    async fn deal(&self, input: SendableRecordBatchStream) -> Stoppable<Dealt> {
        let run_rows = LEAST_RUN_ROWS.max(self.buckets * PIECE_ROWS);
        let (mut dealt, mut held) = (Dealt::default(), 0);
        let (mut waiting, mut rows, mut bytes) = (Vec::new(), 0, 0);
        let mut batches = input.map_ok(Some).chain(stream::iter([Ok(None)]));
        while let Some(batch) = batches.try_next().await? {
            let is_last = batch.is_none();
            if let Some(batch) = batch.filter(|batch| batch.num_rows() > 0) {
                let batch = compact(&batch)?;
                (rows, bytes) = (rows + batch.num_rows(), bytes + batch_bytes(&batch)?);
                waiting.push(batch);
            }
            if rows > 0 && (is_last || rows >= run_rows || bytes >= self.memory / 8) {
                let (run, starts) = self.run(&std::mem::take(&mut waiting))?;
                held += bytes;
                // A quarter is left for the run or the bucket in hand.
                if held <= self.memory / 4 * 3 {
                    dealt.runs.push(Run::InMemory(run, starts));
                } else {
                    dealt.spill(&run, &starts)?;
                }
                (rows, bytes) = (0, 0);
            }
            tokio::task::consume_budget().await;
        }
        Ok(dealt)
    }

    /// The rows in order of bucket, and where each bucket starts.
    fn run(&self, batches: &[RecordBatch]) -> Stoppable<(RecordBatch, Vec<u32>)> {
        let joined = |at: usize| {
            concat(&batches.iter().map(|batch| batch.column(at).as_ref()).collect::<Vec<_>>())
        };
        let firms = joined(self.keys.0.column())?;
        let bucket = |hash: u64| (((hash >> 32) * self.buckets as u64) >> 32) as u32;
        let mut buckets: Vec<u32> = match firms.as_primitive_opt::<Int64Type>() {
            Some(firms) => {
                firms.values().iter().map(|&firm| bucket(fold(0, firm as u64))).collect()
            }
            None => {
                let firms = firms.as_string_view().iter();
                firms.map(|firm| bucket(fold_text(0, firm.unwrap_or_default()))).collect()
            }
        };
        // Rows without a firm are only counted, and may be too many for one bucket.
        for row in
            firms.nulls().iter().flat_map(|nulls| Vec::from_iter((!nulls.inner()).set_indices()))
        {
            buckets[row] = (row % self.buckets) as u32;
        }
        let (order, starts) = counting_sort(&buckets, self.buckets);
        let order = UInt32Array::from(order);
        let columns = (0..batches[0].num_columns()).map(|at| take(&joined(at)?, &order, None));
        let columns: Vec<ArrayRef> = columns.collect::<Result<_, _>>()?;
        Ok((RecordBatch::try_new(batches[0].schema(), columns)?, starts))
    }

    fn ordered(
        &self,
        dealt: &[Dealt],
        bucket: usize,
        schema: &SchemaRef,
    ) -> Stoppable<RecordBatch> {
        let (mut pieces, mut bytes) = (Vec::new(), 0);
        for (task, run) in
            dealt.iter().flat_map(|task| task.runs.iter().map(move |run| (task, run)))
        {
            let Some(piece) = task.piece(run, bucket)? else { continue };
            bytes += piece.num_rows() * schema.fields().len() * size_of::<u128>();
            if bytes > self.memory / 2 {
                return Err(Stop::Unordered);
            }
            pieces.push(piece);
        }
        let rows = concat_batches(schema, &pieces)?;
        drop(pieces);
        let firms = rows.column(self.keys.0.column());
        let (numbers, count) = match firms.as_primitive_opt::<Int64Type>() {
            Some(firms) => numbered(firms.values().iter()),
            None => numbered(firms.as_string_view().iter()),
        };
        let (mut order, starts) = counting_sort(&numbers, count);
        let inner = rows.column(self.keys.1.column());
        match inner.as_primitive_opt::<Int32Type>() {
            Some(years) => sort_within(&mut order, &starts, |row| years.value(row)),
            None => {
                let values = inner.as_primitive::<Float64Type>().values();
                let ordered = |bits: i64| bits ^ ((bits >> 63) as u64 >> 1) as i64;
                sort_within(&mut order, &starts, |row| ordered(values[row].to_bits() as i64))
            }
        }
        Ok(take_record_batch(&rows, &UInt32Array::from(order))?)
    }
}

impl Dealt {
    fn spill(&mut self, run: &RecordBatch, starts: &[u32]) -> Stoppable<()> {
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(Mutex::new(tempfile::tempfile().map_err(scratch_failure)?)),
        };
        let file = file.get_mut().expect("only this task has it yet");
        let mut offsets = vec![file.stream_position().map_err(scratch_failure)?];
        let (mut file, mut bytes) = (BufWriter::with_capacity(1 << 18, file), Vec::new());
        for bucket in starts.windows(2) {
            bytes.clear();
            if bucket[1] > bucket[0] {
                let piece = run.slice(bucket[0] as usize, (bucket[1] - bucket[0]) as usize);
                StreamWriter::try_new(&mut bytes, run.schema_ref())?.write(&compact(&piece)?)?;
                file.write_all(&bytes).map_err(scratch_failure)?;
            }
            offsets.push(offsets[offsets.len() - 1] + bytes.len() as u64);
        }
        self.runs.push(Run::Spilled(offsets));
        Ok(file.flush().map_err(scratch_failure)?)
    }

    fn piece(&self, run: &Run, bucket: usize) -> Stoppable<Option<RecordBatch>> {
        let (start, length) = match run {
            Run::InMemory(rows, starts) => {
                let (start, end) = (starts[bucket] as usize, starts[bucket + 1] as usize);
                return Ok((end > start).then(|| rows.slice(start, end - start)));
            }
            Run::Spilled(offsets) => (offsets[bucket], offsets[bucket + 1] - offsets[bucket]),
        };
        let mut bytes = Vec::with_capacity(length as usize);
        let mut file =
            self.file.as_ref().expect("a run was spilled").lock().map_err(scratch_failure)?;
        file.seek(SeekFrom::Start(start)).map_err(scratch_failure)?;
        (&*file).take(length).read_to_end(&mut bytes).map_err(scratch_failure)?;
        drop(file);
        match StreamDecoder::new().decode(&mut Buffer::from(bytes))? {
            None if length > 0 => Err(scratch_failure("it has been cut short").into()),
            piece => Ok(piece),
        }
    }
}

fn batch_bytes(batch: &RecordBatch) -> Stoppable<usize> {
    let sizes = batch.columns().iter().map(|column| match column.as_string_view_opt() {
        Some(texts) => Ok(texts.get_buffer_memory_size()),
        None => column.to_data().get_slice_memory_size(),
    });
    Ok(sizes.sum::<Result<usize, _>>()?)
}

/// Sorts each stretch of `order` by a key of its rows, and then by row.
fn sort_within<K: Ord>(order: &mut [u32], starts: &[u32], key: impl Fn(usize) -> K) {
    let mut keyed = Vec::new();
    for ends in starts.windows(2) {
        let rows = &mut order[ends[0] as usize..ends[1] as usize];
        keyed.extend(rows.iter().map(|&row| (key(row as usize), row)));
        keyed.sort_unstable();
        rows.iter_mut().zip(keyed.drain(..)).for_each(|(place, (_, row))| *place = row);
    }
}

/// Numbers the distinct values in order of arrival. Also returns how many there are.
fn numbered<T: Hash + Eq>(values: impl Iterator<Item = T>) -> (Vec<u32>, usize) {
    let mut known: HashMap<T, u32, foldhash::fast::RandomState> = HashMap::default();
    let numbers = values.map(|value| {
        let next = known.len() as u32;
        *known.entry(value).or_insert(next)
    });
    (numbers.collect(), known.len())
}

/// The rows in order of key and then of arrival, and where each key starts and the last ends.
fn counting_sort(keys: &[u32], count: usize) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0u32; count + 1];
    keys.iter().for_each(|&key| starts[key as usize + 1] += 1);
    (0..count).for_each(|key| starts[key + 1] += starts[key]);
    let (mut next, mut order) = (starts.clone(), vec![0; keys.len()]);
    for (row, &key) in (0..).zip(keys) {
        order[next[key as usize] as usize] = row;
        next[key as usize] += 1;
    }
    (order, starts)
}
