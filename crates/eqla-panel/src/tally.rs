//! How what the map operator counts travels with the rows: in rows that are null but for one last
//! column, which exists only where there is something to count.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::compute::{filter_record_batch, is_null};
use arrow::datatypes::{Schema, SchemaRef, UInt64Type};
use eqla_base::Stoppable;
use serde::{Deserialize, Serialize};

use crate::forms::missing;

pub(crate) const TALLY_COLUMN: &str = "tally";

/// A value's low bits are a count. The rest say of what: 0 for filtered rows, or a column plus one,
/// or a column's filled blanks from `FIRST_FILLED` on, or a lookup's count from `FIRST_JOIN` on.
const COUNT_BITS: u32 = 44;
const FIRST_FILLED: usize = 1 << 18;
const FIRST_JOIN: usize = 1 << 19;

/// What the mapping counts: the rows that it filters, and the words that it reads as missing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The rows that fail the input's filter.
    pub filtered: u64,
    /// The amounts that were a word for missing, by source column.
    pub missing_words: BTreeMap<usize, u64>,
    /// The blanks that an amount did without, by source column.
    pub filled: BTreeMap<usize, u64>,
    /// For each lookup in turn: the rows that found no match, and then those of them that lack a key.
    pub unmatched: BTreeMap<usize, u64>,
}

/// The schema without that column.
pub fn without_tally(schema: &Schema) -> SchemaRef {
    let slots = schema.fields().iter().filter(|field| field.name() != TALLY_COLUMN);
    Arc::new(Schema::new(slots.cloned().collect::<Vec<_>>()))
}

impl Tally {
    /// The rows that carry the counts.
    pub fn rows(&self, schema: &SchemaRef) -> Stoppable<RecordBatch> {
        if schema.index_of(TALLY_COLUMN).is_err() {
            return Ok(RecordBatch::new_empty(schema.clone()));
        }
        let joins = self.unmatched.iter().map(|(at, n)| (FIRST_JOIN + at, n));
        let words = self
            .missing_words
            .iter()
            .map(|(&at, n)| (at, n))
            .chain(joins)
            .chain(self.filled.iter().map(|(at, n)| (FIRST_FILLED + at, n)))
            .map(|(at, n)| (at as u64 + 1) << COUNT_BITS | n);
        let counts = UInt64Array::from_iter_values(words.chain([self.filtered]));
        let mut columns: Vec<ArrayRef> = without_tally(schema)
            .fields()
            .iter()
            .map(|f| missing(f.data_type(), counts.len()))
            .collect();
        columns.push(Arc::new(counts));
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }

    /// Removes the column and its rows from `batch`, and adds up their counts.
    pub fn take(&mut self, batch: &mut RecordBatch) -> Stoppable<()> {
        let Ok(at) = batch.schema_ref().index_of(TALLY_COLUMN) else {
            return Ok(());
        };
        let counts = batch.remove_column(at);
        if counts.null_count() == counts.len() {
            return Ok(());
        }
        for value in counts.as_primitive::<UInt64Type>().iter().flatten() {
            let count = value & ((1 << COUNT_BITS) - 1);
            match ((value >> COUNT_BITS) as usize).checked_sub(1) {
                None => self.filtered += count,
                Some(at @ FIRST_JOIN..) => {
                    *self.unmatched.entry(at - FIRST_JOIN).or_default() += count
                }
                Some(at @ FIRST_FILLED..) => {
                    *self.filled.entry(at - FIRST_FILLED).or_default() += count
                }
                Some(column) => *self.missing_words.entry(column).or_default() += count,
            }
        }
        *batch = filter_record_batch(batch, &is_null(&counts)?)?;
        Ok(())
    }
}
