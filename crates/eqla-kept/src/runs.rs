//! Text as runs. A firm's rows mostly share their keys, which then take a tenth of the room.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int32Array, RunArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Int32Type};
use arrow::error::ArrowError;

pub(crate) fn pack(column: ArrayRef) -> Result<ArrayRef, ArrowError> {
    let Some(texts) = column.as_string_view_opt() else { return Ok(column) };
    let views = texts.views();
    let is_last = |&row: &usize| {
        views.get(row + 1) != Some(&views[row]) || texts.is_null(row) != texts.is_null(row + 1)
    };
    let lasts =
        UInt32Array::from_iter_values((0..views.len()).filter(is_last).map(|row| row as u32));
    let ends: Int32Array = lasts.unary(|last| last as i32 + 1);
    let values = take(texts, &lasts, None)?.as_string_view().gc();
    Ok(Arc::new(RunArray::try_new(&ends, &values)?))
}

pub(crate) fn unpack(column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let Some(runs) = column.as_run_opt::<Int32Type>() else { return Ok(column.clone()) };
    // Each run's first row steps the count up, which spares a loop of unknown length for each run.
    let mut sources = vec![0; runs.len() + 1];
    runs.run_ends().values().iter().for_each(|&end| sources[end as usize] = 1);
    sources.pop();
    let mut run = 0;
    for source in &mut sources {
        run += *source;
        *source = run;
    }
    take(runs.values(), &UInt32Array::from(sources), None)
}

pub(crate) fn unpacked_type(packed: &DataType) -> DataType {
    match packed {
        DataType::RunEndEncoded(_, values) => values.data_type().clone(),
        plain => plain.clone(),
    }
}
