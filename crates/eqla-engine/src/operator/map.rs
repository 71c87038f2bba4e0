//! Applies the input's `where`, then turns source columns into the panel stage's first slots.
//!
//! Filtering comes first, so a value in a rejected row can never stop the run, and rejected rows
//! are not shuffled. Their number goes on as a [`tally`].

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use eqla_spec::Error;
use eqla_spec::plan::{Form, Mapping};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Batches, tally};
use crate::Progress;
use crate::convert::missing;
use crate::expression::{Expression, Operand, empty_columns};
use crate::failure::{Flow, Stop};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Spec {
    pub mapping: Mapping,
    /// The catalog position and name of each column of the input.
    pub layout: Vec<(usize, String)>,
    /// The number of columns, if the input is CSV. The last of them is then in the layout.
    pub csv_columns: Option<usize>,
}

pub(crate) struct Mapper {
    layout: Vec<(usize, String)>,
    csv_columns: Option<usize>,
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
        fields.extend(filter.is_some().then(|| Field::new(tally::COLUMN, DataType::UInt64, true)));
        let schema = Arc::new(Schema::new(fields));
        Ok(Self {
            layout: spec.layout.clone(),
            csv_columns: spec.csv_columns,
            filter,
            columns,
            schema,
            filtered: 0,
        })
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The rows that pass the filter.
    pub fn admit(&mut self, batch: RecordBatch) -> Flow<RecordBatch> {
        self.refuse_swallowed_rows(&batch)?;
        let Some(filter) = &self.filter else {
            return Ok(batch);
        };
        let passes =
            filter.evaluate(batch.num_rows(), |at| operand(&self.layout, batch.columns(), at))?;
        let admitted = filter_record_batch(&batch, passes.as_boolean())?;
        self.filtered += (batch.num_rows() - admitted.num_rows()) as u64;
        Ok(admitted)
    }

    /// A quote that is opened in a CSV file's last column and never closed takes the rows below
    /// into that one cell, and the parser sees nothing wrong.
    fn refuse_swallowed_rows(&self, batch: &RecordBatch) -> Flow<()> {
        let Some(columns) = self.csv_columns else {
            return Ok(());
        };
        let last = operand(&self.layout, batch.columns(), columns - 1);
        let holds_a_row =
            |text: &&str| text.lines().skip(1).any(|line| line.matches(',').count() + 1 == columns);
        let Some(value) = last.array.as_string_view().iter().flatten().find(holds_a_row) else {
            return Ok(());
        };
        let start: String = value.lines().next().unwrap_or_default().chars().take(60).collect();
        let error = Error::data(format!(
            "the quote before `{start}` seems not to be closed, since whole rows follow inside it"
        ))
        .at(format!("column `{}`", last.source.map_or("", |(_, name)| name)))
        .help(
            "close or remove the quote; if the value really is that text, save the file as Parquet",
        );
        Err(Stop::BadValue { column: columns - 1, value: start, error })
    }

    pub fn map(&self, admitted: &RecordBatch) -> Flow<RecordBatch> {
        let rows = admitted.num_rows();
        let operands = |at| operand(&self.layout, admitted.columns(), at);
        let slots = self.columns.iter().map(|expression| expression.evaluate(rows, operands));
        let mut slots = slots.collect::<Flow<Vec<ArrayRef>>>()?;
        slots.extend(self.filter.is_some().then(|| missing(&DataType::UInt64, rows)));
        Ok(RecordBatch::try_new(self.schema(), slots)?)
    }
}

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
            return tally::row(&mapper.schema, mapper.filtered);
        };
        progress.iter().for_each(|progress| progress.advance(batch.num_rows()));
        let admitted = mapper.admit(batch)?;
        mapper.map(&admitted)
    });
    Ok(batches.boxed())
}
