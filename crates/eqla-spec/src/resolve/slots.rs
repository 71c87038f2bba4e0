//! The columns of the panel stage, each made once however often it is asked for.

use std::collections::{BTreeSet, HashMap};

use crate::plan::Slot;
use crate::plan::{Estimate, Form, Input, Mapped, Preparation, Sql, Step, Treatment};

#[derive(Default)]
pub(super) struct Slots {
    mapped: Vec<Mapped>,
    steps: Vec<Step>,
    known: HashMap<Identity, Slot>,
}

#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Mapped(String, Vec<Input>, Form),
    Computed(String, Vec<Input<Slot>>, Form),
    Measure(usize),
    Shift(Slot, i32),
    Prepared(Slot),
}

/// Variables with equal presence exist in the same rows.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Presence {
    /// `None` for the flows, which exist together.
    pub root: Option<Slot>,
    pub shifts: Vec<i32>,
}

impl Slots {
    pub fn map(&mut self, sql: Sql, form: Form) -> Slot {
        let identity = Identity::Mapped(sql.text.clone(), sql.inputs.clone(), form);
        *self.known.entry(identity).or_insert_with(|| {
            self.mapped.push(Mapped { sql, form });
            Slot::mapped(self.mapped.len() - 1)
        })
    }

    pub fn find_mapped(&self, sql: &Sql, form: Form) -> Option<Slot> {
        self.known.get(&Identity::Mapped(sql.text.clone(), sql.inputs.clone(), form)).copied()
    }

    pub fn all_mapped(&self) -> &[Mapped] {
        &self.mapped
    }

    pub fn all_steps(&self) -> &[Step] {
        &self.steps
    }

    pub fn step(&mut self, step: Step) -> Slot {
        let identity = match &step {
            Step::Measure(measure) => Identity::Measure(measure.position()),
            Step::Shift { of, years } => Identity::Shift(*of, *years),
            Step::Prepare(preparation) => Identity::Prepared(preparation.into),
            Step::Estimate(estimate) => Identity::Prepared(estimate.into),
            Step::Compute(Mapped { sql, form }) => {
                Identity::Computed(sql.text.clone(), sql.inputs.clone(), *form)
            }
        };
        *self.known.entry(identity).or_insert_with(|| {
            self.steps.push(step);
            Slot::derived(self.steps.len() - 1)
        })
    }

    pub fn prepare(&mut self, text: String, treatment: Treatment, of: Slot, by: Vec<Slot>) -> Slot {
        let is_same =
            |known: &&Preparation| (known.treatment, known.of, &known.by) == (treatment, of, &by);
        if let Some(same) = self.steps.iter().filter_map(Step::preparation).find(is_same) {
            return same.into;
        }
        let round = 1 + by.iter().chain([&of]).map(|&slot| self.round(slot)).max().unwrap_or(0);
        let into = Slot::derived(self.steps.len());
        self.step(Step::Prepare(Preparation { text, treatment, of, by, into, round }))
    }

    /// The slot of an estimate, whatever its `into` says.
    pub fn estimate(&mut self, estimate: Estimate) -> Slot {
        let fit =
            |own: &Estimate| (own.model, own.sweep, own.estimator, own.equation, own.part.clone());
        let known = self
            .steps
            .iter()
            .position(|step| matches!(step, Step::Estimate(own) if fit(own) == fit(&estimate)));
        let into = Slot::derived(known.unwrap_or(self.steps.len()));
        self.step(Step::Estimate(Estimate { into, ..estimate }))
    }

    /// The models' results that a slot is made of.
    pub fn estimates_behind(&self, slot: Slot) -> Vec<&Estimate> {
        let (mut open, mut found) = (BTreeSet::from([slot]), Vec::new());
        while let Some(slot) = open.pop_last() {
            match self.step_of(slot) {
                Some(Step::Estimate(estimate)) => found.push(estimate),
                Some(Step::Compute(computed)) => {
                    open.extend(computed.sql.inputs.iter().map(|input| input.from))
                }
                Some(&Step::Shift { of, .. } | &Step::Prepare(Preparation { of, .. })) => {
                    open.extend([of])
                }
                Some(Step::Measure(_)) | None => {}
            }
        }
        found
    }

    /// The product of some numbers, in whatever order. That of none is one.
    pub fn product(&mut self, mut of: Vec<Slot>, place: &str) -> Slot {
        if let [only] = of[..] {
            return only;
        }
        of.sort();
        let text = Vec::from_iter((0..of.len()).map(|at| format!("c{at}"))).join(" * ");
        let text = if of.is_empty() { "1.0".to_string() } else { text };
        let sql = Sql {
            text,
            inputs: of.into_iter().map(Input::plain).collect(),
            place: place.to_string(),
        };
        self.step(Step::Compute(Mapped { sql, form: Form::Number }))
    }

    /// A number, in just the rows that have all the `masks`.
    pub fn masked(&mut self, of: Slot, masks: &[Slot], place: &str) -> Slot {
        if masks.is_empty() {
            return of;
        }
        let present =
            Vec::from_iter((1..=masks.len()).map(|at| format!("c{at} IS NOT NULL"))).join(" AND ");
        let inputs = [of].iter().chain(masks).copied().map(Input::plain).collect();
        let sql = Sql {
            text: format!("CASE WHEN {present} THEN c0 END"),
            inputs,
            place: place.to_string(),
        };
        self.step(Step::Compute(Mapped { sql, form: Form::Number }))
    }

    /// A slot that is no step.
    pub fn mapped(&self, slot: Slot) -> &Mapped {
        &self.mapped[slot.column()]
    }

    pub fn preparation_of(&self, slot: Slot) -> Option<&Preparation> {
        self.step_of(slot)?.preparation()
    }

    /// The last round of preparation that a slot waits for.
    pub fn round(&self, slot: Slot) -> usize {
        match self.step_of(slot) {
            Some(Step::Shift { of, .. }) => self.round(*of),
            Some(Step::Compute(computed)) => {
                computed.sql.inputs.iter().map(|input| self.round(input.from)).max().unwrap_or(0)
            }
            Some(Step::Prepare(preparation)) => preparation.round,
            Some(Step::Estimate(estimate)) => estimate.round,
            Some(Step::Measure(_)) | None => 0,
        }
    }

    /// The variable that a slot is a lag, lead, rank, group mean or trimmed form of, and the
    /// outermost of those that is more than trimming.
    pub fn origin(&self, slot: Slot) -> (Slot, Option<&'static str>) {
        let (of, how) = match (self.step_of(slot), self.preparation_of(slot)) {
            (Some(&Step::Shift { of, years }), _) => {
                (of, Some(if years > 0 { "a lag" } else { "a lead" }))
            }
            (_, Some(&Preparation { of, treatment: Treatment::Rank, .. })) => (of, Some("a rank")),
            (_, Some(&Preparation { of, treatment: Treatment::Mean, .. })) => {
                (of, Some("a group mean"))
            }
            (
                _,
                Some(&Preparation {
                    of,
                    treatment: Treatment::Winsorise(..) | Treatment::Truncate(..),
                    ..
                }),
            ) => (of, None),
            (_, Some(&Preparation { of, treatment: Treatment::QuantileGroup(_), .. })) => {
                (of, Some("a quantile group"))
            }
            (_, Some(other)) => (other.of, Some("a group statistic")),
            _ => return (slot, None),
        };
        let (root, inner) = self.origin(of);
        (root, how.or(inner))
    }

    /// Whether both are the same source column and nothing more, in whatever forms.
    pub fn are_one_column(&self, first: Slot, second: Slot) -> bool {
        let column = |slot: Slot| {
            let mapped = self
                .mapped
                .get(slot.step().is_none().then(|| slot.column())?)
                .filter(|m| !matches!(m.form, Form::FiscalYear(_) | Form::Date))?;
            mapped.sql.sole_input().map(|input| input.from)
        };
        column(first).is_some() && column(first) == column(second)
    }

    /// The numbers that come straight from the input.
    pub fn source_amounts(&self) -> Vec<Slot> {
        let is_amount =
            |mapped: &Mapped| mapped.form == Form::Number && !mapped.sql.inputs.is_empty();
        (0..self.mapped.len())
            .map(Slot::mapped)
            .filter(|&slot| is_amount(self.mapped(slot)))
            .collect()
    }

    pub fn has_measures(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Measure(_)))
    }

    /// A number computed from one slot, which `text` calls `c0`.
    pub fn number_from(&mut self, text: &str, from: Slot, place: &str) -> Slot {
        let sql = Sql { text: text.to_string(), ..Sql::of(Input::plain(from), place) };
        self.step(Step::Compute(Mapped { sql, form: Form::Number }))
    }

    pub fn step_of(&self, slot: Slot) -> Option<&Step> {
        slot.step().map(|step| &self.steps[step])
    }

    pub fn form(&self, slot: Slot) -> Form {
        match self.step_of(slot) {
            None => self.mapped[slot.column()].form,
            Some(Step::Measure(_) | Step::Prepare(_) | Step::Estimate(_)) => Form::Number,
            Some(Step::Compute(computed)) => computed.form,
            Some(Step::Shift { of, .. }) => self.form(*of),
        }
    }

    /// Whether it is a flow or another measure, or is made from one.
    pub fn needs_flows(&self, slot: Slot) -> bool {
        let mut needs: Vec<bool> = Vec::new();
        for step in self.steps.iter().take(slot.step().map_or(0, |step| step + 1)) {
            let of = |slot: Slot| slot.step().is_some_and(|step| needs[step]);
            needs.push(match step {
                Step::Measure(_) => true,
                Step::Compute(computed) => computed.sql.inputs.iter().any(|input| of(input.from)),
                Step::Shift { of: from, .. } => of(*from),
                Step::Prepare(preparation) => preparation.reads().any(of),
                Step::Estimate(estimate) => estimate.reads.iter().copied().any(of),
            });
        }
        needs.last() == Some(&true)
    }

    pub fn presence(&self, slot: Slot) -> Presence {
        match self.step_of(slot) {
            Some(Step::Measure(measure)) if measure.only_when_usable() => {
                Presence { root: None, shifts: Vec::new() }
            }
            Some(Step::Shift { of, years }) => {
                let mut presence = self.presence(*of);
                presence.shifts.push(*years);
                presence
            }
            _ => Presence { root: Some(slot), shifts: Vec::new() },
        }
    }

    /// Whether it is a lag, or is made of nothing but lags.
    pub fn is_lagged(&self, slot: Slot) -> bool {
        match self.step_of(slot) {
            Some(Step::Shift { years, .. }) => *years > 0,
            Some(Step::Compute(Mapped { sql, .. })) => {
                !sql.inputs.is_empty() && sql.inputs.iter().all(|input| self.is_lagged(input.from))
            }
            _ => false,
        }
    }

    /// The mapped columns, the steps, and the preparations in the order of their rounds.
    pub fn finish(self) -> (Vec<Mapped>, Vec<Step>, Vec<Preparation>) {
        let mut preparations =
            Vec::from_iter(self.steps.iter().filter_map(Step::preparation).cloned());
        preparations.sort_by_key(|preparation| preparation.round);
        (self.mapped, self.steps, preparations)
    }
}
