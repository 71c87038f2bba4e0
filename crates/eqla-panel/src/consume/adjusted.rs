//! Residuals on their way to being matched and winsorised, and the table that they end in.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, Float64Array, Int32Array, Int64Array, RecordBatch, UInt32Array,
};
use arrow::compute::take;
use arrow::datatypes::{DataType, Float64Type, Int32Type, Int64Type};
use eqla_base::Stoppable;
use eqla_moments::rows::Residual;
use eqla_spec::plan::Keys;
use eqla_spec::{BySlot, Slot};
use eqla_writer::{Column, Destination, Layout, TableWriter, storable};
use indexmap::IndexSet;

use super::request::{AdjustRequest, Adjusting, ScoreRequest};
use crate::forms::{missing, restore_nan};
use crate::frame::Frame;
use crate::narrow::{FIRM, GROUP, MatchSet, RESIDUAL, VALUE};
use crate::stage::kept::bare_batch;

/// The narrow table of the residuals that were `found` in a frame.
pub(super) fn narrow_residuals(
    sweep: &ScoreRequest,
    numbers: Adjusting,
    keys: &Keys,
    frame: &Frame,
    found: &[Residual],
) -> Stoppable<RecordBatch> {
    let rows = UInt32Array::from_iter_values(found.iter().map(|value| value.row));
    let column = |slot: Option<Slot>, absent: DataType| match slot {
        Some(slot) => take(&frame.slots[slot], &rows, None),
        None => Ok(missing(&absent, rows.len())),
    };
    let years = keys.year.map(|slot| frame.slots[slot].as_primitive::<Int32Type>().values());
    let set = |value: &Residual| MatchSet {
        series: numbers.first_series + value.series,
        group: numbers.first_group + value.group,
        year: years.map_or(0, |years| years[value.row as usize]),
    };
    bare_batch([
        Arc::new(Int64Array::from_iter_values(found.iter().map(|value| set(value).packed())))
            as ArrayRef,
        column(sweep.matched_on(), DataType::Float64)?,
        Arc::new(Float64Array::from_iter_values(found.iter().map(|value| value.residual))),
        column(keys.firm, DataType::Utf8View)?,
        Arc::new(Int32Array::from_iter_values(found.iter().map(|value| set(value).series as i32))),
    ])
}

pub(super) struct AdjustedWriter<'a> {
    asked: &'a AdjustRequest,
    /// For each series, the codes of its estimator and its equation.
    codes: Vec<[u32; 2]>,
    pub table: TableWriter,
}

impl<'a> AdjustedWriter<'a> {
    /// `slots` are empty columns of the frames' types.
    pub fn new(
        asked: &'a AdjustRequest,
        slots: &BySlot<ArrayRef>,
        destination: &Destination,
        task: &str,
    ) -> Stoppable<Self> {
        let mut texts: [IndexSet<&str>; 2] = Default::default();
        let codes = asked.series.iter().map(|series| {
            [(0, &series.estimator), (1, &series.equation)]
                .map(|(at, text)| texts[at].insert_full(text).0 as u32)
        });
        let codes = codes.collect();
        let [estimators, equations] = texts.map(Vec::from_iter);
        let number = |name| Column::Plain(name, DataType::Float64);
        let layout = Layout::new(&[
            Column::Coded("model", vec![&asked.model]),
            Column::Coded("estimator", estimators),
            Column::Coded("group", asked.groups.iter().map(String::as_str).collect()),
            Column::Coded("equation", equations),
            Column::Plain("firm", storable(&slots[FIRM])?.data_type().clone()),
            Column::Plain("year", DataType::Int64),
            number("residual"),
            number("matched"),
            number("winsorised"),
        ])?;
        Ok(Self { asked, codes, table: TableWriter::new(destination, task, layout)? })
    }

    /// Where the model matches, the frame's values are by now the residuals of the matches.
    pub fn consume(&mut self, frame: &Frame) -> Stoppable<()> {
        let sets = frame.slots[GROUP].as_primitive::<Int64Type>().values();
        let sets = || sets.iter().map(|&bits| MatchSet::unpack(bits));
        let code = |at: usize| {
            UInt32Array::from_iter_values(sets().map(|set| self.codes[set.series as usize][at]))
        };
        let (residuals, others) =
            (frame.numbers(RESIDUAL), restore_nan(frame.slots[VALUE].clone()));
        let matched = residuals
            .iter()
            .zip(others.as_primitive::<Float64Type>().values())
            .map(|(own, other)| own - other);
        let winsorised = residuals.iter().zip(sets()).map(|(residual, set)| {
            self.asked.series[set.series as usize]
                .bounds
                .map_or(f64::NAN, |(low, high)| residual.max(low).min(high))
        });
        self.table.push(&[
            Arc::new(UInt32Array::from_value(0, residuals.len())),
            Arc::new(code(0)),
            Arc::new(UInt32Array::from_iter_values(sets().map(|set| set.group))),
            Arc::new(code(1)),
            storable(&frame.slots[FIRM])?,
            match self.asked.has_years {
                true => Arc::new(Int64Array::from_iter_values(sets().map(|set| set.year.into()))),
                false => missing(&DataType::Int64, residuals.len()),
            },
            frame.slots[RESIDUAL].clone(),
            Arc::new(Float64Array::from_iter_values(matched)),
            Arc::new(Float64Array::from_iter_values(winsorised)),
        ])
    }
}
