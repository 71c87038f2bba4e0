//! What a pass asks of its consumers, as plain data.

use eqla_moments::Label;
use eqla_moments::rows::SweepRequest;
use eqla_spec::Slot;
use eqla_spec::plan::{Adjustments, CutOffs, Model, PanelOutput, Sample, Summary};
use serde::{Deserialize, Serialize};

use super::brackets::BracketRequest;

/// What is asked of a pass.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PassRequest {
    /// The cut-offs that prepare its rows. With `None`, they arrive prepared.
    pub cut_offs: Option<Vec<CutOffs>>,
    /// The variables whose values it counts, for cut-offs that are still to be found.
    pub brackets: Vec<BracketRequest>,
    /// Whether it gathers the funnel and the gaps.
    pub counts_rows: bool,
    /// The samples whose moments it gathers.
    pub samples: Vec<Sample>,
    /// The variables that it summarises.
    pub summaries: Vec<Summary>,
    /// The cleaned panel that it writes.
    pub panel: Option<PanelOutput>,
    /// The cells whose precise moments it gathers.
    pub refinements: Vec<PrecisionRequest>,
    /// The sweeps whose requests it answers.
    pub scores: Vec<ScoreRequest>,
}

impl PassRequest {
    /// The slots that its consumers read, besides the keys. No others have to be derived for it.
    pub fn slots(&self) -> Vec<Slot> {
        let refined = self.refinements.iter().map(|asked| &asked.sample);
        let samples =
            self.samples.iter().chain(refined).chain(self.scores.iter().map(|asked| &asked.sample));
        let mut slots: Vec<Slot> = samples.flat_map(Sample::slots).collect();
        slots.extend(self.scores.iter().flat_map(|asked| asked.cluster_slots.concat()));
        slots.extend(self.cut_offs.iter().flatten().flat_map(|known| known.preparation.reads()));
        slots.extend(self.brackets.iter().flat_map(|asked| asked.by.iter().chain([&asked.of])));
        slots.extend(self.summaries.iter().map(|summary| summary.variable.slot));
        if let Some(PanelOutput { keys, values, partition_by, digested, .. }) = &self.panel {
            slots.extend(keys.iter().chain(values).chain(partition_by).map(|column| column.slot));
            slots.extend(digested.iter().flatten());
        }
        slots
    }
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
    /// The optional columns of the residuals' files.
    pub columns: ResidualColumns,
    /// The groups' names.
    pub group_names: Vec<String>,
    /// The sample that its rows are.
    pub sample: Sample,
    /// The slots of its variables, in the system's order.
    pub variables: Vec<Slot>,
    /// The slots that tell apart the clusters of each clustering.
    pub cluster_slots: Vec<Vec<Slot>>,
    /// What its fits ask.
    pub request: SweepRequest,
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
            for_adjusting: models.iter().any(|model| model.adjustments.need_sorting()),
        }
    }
}
