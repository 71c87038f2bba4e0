//! Fitted values and residuals as rows of a table.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::DataType;
use eqla_base::Stoppable;
use eqla_moments::rows::Residual;
use eqla_spec::plan::Keys;
use eqla_spec::{BySlot, Slot};
use eqla_writer::{Column, Destination, Layout, TableWriter, storable};
use indexmap::IndexSet;

use super::request::ScoreRequest;
use crate::forms::{missing, restore_nan};
use crate::frame::Frame;

/// Where one sweep's texts are in the file's dictionaries.
struct Codes {
    model: u32,
    sweep: u32,
    groups: Vec<u32>,
    /// For each series.
    estimators: Vec<u32>,
    equations: Vec<u32>,
}

pub(super) struct ResidualWriter<'a> {
    sweeps: &'a [ScoreRequest],
    codes: Vec<Codes>,
    keys: Keys,
    pub table: TableWriter,
}

impl<'a> ResidualWriter<'a> {
    /// `slots` are empty columns of the frames' types.
    pub fn new(
        sweeps: &'a [ScoreRequest],
        keys: Keys,
        slots: &BySlot<ArrayRef>,
        destination: &Destination,
        task: &str,
    ) -> Stoppable<Self> {
        let mut texts: [IndexSet<&str, foldhash::fast::RandomState>; 5] = Default::default();
        let [models, estimators, groups, equations, names] = &mut texts;
        let code =
            |known: &mut IndexSet<&'a str, _>, text: &'a str| known.insert_full(text).0 as u32;
        let codes = sweeps.iter().map(|sweep| {
            let series = || sweep.request.series.iter();
            let written = sweep.group_names.iter().filter(|_| sweep.request.writes);
            Codes {
                model: code(models, &sweep.model),
                sweep: code(names, &sweep.sweep),
                groups: written.map(|name| code(groups, name)).collect(),
                estimators: series().map(|of| code(estimators, &of.estimator)).collect(),
                equations: series()
                    .map(|of| code(equations, &sweep.equations[of.equation]))
                    .collect(),
            }
        });
        let codes = codes.collect();
        let [models, estimators, groups, equations, names] = texts.map(Vec::from_iter);
        let firm = keys.firm.map(|slot| storable(&slots[slot])).transpose()?;
        let number = |name| Column::Plain(name, DataType::Float64);
        let mut columns = vec![
            Column::Coded("model", models),
            Column::Coded("estimator", estimators),
            Column::Coded("group", groups),
            Column::Coded("equation", equations),
            Column::Plain("firm", firm.map_or(DataType::Utf8, |firm| firm.data_type().clone())),
            Column::Plain("year", DataType::Int32),
            number("fitted"),
            number("residual"),
        ];
        columns.extend(keys.row.map(|_| Column::Plain("row", DataType::Int64)));
        let asked = sweeps[0].columns;
        columns.extend(asked.leave_one_out.then(|| number("leave_one_out")));
        columns.extend(asked.quality.then(|| number("accrual_quality")));
        if asked.for_adjusting {
            columns.extend([Column::Coded("sweep", names), number("match_value")]);
        }
        Ok(Self {
            sweeps,
            codes,
            keys,
            table: TableWriter::new(destination, task, Layout::new(&columns)?)?,
        })
    }

    pub fn push(&mut self, at: usize, frame: &Frame, found: &[Residual]) -> Stoppable<()> {
        let (sweep, codes) = (&self.sweeps[at], &self.codes[at]);
        let rows = UInt32Array::from_iter_values(found.iter().map(|value| value.row));
        let key = |slot: Option<Slot>, absent: DataType| match slot {
            Some(slot) => storable(&restore_nan(take(&frame.slots[slot], &rows, None)?)),
            None => Ok(missing(&absent, rows.len())),
        };
        macro_rules! column {
            ($array:ty, $value:ident => $of:expr) => {
                Arc::new(<$array>::from_iter_values(found.iter().map(|$value| $of))) as ArrayRef
            };
        }
        let finite = |value: f64| if value.is_finite() { value } else { f64::NAN };
        let mut columns = vec![
            column!(UInt32Array, _value => codes.model),
            column!(UInt32Array, value => codes.estimators[value.series as usize]),
            column!(UInt32Array, value => codes.groups[value.group as usize]),
            column!(UInt32Array, value => codes.equations[value.series as usize]),
            key(self.keys.firm, DataType::Utf8)?,
            key(self.keys.year, DataType::Int32)?,
            column!(Float64Array, value => value.fitted),
            column!(Float64Array, value => value.residual),
        ];
        if self.keys.row.is_some() {
            columns.push(key(self.keys.row, DataType::Int64)?);
        }
        if sweep.columns.leave_one_out {
            columns.push(column!(Float64Array, value => finite(value.leave_one_out)));
        }
        if sweep.columns.quality {
            columns.push(column!(Float64Array, value => finite(value.spread)));
        }
        if sweep.columns.for_adjusting {
            columns.push(column!(UInt32Array, _value => codes.sweep));
            columns.push(key(sweep.matched_on(), DataType::Float64)?);
        }
        self.table.push(&columns)
    }
}
