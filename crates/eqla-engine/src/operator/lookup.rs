//! A left join that may match each row at most once.
//!
//! DataFusion's hash join moves unmatched rows to the end of their batch, which would cost
//! ordered input a sort, and it cannot say which key multiplied a row.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, StringViewArray, UInt32Array};
use arrow::compute::{concat_batches, take};
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::collect;
use eqla_spec::Error;
use foldhash::HashMap;
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Batches, Node};
use crate::convert::{label, number};
use crate::failure::{Flow, Stop};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Spec {
    /// The lookup's path, for messages.
    pub name: String,
    pub keys: Vec<Key>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Key {
    pub name: String,
    /// Positions in the two children's batches.
    pub left: usize,
    pub right: usize,
    pub as_numbers: bool,
}

impl Spec {
    pub(super) fn schema(&self, left: &Schema, right: &Schema) -> SchemaRef {
        let fields = left.fields().iter().chain(right.fields()).enumerate();
        let renamed =
            fields.map(|(at, f)| Field::new(format!("c{at}"), f.data_type().clone(), true));
        Arc::new(Schema::new(renamed.collect::<Vec<_>>()))
    }

    fn labels(&self, batch: &RecordBatch, side: fn(&Key) -> usize) -> Flow<Vec<StringViewArray>> {
        let labels = self.keys.iter().map(|key| {
            let column = batch.column(side(key));
            let labels = match key.as_numbers {
                true => number(column).and_then(|numbers| label(&(Arc::new(numbers) as ArrayRef))),
                false => label(column),
            };
            labels.map_err(|bad| {
                Stop::from(
                    bad.error.at(format!("the key `{}` of the join with {}", key.name, self.name)),
                )
            })
        });
        labels.collect()
    }
}

/// Writes a row's key into `bytes`. A key with a missing part matches nothing.
fn write_key(labels: &[StringViewArray], row: usize, bytes: &mut Vec<u8>) -> bool {
    bytes.clear();
    for column in labels {
        bytes.extend(column.value(row).as_bytes());
        // No UTF-8 text holds this byte.
        bytes.push(0xff);
    }
    labels.iter().all(|column| column.is_valid(row))
}

struct Index {
    spec: Spec,
    table: RecordBatch,
    /// For each key, its first row and its number of rows.
    rows: HashMap<Vec<u8>, (u32, u32)>,
}

impl Index {
    fn new(spec: Spec, table: RecordBatch) -> Flow<Self> {
        let labels = spec.labels(&table, |key| key.right)?;
        let (mut rows, mut key) = (HashMap::default(), Vec::new());
        for row in 0..table.num_rows() {
            if write_key(&labels, row, &mut key) {
                rows.entry(key.clone()).or_insert((row as u32, 0)).1 += 1;
            }
        }
        Ok(Self { spec, table, rows })
    }

    fn join(&self, batch: &RecordBatch, schema: &SchemaRef) -> Flow<RecordBatch> {
        let labels = self.spec.labels(batch, |key| key.left)?;
        let mut key = Vec::new();
        let matches = (0..batch.num_rows()).map(|row| {
            match write_key(&labels, row, &mut key).then(|| self.rows.get(&key)).flatten() {
                Some(&(_, count)) if count > 1 => Err(self.multiplies(&labels, row, count)),
                found => Ok(found.map(|&(first, _)| first)),
            }
        });
        let matches: UInt32Array = matches.collect::<Result<_, Error>>()?;
        let mut columns = batch.columns().to_vec();
        for column in self.table.columns() {
            columns.push(take(column, &matches, None)?);
        }
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }

    fn multiplies(&self, labels: &[StringViewArray], row: usize, count: u32) -> Error {
        let parts = self.spec.keys.iter().zip(labels);
        let parts: Vec<String> =
            parts.map(|(key, l)| format!("{} = {}", key.name, l.value(row))).collect();
        Error::data(format!("the join with {} would multiply rows", self.spec.name))
            .detail(format!("first: it has {count} rows where {}", parts.join(" and ")))
            .help("keep one row for each key in that file, or add the columns that tell them apart to `on`")
    }
}

pub(super) fn stream(
    spec: Spec,
    input: SendableRecordBatchStream,
    table: Node,
    schema: SchemaRef,
    context: Arc<TaskContext>,
) -> Batches {
    let joined = async move {
        let whole = concat_batches(&table.schema(), &collect(table.clone(), context).await?)?;
        let index = Index::new(spec, whole)?;
        Ok::<_, Stop>(input.map(move |batch| index.join(&batch?, &schema)))
    };
    stream::once(joined).try_flatten().boxed()
}
