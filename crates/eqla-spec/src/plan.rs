//! What a run will do, with every name resolved. The parts that operators need are serialisable.
//!
//! Rows pass through two numbered namespaces. *Source columns* are positions in the catalog.
//! *Slots* are the columns of the panel stage: first the mapped columns, then one for each step.

use eqla_ledger::{Measure, YearCutoff};
use eqla_stats::{FitOptions, Label, System};
use serde::{Deserialize, Serialize};

use crate::PipelineFile;

pub type Slot = usize;

/// The panel's last column, by which `eqla diff` knows that a row's own figures were restated.
pub const DIGEST_COLUMN: &str = "source_digest";

#[derive(Clone, Debug)]
pub struct Plan {
    /// The pipeline file with its presets expanded and its defaults filled in.
    pub resolved: PipelineFile,
    /// For each lookup, the pairs of source columns that must match.
    pub joins: Vec<Vec<JoinKey>>,
    pub mapping: Mapping,
    pub stage: Stage,
    /// In the order that they are applied.
    pub preparations: Vec<Preparation>,
    pub samples: Vec<Sample>,
    pub summaries: Vec<Summary>,
    pub panel: Option<PanelOutput>,
    pub models: Vec<Model>,
    pub warnings: Vec<String>,
}

impl Plan {
    /// Whether a row that reaches the models can be missing this slot.
    pub fn can_lack(&self, slot: Slot) -> bool {
        let Keys { firm, year, jurisdiction, industry, .. } = self.stage.keys;
        ![firm, year, jurisdiction, industry].contains(&Some(slot))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct JoinKey {
    pub left: usize,
    pub right: usize,
    /// One side is stored as a number and the other as text, so 0042 matches 42.
    pub as_numbers: bool,
}

/// A row-by-row expression. Its text calls its inputs `c0`, `c1` and so on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sql {
    pub text: String,
    pub inputs: Vec<Input>,
    /// Where the user wrote it.
    pub place: String,
}

impl Sql {
    pub(crate) fn of(input: Input, place: &str) -> Self {
        Self { text: "c0".to_string(), inputs: vec![input], place: place.to_string() }
    }

    /// The input, if the expression is nothing more.
    pub fn sole_input(&self) -> Option<Input> {
        (self.text == "c0").then(|| self.inputs[0])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Input {
    /// A source column in a [`Mapping`], a slot in a [`Step`].
    pub from: usize,
    pub parsing: Parsing,
}

impl Input {
    pub(crate) fn plain(from: usize) -> Self {
        Self { from, parsing: Parsing::None }
    }
}

/// What is made of text before an expression sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Parsing {
    None,
    Number,
    /// For `try_cast`: a word is missing.
    NumberOrMissing,
    Date,
    /// A whole number with all its digits, which floating point would not keep.
    Whole,
    /// Text as it was written, even where that is a word for missing among numbers.
    Verbatim,
}

/// What becomes of a firm-year that has several rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Repeated {
    Stop,
    /// All its rows.
    Drop,
    /// The row with the highest or lowest value in a mapped slot. A tie stops the run.
    Keep {
        by: Slot,
        highest: bool,
    },
}

/// From source columns to the first slots.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mapping {
    pub filter: Option<Sql>,
    pub columns: Vec<Mapped>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mapped {
    pub sql: Sql,
    pub form: Form,
}

/// What a value is converted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Form {
    /// Whatever type the expression has.
    Natural,
    /// Floating point, with NaN and the infinities as missing.
    Number,
    Condition,
    /// Integers stay integers, and anything else is text.
    Firm,
    Label,
    Year,
    Date,
    /// The fiscal year of a period end.
    FiscalYear(YearCutoff),
}

/// The panel stage: what happens to each firm's rows once they are in order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stage {
    pub keys: Keys,
    pub duplicates: Repeated,
    pub ledger: Option<Ledger>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Keys {
    pub firm: Option<Slot>,
    pub year: Option<Slot>,
    pub period_end: Option<Slot>,
    pub jurisdiction: Option<Slot>,
    pub industry: Option<Slot>,
    pub currency: Option<Slot>,
    /// No key, but counted with them: it is set in the rows that lost a value to truncation.
    pub truncated: Option<Slot>,
}

impl Keys {
    /// Firm and year, if the table has both and so is a panel.
    pub fn panel(&self) -> Option<(Slot, Slot)> {
        self.firm.zip(self.year)
    }

    /// The keys that exist.
    pub fn named(&self) -> Vec<Named> {
        let all = [
            ("firm", self.firm),
            ("year", self.year),
            ("period_end", self.period_end),
            ("jurisdiction", self.jurisdiction),
            ("industry", self.industry),
            ("currency", self.currency),
        ];
        all.into_iter().filter_map(|(name, slot)| Some(Named::new(name, slot?))).collect()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ledger {
    /// The fourteen flows if they are mapped directly, else the fifteen items.
    pub amounts: Vec<Slot>,
    pub flows_are_mapped: bool,
    pub tolerance: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    Measure(Measure),
    Compute(Mapped),
    /// The same firm's value `years` earlier; later if negative.
    Shift {
        of: Slot,
        years: i32,
    },
}

/// A variable whose value in a row depends on other firms' rows. Its slots are mapped ones that
/// start out missing, and are filled in before the pass proper.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Preparation {
    /// As written.
    pub text: String,
    pub treatment: Treatment,
    pub of: Slot,
    pub by: Vec<Slot>,
    pub into: Slot,
    /// Holds a row's group while the rows are sorted by it.
    pub group: Slot,
    pub truncated: Option<Slot>,
    /// One more than that of any preparation that it reads.
    pub round: usize,
}

/// Bounds are percentiles, from 0 to 100.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Treatment {
    Winsorise(f64, f64),
    Truncate(f64, f64),
    Rank,
    Mean,
    /// The mean of this mapped slot over the other rows whose values are nearest.
    Nearest(Slot),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Named {
    pub name: String,
    pub slot: Slot,
}

impl Named {
    pub fn new(name: impl Into<String>, slot: Slot) -> Self {
        Self { name: name.into(), slot }
    }
}

/// The rows and cells that one or more models share.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    pub filter: Option<Slot>,
    /// A row is dropped, and counted, under the first of these that it lacks.
    pub needs: Vec<Named>,
    /// The first so many needs are the model's `drop` conditions, named by their reasons.
    pub reasons: usize,
    pub cell_keys: Vec<Named>,
    pub variables: Vec<Slot>,
    /// Positions in `cell_keys` of the effects, if every fit of these rows needs all their dummies.
    pub pooled_effects: Vec<usize>,
    /// If firm effects are absorbed, the sweep's keys: a firm has a mean in each group.
    pub within_firms: Option<Vec<Slot>>,
    /// Whether each cell's firms are noted, to tell the absorbed effects that lie within firms.
    pub notes_firms: bool,
    /// The labels of the cells whose rows are singletons. Scanning finds these.
    pub singleton_cells: Vec<Vec<Label>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub variable: Named,
    pub split_at_zero: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PanelOutput {
    pub keys: Vec<Named>,
    pub has_status: bool,
    /// These follow the keys and the status.
    pub values: Vec<Named>,
    pub partition_by: Vec<Named>,
    /// The amounts behind the [`DIGEST_COLUMN`], if there is one.
    pub digested: Option<Vec<Slot>>,
}

#[derive(Clone, Debug)]
pub struct Model {
    pub name: String,
    pub system: System,
    pub options: FitOptions,
    /// At least one.
    pub sweeps: Vec<Sweep>,
    /// The keys as written, and for each of the options' clusterings the slots that tell its
    /// clusters apart, leaving out the firm.
    pub cluster: Vec<String>,
    pub cluster_slots: Vec<Vec<Slot>>,
    pub adjustments: Adjustments,
}

/// What is made of a model's residuals.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Adjustments {
    /// A position among the system's variables.
    pub match_on: Option<usize>,
    pub winsorise: Option<(f64, f64)>,
    pub quality_years: Option<usize>,
}

impl Adjustments {
    pub fn need_sorting(&self) -> bool {
        self.match_on.is_some() || self.winsorise.is_some()
    }
}

#[derive(Clone, Debug)]
pub struct Sweep {
    /// None for the pooled fit.
    pub keys: Vec<String>,
    /// A model's sweeps share one, unless it absorbs effects.
    pub sample: usize,
}

impl Sweep {
    /// `pooled`, or such as `jurisdiction=FR/industry=Energy`.
    pub fn group_name(&self, labels: &[Label]) -> String {
        let parts = self.keys.iter().zip(labels);
        let parts: Vec<String> = parts
            .map(|(key, label)| format!("{key}={}", label.as_deref().unwrap_or_default()))
            .collect();
        if parts.is_empty() { "pooled".to_string() } else { parts.join("/") }
    }

    /// The name for all its groups together, such as `industry=*`.
    pub fn name(&self) -> String {
        self.group_name(&vec![Some("*".to_string()); self.keys.len()])
    }
}
