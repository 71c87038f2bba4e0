//! Fitted values and residuals as rows of a table.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::DataType;
use eqla_spec::findings::WrittenFile;
use eqla_spec::plan::{Keys, Model, Slot};
use eqla_stats::rows::Residual;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::scores::ScoreWork;
use crate::convert::missing;
use crate::failure::Flow;
use crate::panel::Frame;
use crate::write::{Column, Destination, Encoder, Layout, ParquetFile, Piece, Values, storable};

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
    sweeps: &'a [ScoreWork],
    codes: Vec<Codes>,
    keys: Keys,
    layout: Arc<Layout>,
    encoder: Encoder,
    file: ParquetFile,
    waiting: Vec<Piece>,
}

impl<'a> ResidualWriter<'a> {
    /// `slots` are empty columns of the frames' types.
    pub fn new(
        sweeps: &'a [ScoreWork],
        keys: Keys,
        slots: &[ArrayRef],
        destination: &Destination,
        task: &str,
    ) -> Flow<Self> {
        let mut texts: [IndexSet<&str, foldhash::fast::RandomState>; 5] = Default::default();
        let [models, estimators, groups, equations, names] = &mut texts;
        let code =
            |known: &mut IndexSet<&'a str, _>, text: &'a str| known.insert_full(text).0 as u32;
        let codes = sweeps.iter().map(|work| {
            let series = || work.request.series.iter();
            let written = work.group_names.iter().filter(|_| work.request.writes);
            Codes {
                model: code(models, &work.model),
                sweep: code(names, &work.sweep),
                groups: written.map(|name| code(groups, name)).collect(),
                estimators: series().map(|of| code(estimators, &of.estimator)).collect(),
                equations: series()
                    .map(|of| code(equations, &work.equations[of.equation]))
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
        let asked = sweeps[0].columns;
        columns.extend(asked.leave_one_out.then(|| number("leave_one_out")));
        columns.extend(asked.quality.then(|| number("accrual_quality")));
        if asked.for_adjusting {
            columns.extend([Column::Coded("sweep", names), number("match_value")]);
        }
        let layout = Layout::new(&columns)?;
        let name = destination.file_name(task);
        let file = ParquetFile::new(&destination.locate()?, name, layout.clone())?;
        let (encoder, waiting) = Default::default();
        Ok(Self { sweeps, codes, keys, layout, encoder, file, waiting })
    }

    pub fn push(&mut self, sweep: usize, frame: &Frame, found: &[Residual]) -> Flow<()> {
        let (work, codes) = (&self.sweeps[sweep], &self.codes[sweep]);
        let rows = UInt32Array::from_iter_values(found.iter().map(|value| value.row));
        let key = |slot: Option<Slot>, absent: DataType| match slot {
            Some(slot) => storable(&take(&frame.slots[slot], &rows, None)?),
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
        if work.columns.leave_one_out {
            columns.push(column!(Float64Array, value => finite(value.leave_one_out)));
        }
        if work.columns.quality {
            columns.push(column!(Float64Array, value => finite(value.spread)));
        }
        if work.columns.for_adjusting {
            let matched_on = work.adjustments.match_on.map(|at| work.variables[at]);
            columns.push(column!(UInt32Array, _value => codes.sweep));
            columns.push(key(matched_on, DataType::Float64)?);
        }
        let values: Vec<Values<'_>> = columns.iter().map(|column| Values::Array(column)).collect();
        self.waiting.push(self.encoder.encode(&self.layout, found.len(), &values)?);
        Ok(())
    }

    /// Sends on what `push` has left waiting.
    pub async fn flush(&mut self) -> Flow<()> {
        for piece in std::mem::take(&mut self.waiting) {
            self.file.write(piece).await?;
        }
        Ok(())
    }

    pub async fn finish(mut self) -> Flow<Option<WrittenFile>> {
        self.flush().await?;
        self.file.close().await
    }
}
