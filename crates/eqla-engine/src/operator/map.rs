//! Applies the input's `where`, then turns source columns into the panel stage's first slots.
//!
//! Filtering comes first, so a value in a rejected row can never stop the run, and rejected rows
//! are not shuffled. Their number goes on in one last row: null but for its last column.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use eqla_spec::plan::{Form, Mapping};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use super::Batches;
use crate::Progress;
use crate::convert::missing;
use crate::expression::{Expression, Operand, empty_columns};
use crate::failure::Flow;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Spec {
    pub mapping: Mapping,
    /// The catalog position and name of each column of the input.
    pub layout: Vec<(usize, String)>,
}

pub(crate) struct Mapper {
    layout: Vec<(usize, String)>,
    filter: Option<Expression>,
    columns: Vec<Expression>,
    schema: SchemaRef,
    filtered: u64,
}

fn operand<'a>(
    layout: &'a [(usize, String)],
    columns: &'a [ArrayRef],
    wanted: usize,
) -> Operand<'a> {
    let at = layout.iter().position(|(column, _)| *column == wanted);
    let at = at.expect("the scan reads every column that the mapping uses");
    Operand { array: &columns[at], source: Some((wanted, &layout[at].1)) }
}

impl Mapper {
    pub fn new(spec: &Spec, input: &Schema) -> Flow<Self> {
        let empty = empty_columns(input);
        let compile =
            |sql, form| Expression::new(sql, form, |at| operand(&spec.layout, &empty, at));
        let filter = spec.mapping.filter.as_ref().map(|sql| compile(sql, Form::Condition));
        let filter = filter.transpose()?.map(|(filter, _)| filter);
        let (mut columns, mut fields) = (Vec::new(), Vec::new());
        for (slot, mapped) in spec.mapping.columns.iter().enumerate() {
            let (expression, result) = compile(&mapped.sql, mapped.form)?;
            fields.push(Field::new(format!("slot{slot}"), result.data_type().clone(), true));
            columns.push(expression);
        }
        fields.extend(filter.is_some().then(|| Field::new(TALLY, DataType::UInt64, true)));
        let schema = Arc::new(Schema::new(fields));
        Ok(Self { layout: spec.layout.clone(), filter, columns, schema, filtered: 0 })
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The rows that pass the filter.
    pub fn admit(&mut self, batch: RecordBatch) -> Flow<RecordBatch> {
        let Some(filter) = &self.filter else {
            return Ok(batch);
        };
        let passes =
            filter.evaluate(batch.num_rows(), |at| operand(&self.layout, batch.columns(), at))?;
        let admitted = filter_record_batch(&batch, passes.as_boolean())?;
        self.filtered += (batch.num_rows() - admitted.num_rows()) as u64;
        Ok(admitted)
    }

    pub fn map(&self, admitted: &RecordBatch) -> Flow<RecordBatch> {
        let rows = admitted.num_rows();
        let operands = |at| operand(&self.layout, admitted.columns(), at);
        let slots = self.columns.iter().map(|expression| expression.evaluate(rows, operands));
        let mut slots = slots.collect::<Flow<Vec<ArrayRef>>>()?;
        slots.extend(self.filter.is_some().then(|| missing(&DataType::UInt64, rows)));
        Ok(RecordBatch::try_new(self.schema(), slots)?)
    }

    fn tally(&self) -> Flow<RecordBatch> {
        let fields = &self.schema.fields()[..self.columns.len()];
        let mut row: Vec<ArrayRef> =
            fields.iter().map(|field| missing(field.data_type(), 1)).collect();
        row.push(Arc::new(UInt64Array::from(vec![self.filtered])));
        Ok(RecordBatch::try_new(self.schema(), row)?)
    }
}

/// The name of the column that counts filtered rows. It exists only where there is a filter.
pub(crate) const TALLY: &str = "filtered";

pub(super) fn stream(
    spec: &Spec,
    input: SendableRecordBatchStream,
    context: &TaskContext,
) -> Flow<Batches> {
    let mut mapper = Mapper::new(spec, &input.schema())?;
    let progress = context.session_config().get_extension::<Progress>();
    let ending = mapper.filter.is_some().then_some(None);
    let batches = input.map(Some).chain(stream::iter(ending)).map(move |batch| {
        let Some(batch) = batch.transpose()? else {
            return mapper.tally();
        };
        progress.iter().for_each(|progress| progress.advance(batch.num_rows()));
        let admitted = mapper.admit(batch)?;
        mapper.map(&admitted)
    });
    Ok(batches.boxed())
}
