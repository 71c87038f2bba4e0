//! The columns of the panel stage, each made once however often it is asked for.

use std::collections::HashMap;

use crate::plan::{Form, Input, Mapped, Slot, Sql, Step};

/// Mapped columns and steps are asked for in any order, but the engine wants the mapped ones
/// first. So steps are numbered from here while resolving, and [`Slots::number`] closes the gap.
const FIRST_STEP: Slot = usize::MAX / 2;

#[derive(Default)]
pub(super) struct Slots {
    mapped: Vec<Mapped>,
    steps: Vec<Step>,
    known: HashMap<Identity, Slot>,
}

#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Mapped(String, Vec<Input>, Form),
    Computed(String, Vec<Input>, Form),
    Measure(usize),
    Shift(Slot, i32),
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
            self.mapped.len() - 1
        })
    }

    pub fn step(&mut self, step: Step) -> Slot {
        let identity = match &step {
            Step::Measure(measure) => Identity::Measure(measure.position()),
            Step::Shift { of, years } => Identity::Shift(*of, *years),
            Step::Compute(Mapped { sql, form }) => {
                Identity::Computed(sql.text.clone(), sql.inputs.clone(), *form)
            }
        };
        *self.known.entry(identity).or_insert_with(|| {
            self.steps.push(step);
            FIRST_STEP + self.steps.len() - 1
        })
    }

    /// Whether both are the same source column and nothing more, in whatever forms.
    pub fn are_one_column(&self, first: Slot, second: Slot) -> bool {
        let column = |slot: Slot| {
            let mapped = self
                .mapped
                .get(slot)
                .filter(|m| !matches!(m.form, Form::FiscalYear(_) | Form::Date))?;
            mapped.sql.sole_input().map(|input| input.from)
        };
        column(first).is_some() && column(first) == column(second)
    }

    pub fn step_of(&self, slot: Slot) -> Option<&Step> {
        self.steps.get(slot.checked_sub(FIRST_STEP)?)
    }

    pub fn form(&self, slot: Slot) -> Form {
        match self.step_of(slot) {
            None => self.mapped[slot].form,
            Some(Step::Measure(_)) => Form::Number,
            Some(Step::Compute(computed)) => computed.form,
            Some(Step::Shift { of, .. }) => self.form(*of),
        }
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

    /// Gives a slot its final number. No slot may be added afterwards.
    pub fn number(&self, slot: &mut Slot) {
        if let Some(step) = slot.checked_sub(FIRST_STEP) {
            *slot = self.mapped.len() + step;
        }
    }

    pub fn finish(mut self) -> (Vec<Mapped>, Vec<Step>) {
        let mut steps = std::mem::take(&mut self.steps);
        for step in &mut steps {
            match step {
                Step::Measure(_) => {}
                Step::Shift { of, .. } => self.number(of),
                Step::Compute(computed) => {
                    computed.sql.inputs.iter_mut().for_each(|input| self.number(&mut input.from));
                }
            }
        }
        (self.mapped, steps)
    }
}
