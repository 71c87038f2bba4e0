//! Fills one column of a scan with its rows' positions. The scan is of one task.

use std::sync::Arc;

use arrow::array::{Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use futures::StreamExt;

use super::node::Batches;

pub(super) fn schema(column: usize, input: &Schema) -> SchemaRef {
    let mut fields = input.fields().to_vec();
    fields[column] = Arc::new(Field::new(fields[column].name(), DataType::Int64, true));
    Arc::new(Schema::new(fields))
}

pub(super) fn stream(column: usize, input: SendableRecordBatchStream) -> Batches {
    let (schema, mut end) = (schema(column, &input.schema()), 0);
    let batches = input.map(move |batch| {
        let (_, mut columns, rows) = batch?.into_parts();
        end += rows as i64;
        columns[column] = Arc::new(Int64Array::from_iter_values(end - rows as i64..end));
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    });
    batches.boxed()
}
