//! Reduces a cleaned panel's rows to what `eqla diff` compares.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::datatypes::{DataType, Field, Float64Type, Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use eqla_base::{Result, Stoppable};
use eqla_formats::Reading;
use eqla_panel::{add_numbers, compact, fold_text, label, restore_nan, to_form};
use eqla_spec::plan::Form;
use futures::StreamExt;

use super::node::Batches;

/// The input is the firm, the year, the status, so many of the row's own columns, and the rest.
#[derive(Debug)]
pub(crate) struct Fingerprinting {
    pub own: usize,
}

pub(super) fn schema() -> SchemaRef {
    use DataType::*;
    let columns = [
        ("firm", Utf8View),
        ("year", Int32),
        ("status", Utf8View),
        ("own", UInt64),
        ("derived", UInt64),
    ];
    Arc::new(Schema::new(
        columns.map(|(name, data_type)| Field::new(name, data_type, true)).to_vec(),
    ))
}

/// To about ten digits, since the last ones of a group's mean depend on how it was summed.
fn rounded(column: &ArrayRef) -> ArrayRef {
    const DROPPED_BITS: u32 = 20;
    let round = |value: f64| {
        f64::from_bits(
            value.to_bits().wrapping_add(1 << (DROPPED_BITS - 1)) >> DROPPED_BITS << DROPPED_BITS,
        )
    };
    column
        .as_primitive_opt::<Float64Type>()
        .map_or(column.clone(), |numbers| Arc::new(numbers.unary::<_, Float64Type>(round)))
}

fn digests(rows: usize, columns: &[ArrayRef]) -> Stoppable<ArrayRef> {
    let mut digests = vec![0; rows];
    for column in columns {
        if let Some(numbers) = restore_nan(column.clone()).as_primitive_opt::<Float64Type>() {
            add_numbers(&mut digests, numbers.values());
            continue;
        }
        // As text, which is all that a partition's folder keeps of a key.
        for (digest, text) in digests.iter_mut().zip(&label(column).map_err(|bad| bad.error)?) {
            *digest = fold_text(*digest, text.unwrap_or_default());
        }
    }
    Ok(Arc::new(UInt64Array::from(digests)))
}

pub(super) fn stream(asked: Arc<Fingerprinting>, input: SendableRecordBatchStream) -> Batches {
    let reduced = input.map(move |batch| {
        let batch = batch?;
        let keys = batch.columns().iter().zip([Form::Label, Form::Year, Form::Label]);
        let keys = keys.map(|(column, form)| {
            to_form(column, form, &Reading::default()).map_err(|bad| bad.error)
        });
        let mut columns: Vec<ArrayRef> = keys.collect::<Result<_, _>>()?;
        let (own, derived) = batch.columns()[columns.len()..].split_at(asked.own);
        columns.extend([
            digests(batch.num_rows(), own)?,
            digests(batch.num_rows(), &Vec::from_iter(derived.iter().map(rounded)))?,
        ]);
        Ok(compact(&RecordBatch::try_new(schema(), columns)?)?)
    });
    reduced.boxed()
}
