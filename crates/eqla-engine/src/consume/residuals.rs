//! Fitted values and residuals as rows of a table.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray, UInt32Array, new_null_array};
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;
use eqla_spec::plan::{Keys, Slot};
use eqla_stats::rows::Residual;

use super::scores::ScoreWork;
use crate::failure::Flow;
use crate::panel::Frame;

pub(super) fn table(
    work: &ScoreWork,
    keys: &Keys,
    frame: &Frame,
    mut found: Vec<Residual>,
) -> Flow<RecordBatch> {
    // Runs of one label compress to almost nothing.
    found.sort_by_key(|value| (value.group, value.output));
    let rows = UInt32Array::from_iter_values(found.iter().map(|value| value.row));
    let key = |slot: Option<Slot>, absent: DataType| -> Flow<ArrayRef> {
        let Some(column) = slot.map(|slot| take(&frame.slots[slot], &rows, None)).transpose()?
        else {
            return Ok(new_null_array(&absent, rows.len()));
        };
        Ok(if *column.data_type() == DataType::Utf8View {
            cast(&column, &DataType::Utf8)?
        } else {
            column
        })
    };
    let output = |value: &Residual| &work.request.groups[value.group].outputs[value.output];
    let text = |values: Vec<&String>| Arc::new(StringArray::from_iter_values(values)) as ArrayRef;
    let number = |of: fn(&Residual) -> f64| {
        Arc::new(Float64Array::from_iter_values(found.iter().map(of))) as ArrayRef
    };
    let columns = [
        ("model", text(vec![&work.model; found.len()])),
        ("estimator", text(found.iter().map(|value| &output(value).estimator).collect())),
        ("group", text(found.iter().map(|value| &work.group_names[value.group]).collect())),
        ("equation", text(found.iter().map(|value| &output(value).equation).collect())),
        ("firm", key(keys.firm, DataType::Utf8)?),
        ("year", key(keys.year, DataType::Int32)?),
        ("fitted", number(|value| value.fitted)),
        ("residual", number(|value| value.residual)),
    ];
    Ok(RecordBatch::try_from_iter_with_nullable(
        columns.map(|(name, column)| (name, column, true)),
    )?)
}
