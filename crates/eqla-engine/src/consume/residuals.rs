//! Fitted values and residuals as rows of a table.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray, UInt32Array, new_null_array};
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;
use eqla_spec::plan::{Keys, Model, Slot};
use eqla_stats::rows::Residual;
use serde::{Deserialize, Serialize};

use super::scores::ScoreWork;
use crate::failure::Flow;
use crate::panel::Frame;

/// The columns that some model of the run asks for. Every file has the same.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ResidualColumns {
    leave_one_out: bool,
    quality: bool,
    for_adjusting: bool,
}

impl ResidualColumns {
    pub fn of(models: &[Model]) -> Self {
        Self {
            leave_one_out: models.iter().any(|model| model.options.leave_one_out),
            quality: models.iter().any(|model| model.adjustments.quality_years.is_some()),
            for_adjusting: models.iter().any(|model| model.adjustments.need_sorting()),
        }
    }
}

pub(super) fn table(
    work: &ScoreWork,
    keys: &Keys,
    frame: &Frame,
    found: &[Residual],
) -> Flow<RecordBatch> {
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
    let series = |value: &Residual| &work.request.series[value.series as usize];
    let text = |values: Vec<&String>| Arc::new(StringArray::from_iter_values(values)) as ArrayRef;
    let number = |of: fn(&Residual) -> f64| {
        Arc::new(Float64Array::from_iter_values(found.iter().map(of))) as ArrayRef
    };
    let optional = |of: fn(&Residual) -> f64| {
        let values = found.iter().map(|value| Some(of(value)).filter(|number| number.is_finite()));
        Arc::new(Float64Array::from_iter(values)) as ArrayRef
    };
    let mut columns = vec![
        ("model", text(vec![&work.model; found.len()])),
        ("estimator", text(found.iter().map(|value| &series(value).estimator).collect())),
        (
            "group",
            text(found.iter().map(|value| &work.group_names[value.group as usize]).collect()),
        ),
        (
            "equation",
            text(found.iter().map(|value| &work.equations[series(value).equation]).collect()),
        ),
        ("firm", key(keys.firm, DataType::Utf8)?),
        ("year", key(keys.year, DataType::Int32)?),
        ("fitted", number(|value| value.fitted)),
        ("residual", number(|value| value.residual)),
    ];
    if work.columns.leave_one_out {
        columns.push(("leave_one_out", optional(|value| value.leave_one_out)));
    }
    if work.columns.quality {
        columns.push(("accrual_quality", optional(|value| value.spread)));
    }
    if work.columns.for_adjusting {
        let matched_on = work.adjustments.match_on.map(|at| work.variables[at]);
        columns.push(("sweep", text(vec![&work.sweep; found.len()])));
        columns.push(("match_value", key(matched_on, DataType::Float64)?));
    }
    Ok(RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(name, column)| (name, column, true)),
    )?)
}
