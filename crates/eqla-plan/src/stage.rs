//! The panel stage's steps.

use std::collections::BTreeSet;

use eqla_ledger::Measure;
use serde::{Deserialize, Serialize};

use crate::mapping::{Mapped, Repeated};
use crate::prepared::{Estimate, Preparation};
use crate::slot::{Named, Slot};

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
            Some(Step::Estimate(estimate)) => estimate.reads.clone(),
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
        behind.into_iter().any(|own| self.step_of(own).and_then(Step::round).is_some())
    }

    /// The number of rounds in which its variables are prepared.
    pub fn rounds(&self) -> usize {
        self.steps.iter().filter_map(Step::round).max().unwrap_or(0)
    }

    /// The steps that read models' results.
    pub fn estimates(&self) -> impl Iterator<Item = &Estimate> {
        self.steps.iter().filter_map(|step| {
            if let Step::Estimate(estimate) = step { Some(estimate) } else { None }
        })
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
    /// The position of a row, where no firm and year tell it from others. It is no key to the user.
    pub row: Option<Slot>,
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
    /// A model's result.
    Estimate(Estimate),
}

impl Step {
    /// The round that finds what it needs to know of other firms' rows, if it needs anything.
    pub fn round(&self) -> Option<usize> {
        match self {
            Self::Prepare(Preparation { round, .. }) | Self::Estimate(Estimate { round, .. }) => {
                Some(*round)
            }
            _ => None,
        }
    }

    /// Its preparation, if it is one.
    pub fn preparation(&self) -> Option<&Preparation> {
        match self {
            Self::Prepare(preparation) => Some(preparation),
            _ => None,
        }
    }
}
