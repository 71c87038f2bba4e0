//! Applies the input's `where`, then turns source columns into the panel stage's first slots.
//!
//! Filtering comes first, so a value in a rejected row can never stop the run, and rejected rows
//! are not shuffled. Their number goes on as a [`Tally`].

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use eqla_base::Stoppable;
use eqla_formats::Holds;
use eqla_spec::plan::{Form, JoinKey, Mapping, Parsing, Sql};
use serde::{Deserialize, Serialize};

use crate::expression::{Compiler, Expression, Operand, empty_columns};
use crate::forms::missing;
use crate::source_column::SourceColumn;
use crate::tally::{TALLY_COLUMN, Tally};

/// A mapping, with what is known of the columns that it reads.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceMapping {
    /// The mapping.
    pub mapping: Mapping,
    /// The columns of the input.
    pub layout: Vec<SourceColumn>,
}

/// A compiled mapping, which turns batches of source columns into mapped slots.
pub struct Mapper {
    layout: Vec<SourceColumn>,
    filter: Option<Expression<usize>>,
    joins: Vec<Vec<JoinKey>>,
    columns: Vec<Expression<usize>>,
    /// The text columns in which a word can mean missing: amounts, and keys that are numbers.
    spelt_amounts: BTreeSet<usize>,
    /// Each column whose blanks are filled in, its values, and the position of the slot that they are filled for.
    filled: Vec<(usize, Expression<usize>, usize)>,
    schema: SchemaRef,
    /// What it has counted so far.
    pub tally: Tally,
}

fn operand<'a>(layout: &'a [SourceColumn], columns: &'a [ArrayRef], wanted: usize) -> Operand<'a> {
    let at = layout.binary_search_by_key(&wanted, |column| column.at);
    let at = at.expect("the scan reads every column that the mapping uses");
    Operand { array: &columns[at], source: Some(&layout[at]) }
}

impl Mapper {
    /// Compiles a mapping for batches of the schema `input`.
    pub fn new(asked: &SourceMapping, compiler: &dyn Compiler, input: &Schema) -> Stoppable<Self> {
        let empty = empty_columns(input);
        let compile = |sql, form| {
            Expression::new(sql, form, compiler, |at| operand(&asked.layout, &empty, at))
        };
        let filter = asked.mapping.filter.as_ref().map(|sql| compile(sql, Form::Condition));
        let filter = filter.transpose()?.map(|(filter, _)| filter);
        let (mut columns, mut fields) = (Vec::new(), Vec::new());
        for (slot, mapped) in asked.mapping.columns.iter().enumerate() {
            let (expression, result) = compile(&mapped.sql, mapped.form)?;
            fields.push(Field::new(format!("slot{slot}"), result.data_type().clone(), true));
            columns.push(expression);
        }
        let inputs = asked.mapping.columns.iter().flat_map(|mapped| &mapped.sql.inputs);
        let amounts = inputs.filter(|input| match input.parsing {
            Parsing::Number | Parsing::NumberOrMissing | Parsing::Whole => true,
            _ => operand(&asked.layout, &empty, input.from)
                .source
                .is_some_and(|of| of.holds == Holds::Numbers),
        });
        let spelt_amounts: BTreeSet<usize> = amounts.map(|input| input.from).collect();
        let mut filled = Vec::new();
        for (input, slot) in eqla_spec::filled_inputs(&asked.mapping) {
            let own = Sql::of(input, &asked.mapping.columns[slot.column()].sql.place);
            let (values, _) = Expression::new(&own, Form::Natural, compiler, |at| {
                operand(&asked.layout, &empty, at)
            })?;
            filled.push((input.from, values, slot.column()));
        }
        if filter.is_some()
            || !spelt_amounts.is_empty()
            || !filled.is_empty()
            || !asked.mapping.joins.is_empty()
        {
            fields.push(Field::new(TALLY_COLUMN, DataType::UInt64, true));
        }
        Ok(Self {
            layout: asked.layout.clone(),
            joins: asked.mapping.joins.clone(),

            schema: Arc::new(Schema::new(fields)),
            tally: Tally::default(),
            filter,
            columns,
            spelt_amounts,
            filled,
        })
    }

    /// The schema of what it gives.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The rows that pass the filter.
    pub fn admit(&mut self, batch: RecordBatch) -> Stoppable<RecordBatch> {
        let Some(filter) = &self.filter else {
            return Ok(batch);
        };
        let passes =
            filter.evaluate(batch.num_rows(), |at| operand(&self.layout, batch.columns(), at))?;
        let admitted = filter_record_batch(&batch, passes.as_boolean())?;
        self.tally.filtered += (batch.num_rows() - admitted.num_rows()) as u64;
        Ok(admitted)
    }

    /// The mapped slots of rows that have passed the filter.
    pub fn map(&mut self, admitted: &RecordBatch) -> Stoppable<RecordBatch> {
        let rows = admitted.num_rows();
        let operands = |at| operand(&self.layout, admitted.columns(), at);
        let slots = self.columns.iter().map(|expression| expression.evaluate(rows, operands));
        let mut slots = slots.collect::<Stoppable<Vec<ArrayRef>>>()?;
        slots.resize_with(self.schema.fields().len(), || missing(&DataType::UInt64, rows));
        for (lookup, keys) in self.joins.iter().enumerate() {
            let lacking =
                keys.iter().map(|key| operands(key.left).array.logical_null_count()).max();
            let unmatched = keys.first().map(|key| operands(key.right).array.logical_null_count());
            for (at, rows) in (2 * lookup..).zip([unmatched, lacking]) {
                *self.tally.unmatched.entry(at).or_default() += rows.unwrap_or(0) as u64;
            }
        }
        for (at, values, slot) in &self.filled {
            if let Some(given) = values.evaluate(rows, operands)?.logical_nulls() {
                let has_value = slots[*slot]
                    .nulls()
                    .map_or_else(|| !given.inner(), |found| &!given.inner() & found.inner());
                *self.tally.filled.entry(*at).or_default() += has_value.count_set_bits() as u64;
            }
        }
        for &at in &self.spelt_amounts {
            let Operand { array, source } = operands(at);
            let Some((texts, source)) = array.as_string_view_opt().zip(source) else { continue };
            let words = texts
                .iter()
                .flatten()
                .filter(|text| source.reading.is_missing_word(text.trim()))
                .count();
            if words > 0 {
                *self.tally.missing_words.entry(at).or_default() += words as u64;
            }
        }
        // Where every expression is a constant, there are rows but no slots.
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(self.schema(), slots, &options)?)
    }
}
