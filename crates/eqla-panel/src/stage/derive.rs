//! From the mapped slots of whole firms to a [`Frame`]: statuses, flows, lags and variables.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch};
use arrow::buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{Int32Type, Schema};
use eqla_ledger::{Amounts, Measure, Position, Status, reconcile};
use eqla_spec::plan::{Keys, Ledger, Stage, Step};
use eqla_spec::{BySlot, Slot};

use super::frame::{Frame, has_keys};
use super::shift::{Link, Timeline};
use super::trim::Trimmer;
use crate::expression::{Compiler, Expression, Operand, empty_columns};
use crate::forms::restore_nan;
use crate::stop::Stoppable;

enum Compiled {
    Measure(Measure),
    Compute(Expression<Slot>),
    /// Nothing reads it, so an empty column stands for it.
    Skipped,
    Shift {
        of: Slot,
        years: i32,
    },
}

pub(super) struct Deriver {
    keys: Keys,
    ledger: Option<Ledger>,
    steps: Vec<Compiled>,
    pub trimmer: Trimmer,
    pub slots: BySlot<ArrayRef>,
}

fn operand(slots: &BySlot<ArrayRef>, slot: Slot) -> Operand<'_> {
    Operand { array: &slots[slot], source: None }
}

impl Deriver {
    pub fn new(stage: &Stage, compiler: &dyn Compiler, mapped: &Schema) -> Stoppable<Self> {
        let mut slots = BySlot::of_mapped(empty_columns(mapped));
        let mut steps = Vec::new();
        for step in &stage.steps {
            let (compiled, empty): (Compiled, ArrayRef) = match step {
                &Step::Measure(measure) => {
                    (Compiled::Measure(measure), Arc::new(Float64Array::new_null(0)))
                }
                &Step::Shift { of, years } => (Compiled::Shift { of, years }, slots[of].clone()),
                Step::Compute(computed) => {
                    let (expression, empty) =
                        Expression::new(&computed.sql, computed.form, compiler, |at| {
                            operand(&slots, at)
                        })?;
                    (Compiled::Compute(expression), empty)
                }
            };
            steps.push(compiled);
            slots.derived.push(empty);
        }
        Ok(Self {
            keys: stage.keys,
            ledger: stage.ledger.clone(),
            steps,
            trimmer: Trimmer::default(),
            slots,
        })
    }

    pub fn skip_all_but(&mut self, needed: &[bool]) {
        for (step, _) in self.steps.iter_mut().zip(needed).filter(|(_, is_needed)| !**is_needed) {
            *step = Compiled::Skipped;
        }
    }

    /// In a panel, `batch` holds whole firms that begin at `starts`, with strictly rising years.
    pub fn derive(&mut self, batch: &RecordBatch, starts: &[usize]) -> Stoppable<Frame> {
        let rows = batch.num_rows();
        let timeline = self.keys.panel().map(|(_, year)| Timeline {
            starts,
            years: batch.column(year.column()).as_primitive::<Int32Type>().values(),
            period_ends: self
                .keys
                .period_end
                .map(|slot| batch.column(slot.column()).as_primitive()),
            currencies: self.keys.currency.map(|slot| batch.column(slot.column()).as_string_view()),
        });
        let mut links: Vec<Link> = timeline.iter().map(|timeline| timeline.link(1)).collect();
        let mut frame = Frame {
            // A sort or a spill keeps nulls, but not the NaN under them.
            slots: BySlot::of_mapped(batch.columns().iter().cloned().map(restore_nan).collect()),
            status: Vec::new(),
            repaired: Vec::new(),
            admitted: has_keys(batch, &self.keys),
            starts: starts.to_vec(),
            gaps: Vec::new(),
        };
        let measures = self.screen(&mut frame, links.first());

        let mut assigned = Vec::new();
        self.trimmer.fill(&mut frame, &mut assigned)?;
        for (step, empty) in self.steps.iter().zip(&self.slots.derived) {
            let column = match step {
                Compiled::Skipped => empty.clone(),
                Compiled::Measure(measure) => measures.column(*measure),
                Compiled::Compute(expression) => {
                    expression.evaluate(rows, |at| operand(&frame.slots, at))?
                }
                &Compiled::Shift { of, years } => {
                    let at =
                        links.iter().position(|link| link.years == years).unwrap_or_else(|| {
                            links.push(
                                timeline.as_ref().expect("only a panel has lags").link(years),
                            );
                            links.len() - 1
                        });
                    links[at].apply(&frame.slots[of])?
                }
            };
            frame.slots.derived.push(column);
            self.trimmer.fill(&mut frame, &mut assigned)?;
        }
        Ok(frame)
    }

    /// Sets the frame's statuses.
    fn screen(&self, frame: &mut Frame, prior_year: Option<&Link>) -> Measures {
        let rows = frame.admitted.len();
        let keyless = !&frame.admitted;
        let Some(ledger) = &self.ledger else {
            (frame.status, frame.repaired) = (vec![Status::Usable; rows], vec![false; rows]);
            keyless.set_indices().for_each(|row| frame.status[row] = Status::MissingKey);
            return Measures::default();
        };
        let mut positions = vec![Position::First; rows];
        for (start, end) in prior_year.iter().flat_map(|link| link.linked.set_slices()) {
            positions[start..end].fill(Position::Follows);
        }
        keyless.set_indices().for_each(|row| positions[row] = Position::MissingKey);
        let amount = |at: usize| frame.numbers(ledger.amounts[at]);
        let amounts = match ledger.flows_are_mapped {
            true => Amounts::Flows(std::array::from_fn(amount)),
            false => Amounts::Statements(std::array::from_fn(amount)),
        };
        let result = reconcile(&amounts, &positions, ledger.tolerance);
        let from = |least: Status| {
            Some(NullBuffer::new(BooleanBuffer::collect_bool(rows, |row| {
                result.status[row] >= least
            })))
        };
        let (usable, has_flows) = (from(Status::Usable), from(Status::WrongSign));
        (frame.status, frame.repaired) = (result.status, result.repaired);
        let values = result.measures.map(ScalarBuffer::from);
        let gaps =
            [Measure::CashGap, Measure::EarningsGap].map(|gap| values[gap.position()].clone());
        frame.gaps = gaps[..1 + usize::from(ledger.flows_are_mapped)].to_vec();
        Measures { values, usable, has_flows }
    }
}

#[derive(Default)]
struct Measures {
    values: [ScalarBuffer<f64>; Measure::COUNT],
    usable: Option<NullBuffer>,
    has_flows: Option<NullBuffer>,
}

impl Measures {
    fn column(&self, measure: Measure) -> ArrayRef {
        let valid = if measure.only_when_usable() { &self.usable } else { &self.has_flows };
        Arc::new(Float64Array::new(self.values[measure.position()].clone(), valid.clone()))
    }
}
