//! The leaf under an operator that reads numbered parts itself. It is DataFusion's own, which a
//! cluster knows how to share among tasks.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::datatypes::UInt32Type;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::SendableRecordBatchStream;
use eqla_base::{Stop, Stoppable};
use futures::{StreamExt, TryStreamExt, stream};

use super::node::{Batches, Node};

/// One task for each of so many parts, whose only row is the part's number.
pub(crate) fn part_numbers(parts: usize) -> Stoppable<Node> {
    let number = |part| {
        RecordBatch::try_from_iter([(
            "part",
            Arc::new(UInt32Array::from(vec![part as u32])) as ArrayRef,
        )])
    };
    let tasks = (0..parts).map(|part| Ok(vec![number(part)?])).collect::<Stoppable<Vec<_>>>()?;
    Ok(MemorySourceConfig::try_new_exec(&tasks, tasks[0][0].schema(), None)?)
}

/// What `read` gives for each part that a task's leaf names.
pub(super) fn by_part(
    leaf: SendableRecordBatchStream,
    read: impl Fn(u32) -> Stoppable<Batches> + Send + 'static,
) -> Batches {
    let parts = leaf.map_err(Stop::from).map_ok(|batch| {
        stream::iter(batch.column(0).as_primitive::<UInt32Type>().values().to_vec())
            .map(Ok::<_, Stop>)
    });
    parts.try_flatten().map(move |part| read(part?)).try_flatten().boxed()
}
