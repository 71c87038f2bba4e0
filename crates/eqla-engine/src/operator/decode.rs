//! Turns a scan's columns of bytes into text. DataFusion would take them for UTF-8 unchecked.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use eqla_formats::decode_column;
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use super::node::Batches;

/// Its input's only `BinaryView` columns are the ones to decode.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Decoding {
    /// The table's name.
    pub source: String,
    pub encoding: Option<String>,
}

pub(super) fn schema(input: &Schema) -> SchemaRef {
    let fields = input.fields().iter().map(|field| match field.data_type() {
        DataType::BinaryView => field.as_ref().clone().with_data_type(DataType::Utf8View),
        _ => field.as_ref().clone(),
    });
    Arc::new(Schema::new(Vec::from_iter(fields)))
}

pub(super) fn stream(decoding: Decoding, input: SendableRecordBatchStream) -> Batches {
    let schema = schema(&input.schema());
    let batches = input.map(move |batch| {
        let batch = batch?;
        let columns =
            batch.columns().iter().zip(schema.fields()).map(|(column, field)| {
                match column.data_type() {
                    DataType::BinaryView => decode_column(
                        column,
                        decoding.encoding.as_deref(),
                        field.name(),
                        &decoding.source,
                    ),
                    _ => Ok(column.clone()),
                }
            });
        Ok(RecordBatch::try_new(schema.clone(), columns.collect::<Result<_, _>>()?)?)
    });
    batches.boxed()
}
