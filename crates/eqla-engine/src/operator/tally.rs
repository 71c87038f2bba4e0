//! How the number of filtered rows travels with the others: in rows that are null but for one
//! last column, which exists only where there is a filter.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::compute::{filter_record_batch, is_null, sum};
use arrow::datatypes::{Schema, SchemaRef, UInt64Type};

use crate::convert::missing;
use crate::failure::Flow;

pub(super) const COLUMN: &str = "filtered";

/// The schema without that column.
pub(super) fn slots(schema: &Schema) -> SchemaRef {
    let slots = schema.fields().iter().filter(|field| field.name() != COLUMN);
    Arc::new(Schema::new(slots.cloned().collect::<Vec<_>>()))
}

pub(super) fn row(schema: &SchemaRef, filtered: u64) -> Flow<RecordBatch> {
    let mut row: Vec<ArrayRef> =
        slots(schema).fields().iter().map(|field| missing(field.data_type(), 1)).collect();
    row.push(Arc::new(UInt64Array::from(vec![filtered])));
    Ok(RecordBatch::try_new(schema.clone(), row)?)
}

/// Removes the column and its rows from `batch`, and returns their count.
pub(super) fn take(batch: &mut RecordBatch) -> Flow<u64> {
    let Ok(at) = batch.schema_ref().index_of(COLUMN) else {
        return Ok(0);
    };
    let tally = batch.remove_column(at);
    let Some(filtered) = sum(tally.as_primitive::<UInt64Type>()) else {
        return Ok(0);
    };
    *batch = filter_record_batch(batch, &is_null(&tally)?)?;
    Ok(filtered)
}
