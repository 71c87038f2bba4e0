//! The end of every plan: runs the panel stage on a task's rows, feeds the consumers, and sends
//! back what they found as one [`TaskReport`].

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard};

use arrow::array::{AsArray, BinaryArray, RecordBatch, UInt64Array};
use arrow::buffer::{Buffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use eqla_base::{Stop, Stoppable, from_wire, to_wire};
use eqla_kept::Shelf;
use eqla_panel::{
    Arrival, Consumers, Coverage, Destination, PanelStage, PassRequest, TaskFindings, TaskSetting,
    Wanted, without_tally,
};
use eqla_spec::plan::Stage;
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tracing::{Instrument, info, info_span};

use super::node::Batches;
use crate::resources::Worker;
use crate::sql::compiler::SqlCompiler;

/// Between processes a report travels in pieces of this size, well under any limit on a message.
const PIECE_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Consumption {
    pub stage: Stage,
    pub arrival: Arrival,
    pub request: Arc<PassRequest>,
    pub destination: Destination,
    pub shelf: Shelf,
    /// `None` once the plan has left the client's process.
    #[serde(skip)]
    pub at_hand: Option<ReportsAtHand>,
}

/// Reports of the client's own tasks, by their numbers. Handing these over saves two copies of every cell.
#[derive(Clone, Default)]
pub(crate) struct ReportsAtHand(Arc<Mutex<HashMap<u64, TaskReport>>>);

impl ReportsAtHand {
    fn lock(&self) -> MutexGuard<'_, HashMap<u64, TaskReport>> {
        self.0.lock().expect("no holder can panic")
    }
}

impl std::fmt::Debug for ReportsAtHand {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("ReportsAtHand")
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TaskReport {
    pub coverage: Coverage,
    pub found: TaskFindings,
}

impl Consumption {
    /// Fails if the steps or the consumers do not suit the input's types.
    pub(super) fn schema(&self, input: &Schema) -> Stoppable<SchemaRef> {
        if !matches!(self.arrival, Arrival::Kept(_)) {
            let wanted = Wanted::everything(&self.stage);
            PanelStage::new(
                &self.stage,
                self.arrival.clone(),
                &wanted,
                &SqlCompiler,
                &without_tally(input),
            )?;
        }
        Ok(report_schema())
    }
}

fn report_schema() -> SchemaRef {
    Arc::new(Schema::new(vec![
        Field::new("report", DataType::UInt64, false),
        Field::new("piece", DataType::UInt64, false),
        Field::new("bytes", DataType::Binary, false),
    ]))
}

pub(super) fn stream(
    consumption: Arc<Consumption>,
    input: SendableRecordBatchStream,
    partition: usize,
    context: &TaskContext,
) -> Batches {
    let worker = Worker::of(context);
    // On a cluster every partition is number 0, and a task may be run twice at once.
    let report = RandomState::new().hash_one(context.task_id());
    let task =
        if worker.executor.is_some() { format!("{report:016x}") } else { partition.to_string() };
    let pieces = async move {
        let found = run(&consumption, input, &task, &worker).instrument(info_span!("task")).await?;
        let bytes = Buffer::from_vec(
            if let Some(at_hand) = &consumption.at_hand
                && found.coverage.stretch.is_some()
            {
                // Its first bytes are enough to give it its place in the order, since no other task has these firms.
                let start = to_wire(&found.coverage);
                at_hand.lock().insert(report, found);
                start
            } else {
                to_wire(&found)
            },
        );
        let length = if worker.executor.is_some() { PIECE_BYTES } else { i32::MAX as usize };
        let piece = |(piece, start): (u64, usize)| {
            let own = bytes.slice_with_length(start, length.min(bytes.len() - start));
            Ok(RecordBatch::try_new(
                report_schema(),
                vec![
                    Arc::new(UInt64Array::from(vec![report])),
                    Arc::new(UInt64Array::from(vec![piece])),
                    Arc::new(BinaryArray::new(OffsetBuffer::from_lengths([own.len()]), own, None)),
                ],
            )?)
        };
        Ok::<_, Stop>(stream::iter(Vec::from_iter(
            (0..).zip((0..bytes.len()).step_by(length)).map(piece),
        )))
    };
    stream::once(pieces).try_flatten().boxed()
}

async fn run(
    consumption: &Consumption,
    mut input: SendableRecordBatchStream,
    task: &str,
    worker: &Worker,
) -> Stoppable<TaskReport> {
    let Consumption { stage: steps, arrival, request, destination, shelf, .. } = consumption;
    let (wanted, schema) = (request.wanted(&steps.keys), without_tally(&input.schema()));
    let mut stage = PanelStage::new(steps, arrival.clone(), &wanted, &SqlCompiler, &schema)?;
    let task = TaskSetting {
        name: task,
        destination,
        shelf,
        write_buffer_bytes: worker.resources.write_buffer_bytes(),
        executor: worker.executor.as_deref(),
    };
    let mut consumers = Consumers::new(request, &steps.keys, stage.slots(), task)?;
    info!("started");
    while let Some(mut batch) = input.try_next().await? {
        consumers.tally.take(&mut batch)?;
        stage.push(batch, &mut |frame| consumers.consume(frame))?;
        consumers.flush().await?;
        // Reading from disk never waits, and a task can be stopped only where it does.
        tokio::task::consume_budget().await;
    }
    let coverage = stage.finish(&mut |frame| consumers.consume(frame))?;
    Ok(TaskReport { coverage, found: consumers.finish().await? })
}

/// The reports, in an order that depends on their content alone. Merging in that order gives the
/// same bits whichever task finished first.
pub(crate) fn read_reports<'a>(
    batches: &'a [RecordBatch],
    shelf: &Shelf,
    at_hand: &ReportsAtHand,
) -> Stoppable<Vec<TaskReport>> {
    let mut pieces: BTreeMap<u64, BTreeMap<u64, &[u8]>> = BTreeMap::new();
    for batch in batches {
        let number =
            |column: usize, row| batch.column(column).as_primitive::<UInt64Type>().value(row);
        for (row, bytes) in batch.column(2).as_binary::<i32>().iter().enumerate() {
            pieces
                .entry(number(0, row))
                .or_default()
                .insert(number(1, row), bytes.unwrap_or_default());
        }
    }
    let joined = |pieces: BTreeMap<u64, &'a [u8]>| match Vec::from_iter(pieces.into_values())[..] {
        [only] => Cow::Borrowed(only),
        ref several => Cow::Owned(several.concat()),
    };
    let mut reports = Vec::from_iter(pieces.into_iter().map(|(number, own)| (joined(own), number)));
    reports.sort_unstable();
    let claimed = |(bytes, number): (Cow<'_, [u8]>, u64)| {
        let mut report = at_hand.lock().remove(&number).map_or_else(|| from_wire(&bytes), Ok)?;
        report.found.kept.iter_mut().flat_map(|(_, part)| part).for_each(|part| part.claim(shelf));
        Ok(report)
    };
    reports.into_iter().map(claimed).collect()
}
