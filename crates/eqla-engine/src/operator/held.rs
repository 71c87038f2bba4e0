//! Scans rows that are in this process's memory, in the pieces that a Parquet file of them would give.
//! Sums are then taken in the same order, and agree to the last bit.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use eqla_sources::{GivenRows, SourceTable, column_name};
use futures::{StreamExt, stream};

use super::node::Batches;
use super::parts::by_part;

/// The rows of a group, as Arrow's own writers make them.
const GROUP_ROWS: usize = 1 << 20;

#[derive(Debug)]
pub(crate) struct HeldScan {
    rows: GivenRows,
    columns: Vec<usize>,
    encoding: Option<String>,
    batch_rows: Option<usize>,
    pub schema: SchemaRef,
    /// Each task's groups. There is at least one task.
    pub tasks: Vec<Vec<Range<usize>>>,
}

impl HeldScan {
    pub fn new(
        table: &SourceTable,
        rows: &GivenRows,
        columns: &[usize],
        tasks: usize,
        batch_rows: Option<usize>,
    ) -> Self {
        let field =
            |&at: &usize| Field::new(column_name(at), table.columns[at].data_type.clone(), true);
        let (groups, task) =
            (Vec::from_iter(pieces(0..rows.count(), GROUP_ROWS)), |group: &Range<usize>| {
                group.start * tasks / rows.count()
            });
        let mut tasks =
            Vec::from_iter(groups.chunk_by(|a, b| task(a) == task(b)).map(<[_]>::to_vec));
        tasks.resize(tasks.len().max(1), Vec::new());
        Self {
            rows: rows.clone(),
            columns: columns.to_vec(),
            encoding: table.settings.encoding.clone(),
            batch_rows,
            schema: Arc::new(Schema::new(Vec::from_iter(columns.iter().map(field)))),
            tasks,
        }
    }

    pub(super) fn stream(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: &TaskContext,
    ) -> Batches {
        let batch_rows = self.batch_rows.unwrap_or(context.session_config().batch_size());
        by_part(input, move |task| {
            let (scan, groups) = (self.clone(), self.tasks[task as usize].clone());
            let ranges =
                stream::iter(groups.into_iter().flat_map(move |group| pieces(group, batch_rows)));
            let batches = ranges.map(move |range| {
                let columns = scan.rows.slice(range, &scan.columns, scan.encoding.as_deref())?;
                Ok(RecordBatch::try_new(scan.schema.clone(), columns)?)
            });
            Ok(batches.boxed())
        })
    }
}

fn pieces(rows: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(length).map(move |start| start..rows.end.min(start + length))
}
