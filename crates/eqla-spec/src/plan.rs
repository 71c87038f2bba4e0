//! What a run will do, with every name resolved. The parts that operators need are serialisable.
//!
//! Rows have two kinds of column. *Source columns* are positions in the catalog. A [`Slot`] is a
//! column of the panel stage, mapped from source columns or derived by a step from other slots.

use std::collections::BTreeSet;
use std::sync::Arc;

use eqla_base::Notice;
use eqla_design::{FitOptions, System};
use eqla_ledger::{Measure, YearCutoff};
use eqla_moments::Label;
use serde::{Deserialize, Serialize};

use crate::file::PipelineFile;
use crate::slot::Slot;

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

/// Two source columns that a lookup matches.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct JoinKey {
    /// The column of the input, or of an earlier lookup.
    pub left: usize,
    /// The lookup's own column.
    pub right: usize,
    /// One side is stored as a number and the other as text, so 0042 matches 42.
    pub as_numbers: bool,
}

/// A row-by-row expression. Its text calls its inputs `c0`, `c1` and so on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sql<From = usize> {
    /// Its text.
    pub text: String,
    /// Its inputs.
    pub inputs: Vec<Input<From>>,
    /// The place where the user wrote it.
    pub place: String,
}

impl<From: Copy> Sql<From> {
    /// The expression that is one input and nothing more.
    pub fn of(input: Input<From>, place: &str) -> Self {
        Self { text: "c0".to_string(), inputs: vec![input], place: place.to_string() }
    }

    /// The input, if the expression is nothing more.
    pub fn sole_input(&self) -> Option<Input<From>> {
        (self.text == "c0").then(|| self.inputs[0])
    }
}

/// One input of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Input<From = usize> {
    /// A source column in a [`Mapping`], a slot in a [`Step`].
    pub from: From,
    /// What is made of its text.
    pub parsing: Parsing,
}

impl<From> Input<From> {
    pub(crate) fn plain(from: From) -> Self {
        Self { from, parsing: Parsing::None }
    }
}

/// What is made of text before an expression sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Parsing {
    /// Nothing: the column is taken as its kind suggests.
    None,
    /// A number.
    Number,
    /// A number for `try_cast`, to which a word is missing.
    NumberOrMissing,
    /// A date.
    Date,
    /// A whole number with all its digits, which floating point would not keep.
    Whole,
    /// Text as it was written, even where that is a word for missing among numbers.
    Verbatim,
}

/// What becomes of a firm-year that has several rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Repeated {
    /// The run stops.
    Stop,
    /// All its rows.
    Drop,
    /// The row with the highest or lowest value in a mapped slot. A tie stops the run.
    Keep {
        /// The slot that decides.
        by: Slot,
        /// Whether its highest value wins.
        highest: bool,
    },
}

/// The way from source columns to the first slots.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mapping {
    /// The input's `where`.
    pub filter: Option<Sql>,
    /// For each lookup, its pairs of source columns, by which unmatched rows are counted.
    pub joins: Vec<Vec<JoinKey>>,
    /// How each mapped slot is made.
    pub columns: Vec<Mapped>,
}

impl Mapping {
    /// The source columns that it reads.
    pub fn source_columns(&self) -> BTreeSet<usize> {
        let expressions = self.filter.iter().chain(self.columns.iter().map(|mapped| &mapped.sql));
        expressions.flat_map(|sql| &sql.inputs).map(|input| input.from).collect()
    }

    /// Each mapped slot, with how it is made.
    pub fn slots(&self) -> impl Iterator<Item = (Slot, &Mapped)> {
        (0..).map(Slot::mapped).zip(&self.columns)
    }
}

/// An expression, and the form of its result.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mapped<From = usize> {
    /// The expression.
    pub sql: Sql<From>,
    /// The form.
    pub form: Form,
}

/// What a value is converted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Form {
    /// Whatever type the expression has.
    Natural,
    /// Floating point, with NaN and the infinities as missing.
    Number,
    /// True or false.
    Condition,
    /// Integers stay integers, and anything else is text.
    Firm,
    /// Text that names a level.
    Label,
    /// A year.
    Year,
    /// A date.
    Date,
    /// The fiscal year of a period end.
    FiscalYear(YearCutoff),
}

/// The panel stage: what happens to each firm's rows once they are in order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stage {
    /// The keys' slots.
    pub keys: Keys,
    /// What becomes of a firm-year that repeats.
    pub duplicates: Repeated,
    /// The flows' inputs, if there are flows.
    pub ledger: Option<Ledger>,
    /// The steps, each of which derives one slot from earlier ones.
    pub steps: Vec<Step>,
}

impl Stage {
    /// The stage of a table that has no keys, and from which nothing is derived.
    pub fn bare() -> Self {
        Self { keys: Keys::default(), duplicates: Repeated::Stop, ledger: None, steps: Vec::new() }
    }

    /// The step that derives a slot. `None` for a mapped one.
    pub fn step_of(&self, slot: Slot) -> Option<&Step> {
        slot.step().map(|step| &self.steps[step])
    }

    /// The slots that deriving `slot` reads. The ledger's amounts are left out, as they are all mapped.
    pub fn inputs_of(&self, slot: Slot) -> Vec<Slot> {
        let Keys { year, period_end, currency, .. } = self.keys;
        match self.step_of(slot) {
            None | Some(Step::Measure(_)) => Vec::new(),
            Some(&Step::Shift { of, .. }) => {
                [Some(of), year, period_end, currency].into_iter().flatten().collect()
            }
            Some(Step::Compute(computed)) => {
                computed.sql.inputs.iter().map(|input| input.from).collect()
            }
            Some(Step::Prepare(preparation)) => preparation.reads().collect(),
        }
    }

    /// The `wanted` slots and all that they are derived from, going no further back than a slot that `is_given`.
    pub fn slots_behind(
        &self,
        wanted: impl IntoIterator<Item = Slot>,
        is_given: impl Fn(Slot) -> bool,
    ) -> BTreeSet<Slot> {
        let (mut needed, mut open) = (BTreeSet::new(), Vec::from_iter(wanted));
        while let Some(slot) = open.pop() {
            if needed.insert(slot) && !is_given(slot) {
                open.extend(self.inputs_of(slot));
            }
        }
        needed
    }

    /// The years before a row that these slots need, and the years after.
    pub fn reach(&self, slots: impl IntoIterator<Item = Slot>) -> (usize, usize) {
        let is_differenced = self.ledger.as_ref().is_some_and(|ledger| !ledger.flows_are_mapped);
        let mut of_step: Vec<(i32, i32)> = Vec::new();
        let widest = |known: &[(i32, i32)], slots: &mut dyn Iterator<Item = Slot>| {
            let reaches = slots.filter_map(|slot| Some(known[slot.step()?]));
            reaches.fold((0, 0), |all: (i32, i32), own| (all.0.max(own.0), all.1.max(own.1)))
        };
        for (slot, step) in (0..).map(Slot::derived).zip(&self.steps) {
            let (before, after) = widest(&of_step, &mut self.inputs_of(slot).into_iter());
            of_step.push(match *step {
                Step::Measure(_) => (is_differenced.into(), 0),
                Step::Shift { years, .. } => (before + years, after - years),
                _ => (before, after),
            });
        }
        let (before, after) = widest(&of_step, &mut slots.into_iter());
        (before as usize, after as usize)
    }

    /// Whether a slot's value in one row depends on other firms' rows.
    pub fn is_prepared(&self, slot: Slot) -> bool {
        let behind = self.slots_behind([slot], |_| false);
        behind.into_iter().any(|own| matches!(self.step_of(own), Some(Step::Prepare(_))))
    }
}

/// The mapped slots of the keys that the input has.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Keys {
    /// The firm.
    pub firm: Option<Slot>,
    /// The year.
    pub year: Option<Slot>,
    /// The date on which the period ends.
    pub period_end: Option<Slot>,
    /// The jurisdiction.
    pub jurisdiction: Option<Slot>,
    /// The industry.
    pub industry: Option<Slot>,
    /// The currency.
    pub currency: Option<Slot>,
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

/// What the flows are made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ledger {
    /// The fourteen flows if they are mapped directly, else the fifteen items.
    pub amounts: Vec<Slot>,
    /// Whether the amounts are flows already.
    pub flows_are_mapped: bool,
    /// The largest gap that is repaired.
    pub tolerance: f64,
}

/// The way in which one slot is derived.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    /// A flow, or another measure of the ledger.
    Measure(Measure),
    /// An expression over earlier slots.
    Compute(Mapped<Slot>),
    /// The same firm's value `years` earlier; later if negative.
    Shift {
        /// The slot.
        of: Slot,
        /// The number of years.
        years: i32,
    },
    /// A variable that depends on other firms' rows.
    Prepare(Preparation),
}

impl Step {
    /// Its preparation, if it is one.
    pub fn preparation(&self) -> Option<&Preparation> {
        match self {
            Self::Prepare(preparation) => Some(preparation),
            _ => None,
        }
    }
}

/// A variable whose value in a row depends on other firms' rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Preparation {
    /// Its text, as written.
    pub text: String,
    /// What is done to the values.
    pub treatment: Treatment,
    /// The slot whose values they are.
    pub of: Slot,
    /// The keys of the groups that it is done within.
    pub by: Vec<Slot>,
    /// The slot that takes the result.
    pub into: Slot,
    /// One more than that of any preparation that it reads.
    pub round: usize,
}

impl Preparation {
    /// The slots that it reads.
    pub fn reads(&self) -> impl Iterator<Item = Slot> + '_ {
        self.by.iter().copied().chain([self.of])
    }

    /// Whether rows can lose their value by it, which the funnel counts.
    pub fn truncates(&self) -> bool {
        matches!(self.treatment, Treatment::Truncate(..))
    }
}

/// What a preparation does to its values. Bounds are percentiles, from 0 to 100.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Treatment {
    /// Values beyond the bounds become the bounds.
    Winsorise(f64, f64),
    /// Values beyond the bounds become missing.
    Truncate(f64, f64),
    /// A value's rank, from 0 to 1.
    Rank,
    /// The group's mean.
    Mean,
}

/// A slot, with the name that the user knows it by.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Named {
    /// The name.
    pub name: String,
    /// The slot.
    pub slot: Slot,
}

impl Named {
    /// Names a slot.
    pub fn new(name: impl Into<String>, slot: Slot) -> Self {
        Self { name: name.into(), slot }
    }
}

/// The keys that a sample's rows must have, beside the firm and the year.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Keyed {
    /// The jurisdiction and the industry, as far as the input has them. So it is for the flows.
    All,
    /// Those of the two that it uses.
    Only(Vec<Slot>),
}

/// The rows and cells that one or more models share.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    /// The keys that a row needs.
    pub keyed: Keyed,
    /// Whether each group's currencies are noted, since some variable has units.
    pub notes_currencies: bool,
    /// The model's `where`.
    pub filter: Option<Slot>,
    /// The slots that a row needs. It is dropped, and counted, under the first that it lacks.
    pub needs: Vec<Named>,
    /// The first so many needs are the model's `drop` conditions, named by their reasons.
    pub reasons: usize,
    /// The keys whose combinations are the cells.
    pub cell_keys: Vec<Named>,
    /// Those of them that sweeps divide by. Each combination's extreme rows are noted.
    pub sweep_keys: Vec<Slot>,
    /// The years at a firm's start that its lags cannot have, and those at its end that its leads cannot.
    pub reach: (usize, usize),
    /// The variables whose moments are gathered.
    pub variables: Vec<Slot>,
    /// Positions in `cell_keys` of the effects, if every fit of these rows needs all their dummies.
    pub pooled_effects: Vec<usize>,
    /// The sweep's keys, if firm effects are absorbed: a firm has a mean in each group.
    pub within_firms: Option<Vec<Slot>>,
    /// Whether each cell's firms are noted, to tell the absorbed effects that lie within firms.
    pub notes_firms: bool,
    /// The labels of the cells whose rows are singletons. Scanning finds these.
    pub singleton_cells: Vec<Vec<Label>>,
    /// Whether some cell keys are there only to be absorbed, so that it can do without them.
    pub absorbs_keys: bool,
    /// The absorbed effects, once scanning has found their cells too many to hold.
    pub levels: Option<Arc<AbsorbedLevels>>,
}

/// Absorbed effects that are taken from each row by its levels, and have no cells.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AbsorbedLevels {
    /// Each effect's keys, which start with the sweep's.
    pub keys: Vec<Vec<Slot>>,
    /// The labels of each effect's levels. A row of any other level is a singleton.
    pub labels: Vec<Vec<Vec<Label>>>,
    /// For the levels of all effects in turn, what is taken from each of the sample's variables.
    pub effects: Vec<f64>,
}

impl Sample {
    /// Every slot that it reads.
    pub fn slots(&self) -> impl Iterator<Item = Slot> + '_ {
        let named = self.needs.iter().chain(&self.cell_keys).map(|named| named.slot);
        let others =
            self.variables.iter().chain(&self.filter).chain(self.within_firms.iter().flatten());
        let levels = self.levels.iter().flat_map(|levels| levels.keys.iter().flatten());
        named.chain(others.chain(levels).copied())
    }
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
    /// A group's name: `pooled`, or such as `jurisdiction=FR/industry=Energy`.
    pub fn group_name(&self, labels: &[Label]) -> String {
        let parts = self.keys.iter().zip(labels);
        let parts: Vec<String> = parts
            .map(|(key, label)| format!("{key}={}", label.as_deref().unwrap_or_default()))
            .collect();
        if parts.is_empty() { POOLED.to_string() } else { parts.join("/") }
    }

    /// The name for all its groups together, such as `industry=*`.
    pub fn name(&self) -> String {
        self.group_name(&vec![Some("*".to_string()); self.keys.len()])
    }
}
