//! What a pass asks of its consumers, as plain data.

use std::sync::Arc;

use eqla_moments::Label;
use eqla_moments::rows::SweepRequest;
use eqla_spec::Slot;
use eqla_spec::plan::{Adjustments, Keys, Model, PanelOutput, Preparation, Sample, Summary};
use serde::{Deserialize, Serialize};

use super::groups::CountRequest;
use super::levels::LevelRequest;
use crate::narrow::{FIRM, GROUP, PART, RESIDUAL, VALUE};
use crate::stage::derive::Wanted;
use crate::stage::table::GroupTable;

/// What is asked of a pass.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PassRequest {
    /// The tables that prepare its rows.
    pub tables: Vec<Arc<GroupTable>>,
    /// The variables whose values it counts, for tables that are still to be found.
    pub counts: Vec<CountRequest>,
    /// Whether it gathers the funnel and the gaps, which only a pass over the input can.
    pub counts_rows: bool,
    /// The mapped slots whose signs it then counts.
    pub positive: Vec<Slot>,
    /// Whether it notes the currencies of the samples that ask for that.
    pub notes_currencies: bool,
    /// The truncations whose rows it adds to the funnel.
    pub truncations: Vec<Preparation>,
    /// The samples whose moments it gathers.
    pub samples: Vec<Sample>,
    /// The variables that it summarises.
    pub summaries: Vec<Summary>,
    /// The cleaned panel that it writes.
    pub panel: Option<PanelOutput>,
    /// What it finds out about absorbed effects that have no cells.
    pub levels: Option<LevelRequest>,
    /// The cells whose precise moments it gathers.
    pub refinements: Vec<PrecisionRequest>,
    /// The sweeps whose requests it answers.
    pub scores: Vec<ScoreRequest>,
    /// The adjusted residuals that it writes, if its rows are the narrow table of those.
    pub adjusts: Option<AdjustRequest>,
    /// What it keeps of its frames.
    pub keeps: Option<KeepRequest>,
    /// Whether its rows are a variable's ordered values, which it keeps.
    pub keeps_ordered: bool,
}

impl PassRequest {
    /// What the stage has to derive for its consumers.
    pub fn wanted(&self, keys: &Keys) -> Wanted {
        let refined = self.refinements.iter().map(|asked| &asked.sample);
        let samples =
            self.samples.iter().chain(refined).chain(self.scores.iter().map(|asked| &asked.sample));
        let (mut sampled, mut slots) =
            (Vec::from_iter(samples.flat_map(Sample::slots)), Vec::new());
        slots.extend(
            [keys.firm, keys.year].into_iter().flatten().filter(|_| !self.samples.is_empty()),
        );
        slots.extend(keys.currency.filter(|_| self.notes_currencies));
        for asked in &self.scores {
            slots.extend(asked.cluster_slots.concat());
            slots.extend(keys.year);
            slots.extend(keys.firm.filter(|_| asked.request.has_scrutinies()));
            slots.extend(
                [keys.firm, keys.row].into_iter().flatten().filter(|_| asked.request.writes),
            );
        }
        for truncation in &self.truncations {
            let funnel = [keys.year, keys.jurisdiction, keys.industry].into_iter().flatten();
            slots.extend(truncation.reads().chain([truncation.into]).chain(funnel));
        }
        slots.extend(self.counts.iter().flat_map(|asked| asked.by.iter().chain([&asked.of])));
        slots.extend(self.summaries.iter().map(|summary| summary.variable.slot));
        if let Some(PanelOutput { keys, values, partition_by, digested, .. }) = &self.panel {
            slots.extend(keys.iter().chain(values).chain(partition_by).map(|column| column.slot));
            slots.extend(digested.iter().flatten());
        }
        slots.extend(self.levels.iter().flat_map(LevelRequest::slots));
        slots.extend(self.adjusts.iter().flat_map(|_| [GROUP, VALUE, RESIDUAL, FIRM]));
        slots.extend(self.keeps.iter().flat_map(|asked| &asked.slots));
        slots.extend([VALUE, PART].into_iter().filter(|_| self.keeps_ordered));
        sampled.retain(|slot| !slots.contains(slot));
        slots.extend(&sampled);
        Wanted { slots, sampled, tables: self.tables.clone() }
    }

    /// Whether it reads the rows' statuses.
    pub fn needs_status(&self) -> bool {
        !self.truncations.is_empty() || self.panel.as_ref().is_some_and(|panel| panel.has_status)
    }

    /// Whether it holds rows or counts in memory, up to a task's allowance.
    pub fn needs_buffers(&self) -> bool {
        self.panel.is_some()
            || !self.counts.is_empty()
            || self.samples.iter().any(|sample| sample.absorbs_keys)
    }
}

/// What a pass keeps of its frames.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeepRequest {
    /// The slots.
    pub slots: Vec<Slot>,
    /// Whether it keeps the statuses too.
    pub has_status: bool,
    /// Whether the run fails if there is no room, where otherwise it reads the input again.
    pub is_needed: bool,
}

/// The names and bounds behind the numbers in one model's narrow table of residuals.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AdjustRequest {
    /// The model's name.
    pub model: String,
    /// The groups of all its sweeps.
    pub groups: Vec<String>,
    /// The series of all its sweeps.
    pub series: Vec<AdjustedSeries>,
    /// Whether the rows have years.
    pub has_years: bool,
}

/// One estimator's residuals in one equation and sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AdjustedSeries {
    /// The estimator's name.
    pub estimator: String,
    /// The equation's name.
    pub equation: String,
    /// The bounds that they are winsorised at.
    pub bounds: Option<(f64, f64)>,
}

/// Where one sweep stands in its model's [`AdjustRequest`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Adjusting {
    /// The model's position.
    pub model: usize,
    /// The number of its first series.
    pub first_series: u32,
    /// The number of its first group.
    pub first_group: u32,
}

/// A sample, and the labels of the cells to refine. Those make up whole groups.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PrecisionRequest {
    /// The sample.
    pub sample: Sample,
    /// The labels of each cell.
    pub cells: Vec<Vec<Label>>,
}

/// One sweep's request, with what it takes to find its rows and label its residuals.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScoreRequest {
    /// The model's name.
    pub model: String,
    /// The sweep's name.
    pub sweep: String,
    /// The equations' names.
    pub equations: Vec<String>,
    /// What is made of the residuals.
    pub adjustments: Adjustments,
    /// Set if its residuals are kept, to be matched or winsorised.
    pub adjusting: Option<Adjusting>,
    /// The optional columns of the residuals' files.
    pub columns: ResidualColumns,
    /// The groups' names.
    pub group_names: Vec<String>,
    /// The sample that its rows are.
    pub sample: Sample,
    /// The positions of its variables among the sample's columns, in the system's order.
    pub variables: Vec<usize>,
    /// The slots that tell apart the clusters of each clustering.
    pub cluster_slots: Vec<Vec<Slot>>,
    /// What its fits ask.
    pub request: SweepRequest,
}

impl ScoreRequest {
    /// The slot of the variable that its residuals are matched on.
    pub(crate) fn matched_on(&self) -> Option<Slot> {
        self.adjustments.match_on.map(|at| self.sample.variables[self.variables[at]])
    }
}

/// The columns that some model of the run asks for. Every file has the same.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ResidualColumns {
    pub(crate) leave_one_out: bool,
    pub(crate) quality: bool,
    pub(crate) for_adjusting: bool,
}

impl ResidualColumns {
    /// The columns that these models need.
    pub fn of(models: &[Model]) -> Self {
        Self {
            leave_one_out: models.iter().any(|model| model.options.leave_one_out),
            quality: models.iter().any(|model| model.adjustments.quality_years.is_some()),
            for_adjusting: models.iter().any(|model| model.adjustments.span_firms()),
        }
    }
}
