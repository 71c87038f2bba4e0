//! A left join that may match each row at most once.
//!
//! DataFusion's hash join moves unmatched rows to the end of their batch, which would cost
//! ordered input a sort, and it cannot say which key multiplied a row.
//!
//! Leading zeros are ignored only once a survey has shown that doing so makes no two keys one. A
//! join that would gain a match by that stops for such a survey, and no other pays for it.

use std::hash::BuildHasher;
use std::sync::Arc;

use arrow::array::{Array, RecordBatch, StringViewArray, UInt32Array};
use arrow::compute::{concat_batches, take};
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::collect;
use eqla_base::{Error, Stop, Stoppable};
use eqla_panel::{SourceColumn, key_label, leading_zeros, number_label};
use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::node::{Batches, Node};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LookupJoin {
    /// The lookup's path, for messages.
    pub name: String,
    pub keys: Vec<LookupKey>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LookupKey {
    /// The input's column, and the lookup's.
    pub sides: [SourceColumn; 2],
    /// Positions in the two children's batches.
    pub left: usize,
    pub right: usize,
    pub as_numbers: bool,
}

impl LookupJoin {
    pub(super) fn schema(&self, left: &Schema, right: &Schema) -> SchemaRef {
        let fields = left.fields().iter().chain(right.fields()).enumerate();
        let renamed =
            fields.map(|(at, f)| Field::new(format!("c{at}"), f.data_type().clone(), true));
        Arc::new(Schema::new(renamed.collect::<Vec<_>>()))
    }

    fn labels(&self, batch: &RecordBatch, is_lookup: bool) -> Stoppable<Vec<StringViewArray>> {
        let labels = self.keys.iter().map(|key| {
            let column = batch.column(if is_lookup { key.right } else { key.left });
            let column = key.sides[usize::from(is_lookup)].without_missing_words(column)?;
            let labels = if key.as_numbers { number_label(&column) } else { key_label(&column) };
            labels.map_err(|bad| {
                Stop::from(
                    bad.error.at(format!(
                        "the key `{}` of the join with {}",
                        key.sides[1].name, self.name
                    )),
                )
            })
        });
        labels.collect()
    }
}

/// Writes a row's key into `bytes`, without the leading zeros of the parts that are `unpadded`. A
/// key with a missing part matches nothing.
fn write_key(
    labels: &[StringViewArray],
    unpadded: &[bool],
    row: usize,
    bytes: &mut Vec<u8>,
) -> bool {
    bytes.clear();
    for (column, &is_unpadded) in labels.iter().zip(unpadded) {
        let text = column.value(row);
        bytes.extend(
            is_unpadded
                .then(|| leading_zeros(text))
                .flatten()
                .map_or(text, |(_, digits)| digits)
                .as_bytes(),
        );
        // No UTF-8 text holds this byte.
        bytes.push(0xff);
    }
    labels.iter().all(|column| column.is_valid(row))
}

struct Index {
    join: LookupJoin,
    table: RecordBatch,
    /// For each key, its first row and its number of rows.
    rows: HashMap<Vec<u8>, (u32, u32)>,
    /// For each part of a key, whether its leading zeros are ignored.
    unpadded: Vec<bool>,
    /// Before a survey, the hash of each key without any.
    near_misses: HashSet<u64>,
}

impl Index {
    fn new(join: LookupJoin, table: RecordBatch) -> Stoppable<Self> {
        let labels = join.labels(&table, true)?;
        let unpadded = Vec::from_iter(
            join.keys
                .iter()
                .map(|key| key.sides.iter().all(|side| side.is_surveyed && !side.has_twins)),
        );
        let (is_surveyed, every) = (join.keys[0].sides[0].is_surveyed, vec![true; labels.len()]);
        let (mut rows, mut near_misses, mut key) =
            (HashMap::default(), HashSet::default(), Vec::new());
        for row in 0..table.num_rows() {
            if write_key(&labels, &unpadded, row, &mut key) {
                rows.entry(key.clone()).or_insert((row as u32, 0)).1 += 1;
            }
            if !is_surveyed && write_key(&labels, &every, row, &mut key) {
                near_misses.insert(FixedState::default().hash_one(&key));
            }
        }
        Ok(Self { join, table, rows, unpadded, near_misses })
    }

    fn join(&self, batch: &RecordBatch, schema: &SchemaRef) -> Stoppable<RecordBatch> {
        let labels = self.join.labels(batch, false)?;
        let (mut key, every) = (Vec::new(), vec![true; labels.len()]);
        let matches = (0..batch.num_rows()).map(|row| {
            match write_key(&labels, &self.unpadded, row, &mut key)
                .then(|| self.rows.get(&key))
                .flatten()
            {
                Some(&(_, count)) if count > 1 => Err(self.multiplies(&labels, row, count).into()),
                None if write_key(&labels, &every, row, &mut key)
                    && self.near_misses.contains(&FixedState::default().hash_one(&key)) =>
                {
                    Err(Stop::Misjudged)
                }
                found => Ok(found.map(|&(first, _)| first)),
            }
        });
        let matches: UInt32Array = matches.collect::<Stoppable<_>>()?;
        let mut columns = batch.columns().to_vec();
        for column in self.table.columns() {
            columns.push(take(column, &matches, None)?);
        }
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }

    fn multiplies(&self, labels: &[StringViewArray], row: usize, count: u32) -> Error {
        let parts = self.join.keys.iter().zip(labels);
        let parts: Vec<String> =
            parts.map(|(key, l)| format!("{} = {}", key.sides[1].name, l.value(row))).collect();
        Error::data(format!("the join with {} would multiply rows", self.join.name))
            .detail(format!("first: it has {count} rows where {}", parts.join(" and ")))
            .help("keep one row for each key in that file, or add the columns that tell them apart to `on`")
    }
}

pub(super) fn stream(
    join: LookupJoin,
    input: SendableRecordBatchStream,
    table: Node,
    schema: SchemaRef,
    context: Arc<TaskContext>,
) -> Batches {
    let joined = async move {
        let whole = concat_batches(&table.schema(), &collect(table.clone(), context).await?)?;
        let index = Index::new(join, whole)?;
        Ok::<_, Stop>(input.map(move |batch| index.join(&batch?, &schema)))
    };
    stream::once(joined).try_flatten().boxed()
}
