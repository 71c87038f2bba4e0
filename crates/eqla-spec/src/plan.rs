//! What a run will do, with every name resolved.

use std::collections::BTreeSet;

use eqla_base::Notice;
use eqla_design::{FitOptions, System};
use eqla_moments::Label;
pub use eqla_plan::*;
use serde::{Deserialize, Serialize};

use crate::file::PipelineFile;

/// The name of the group of all rows.
pub const POOLED: &str = "pooled";

/// The panel's last column, by which `eqla diff` knows that a row's own figures were restated.
pub const DIGEST_COLUMN: &str = "source_digest";

/// A pipeline with every name resolved: all that a run will do.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The pipeline file with its presets expanded and its defaults filled in.
    pub resolved: PipelineFile,
    /// The pairs of source columns that must match, for each lookup.
    pub joins: Vec<Vec<JoinKey>>,
    /// The way from source columns to the first slots.
    pub mapping: Mapping,
    /// The panel stage.
    pub stage: Stage,
    /// The variables that depend on other firms' rows, in the order that they are made.
    pub preparations: Vec<Preparation>,
    /// The items that it reads and that must be positive.
    pub positive_items: Vec<PositiveItem>,
    /// The samples that the models share.
    pub samples: Vec<Sample>,
    /// The variables that are summarised.
    pub summaries: Vec<Summary>,
    /// The cleaned panel, if it is written.
    pub panel: Option<PanelOutput>,
    /// The models.
    pub models: Vec<Model>,
    /// The tables of descriptive statistics.
    pub describes: Vec<Describe>,
    /// What the user should know before it runs.
    pub warnings: Vec<Notice>,
}

impl Plan {
    /// The source columns that it reads, for its mapping and for its joins.
    pub fn source_columns(&self) -> BTreeSet<usize> {
        let mut wanted = self.mapping.source_columns();
        wanted.extend(self.joins.iter().flatten().flat_map(|key| [key.left, key.right]));
        wanted
    }

    /// Whether some pass has to come before the moments.
    pub fn is_staged(&self) -> bool {
        self.stage.rounds() > 0 || self.samples.iter().any(|sample| !sample.categories.is_empty())
    }

    /// Whether a row is dropped for lacking this slot as for any variable, and not as for a key.
    pub fn can_lack(&self, slot: Slot) -> bool {
        let Keys { firm, year, jurisdiction, industry, .. } = self.stage.keys;
        ![firm, year, jurisdiction, industry].contains(&Some(slot))
    }
}

/// An item that must be positive.
#[derive(Clone, Debug)]
pub struct PositiveItem {
    /// Its name.
    pub name: String,
    /// Its mapped slot.
    pub slot: Slot,
    /// Its expression with the other sign.
    pub negative: String,
}

/// A variable that is summarised.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    /// The variable.
    pub variable: Named,
    /// Whether its positive and negative values are also described apart.
    pub split_at_zero: bool,
}

/// The columns and partitions of the cleaned panel.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PanelOutput {
    /// The keys that are stored in the files.
    pub keys: Vec<Named>,
    /// Whether a column gives each row's status.
    pub has_status: bool,
    /// The columns that follow the keys and the status.
    pub values: Vec<Named>,
    /// The keys that name its folders.
    pub partition_by: Vec<Named>,
    /// The amounts behind the [`DIGEST_COLUMN`], if there is one.
    pub digested: Option<Vec<Slot>>,
}

/// One table of descriptive statistics.
#[derive(Clone, Debug)]
pub struct Describe {
    /// Its name.
    pub name: String,
    /// Its variables, which are missing outside its rows.
    pub variables: Vec<Named>,
    /// The names of those that are as its model winsorised them.
    pub winsorised: Vec<String>,
    /// The keys of each way in which its rows are divided. None for all together.
    pub sweeps: Vec<Vec<Named>>,
    /// For each of those, the position of a sample of the variables and then their ranks. Empty without correlations.
    pub samples: Vec<usize>,
}

/// A group's name: `pooled`, or such as `jurisdiction=FR/industry=Energy`.
pub fn group_name<'a>(keys: impl IntoIterator<Item = &'a String>, labels: &[Label]) -> String {
    let parts = keys
        .into_iter()
        .zip(labels)
        .map(|(key, label)| format!("{key}={}", label.as_deref().unwrap_or_default()));
    if labels.is_empty() { POOLED.to_string() } else { Vec::from_iter(parts).join("/") }
}

/// One model of a plan.
#[derive(Clone, Debug)]
pub struct Model {
    /// Its name.
    pub name: String,
    /// Its equations.
    pub system: System,
    /// How it is fitted.
    pub options: FitOptions,
    /// Its sweeps, of which there is at least one.
    pub sweeps: Vec<Sweep>,
    /// Its cluster keys, as written.
    pub cluster: Vec<String>,
    /// The slots that tell apart the clusters of each clustering, leaving out the firm.
    pub cluster_slots: Vec<Vec<Slot>>,
    /// Its first variable that depends on the currency, if the input has that key.
    pub term_with_units: Option<String>,
    /// What is made of its residuals.
    pub adjustments: Adjustments,
}

/// What is made of a model's residuals.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Adjustments {
    /// A position among the system's variables.
    pub match_on: Option<usize>,
    /// The percentiles at which they are winsorised.
    pub winsorise: Option<(f64, f64)>,
    /// The years over which their spread is taken.
    pub quality_years: Option<usize>,
}

impl Adjustments {
    /// Whether a row's result depends on other firms' residuals.
    pub fn span_firms(&self) -> bool {
        self.match_on.is_some() || self.winsorise.is_some()
    }
}

/// One way of dividing a model's rows into groups.
#[derive(Clone, Debug)]
pub struct Sweep {
    /// Its keys. None for the pooled fit.
    pub keys: Vec<String>,
    /// The position of its sample. A model's sweeps share one, unless it absorbs effects.
    pub sample: usize,
}

impl Sweep {
    /// The [`group_name`] of one of its groups.
    pub fn group_name(&self, labels: &[Label]) -> String {
        group_name(&self.keys, labels)
    }

    /// The name for all its groups together, such as `industry=*`.
    pub fn name(&self) -> String {
        self.group_name(&vec![Some("*".to_string()); self.keys.len()])
    }
}
