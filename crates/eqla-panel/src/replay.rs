//! The frames that one pass kept, as later passes read them.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch};
use arrow::compute::concat;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use eqla_base::{Error, Result, Stoppable};
use eqla_kept::Part;
use eqla_spec::Slot;
use eqla_spec::plan::{Stage, Step};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

/// Frames that were kept.
#[derive(Clone, Debug)]
pub struct KeptRows {
    /// The stage that derives the other slots from them.
    pub stage: Stage,
    /// The slots that they have.
    pub slots: Vec<Slot>,
    /// Whether they have their rows' statuses.
    pub has_status: bool,
    /// One for each task that had rows. There is at least one.
    pub parts: Vec<Part>,
    /// The slots that were found by ordering, each with a column as long as each of the parts.
    pub ordered: Vec<(Slot, Vec<Part>)>,
}

impl KeptRows {
    /// A table whose columns are mapped slots, and from which nothing is derived.
    pub fn bare(columns: usize, parts: Vec<Part>) -> Self {
        let slots = (0..columns).map(Slot::mapped).collect();
        Self { stage: Stage::bare(), slots, has_status: false, parts, ordered: Vec::new() }
    }

    fn has(&self, slot: Slot) -> bool {
        self.slots.contains(&slot) || self.ordered.iter().any(|(own, _)| *own == slot)
    }

    /// Whether these slots can all be derived from it.
    pub fn gives(&self, wanted: &[Slot]) -> bool {
        let mut needed =
            self.stage.slots_behind(wanted.iter().copied(), |slot| self.has(slot)).into_iter();
        needed.all(|slot| {
            self.has(slot) || !matches!(self.stage.step_of(slot), None | Some(Step::Measure(_)))
        })
    }

    /// The reading that gives these slots.
    pub fn replay(&self, wanted: &[Slot]) -> Replay {
        let needed = self.stage.slots_behind(wanted.iter().copied(), |slot| self.has(slot));
        let kept = self.slots.iter().enumerate().filter(|(_, slot)| needed.contains(slot));
        let (columns, mut slots): (Vec<usize>, Vec<Slot>) =
            kept.map(|(at, &slot)| (at, slot)).unzip();
        let (more, ordered): (Vec<Slot>, _) =
            self.ordered.iter().filter(|(slot, _)| needed.contains(slot)).cloned().unzip();
        slots.extend(more);
        Replay { slots, columns, first_flag: self.slots.len(), parts: self.parts.clone(), ordered }
    }
}

/// Some slots of kept frames.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Replay {
    /// The slots that its batches start with.
    pub slots: Vec<Slot>,
    /// The parts, each of which is one task's to read.
    pub parts: Vec<Part>,
    columns: Vec<usize>,
    first_flag: usize,
    ordered: Vec<Vec<Part>>,
}

impl Replay {
    fn read_columns(&self) -> Result<Vec<usize>> {
        let flags = self.first_flag..self.parts[0].schema()?.fields().len();
        Ok(self.columns.iter().copied().chain(flags).collect())
    }

    /// The columns of its batches.
    pub fn schema(&self) -> Stoppable<SchemaRef> {
        let mut fields = self.parts[0].schema()?.project(&self.read_columns()?)?.fields().to_vec();
        let ordered = (0..self.ordered.len())
            .map(|at| Arc::new(Field::new(format!("ordered{at}"), DataType::Float64, true)));
        fields.splice(self.columns.len()..self.columns.len(), ordered);
        Ok(Arc::new(Schema::new(fields)))
    }

    /// The batches of one part.
    pub fn read(&self, part: usize) -> Stoppable<BoxStream<'static, Stoppable<RecordBatch>>> {
        let (batches, schema, place) =
            (self.parts[part].read(self.read_columns()?)?, self.schema()?, self.columns.len());
        let column = |parts: &Vec<Part>| {
            Ok(Column {
                batches: parts[part].read(vec![0])?,
                left: Arc::new(Float64Array::new_null(0)),
            })
        };
        let ordered: Vec<Column> = self.ordered.iter().map(column).collect::<Result<_>>()?;
        let joined = stream::try_unfold(
            (batches, ordered, schema),
            move |(mut batches, mut ordered, schema)| async move {
                let Some(batch) = batches.try_next().await? else { return Ok(None) };
                let (_, mut columns, rows) = batch.into_parts();
                for (at, column) in ordered.iter_mut().enumerate() {
                    columns.insert(place + at, column.take(rows).await?);
                }
                Ok(Some((
                    RecordBatch::try_new(schema.clone(), columns)?,
                    (batches, ordered, schema),
                )))
            },
        );
        Ok(joined.boxed())
    }
}

/// A column whose batches end at other rows than the frames do.
struct Column {
    batches: BoxStream<'static, Result<RecordBatch>>,
    left: ArrayRef,
}

impl Column {
    async fn take(&mut self, rows: usize) -> Stoppable<ArrayRef> {
        while self.left.len() < rows {
            let short = || {
                Error::system("an ordered column is shorter than its rows, which is a bug in eqla")
            };
            self.left =
                concat(&[&self.left, self.batches.try_next().await?.ok_or_else(short)?.column(0)])?;
        }
        let taken = self.left.slice(0, rows);
        self.left = self.left.slice(rows, self.left.len() - rows);
        Ok(taken)
    }
}
