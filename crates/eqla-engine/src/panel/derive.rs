//! From the mapped slots of whole firms to a [`Frame`]: statuses, flows, lags and variables.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch};
use arrow::buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{Float64Type, Int32Type, Schema};
use eqla_ledger::{Amounts, Measure, Position, Status, reconcile};
use eqla_spec::plan::{Keys, Ledger, Slot, Stage, Step};

use super::shift::{Link, Timeline};
use crate::convert::restore_nan;
use crate::expression::{Expression, Operand, empty_columns};
use crate::failure::Flow;

/// Some rows, and what the panel stage found out about them.
pub(crate) struct Frame {
    /// Only the mapped ones, if no row is admitted.
    pub slots: Vec<ArrayRef>,
    pub status: Vec<Status>,
    pub repaired: Vec<bool>,
    /// The rows that have their keys and are no duplicates. Only these reach models or the panel.
    pub admitted: BooleanBuffer,
    /// The rows at which firms begin. Empty if the table is not a panel.
    pub starts: Vec<usize>,
    /// The cash identity's, and the earnings identity's if it can fail. NaN where there are no flows.
    pub gaps: Vec<ScalarBuffer<f64>>,
}

impl Frame {
    /// Rows that are only counted: as `status`, or as missing a key where they do.
    pub(super) fn set_aside(batch: &RecordBatch, keys: &Keys, status: Status) -> Self {
        let has_keys = has_keys(batch, keys);
        Self {
            slots: batch.columns().to_vec(),
            status: has_keys
                .iter()
                .map(|has| if has { status } else { Status::MissingKey })
                .collect(),
            repaired: vec![false; batch.num_rows()],
            admitted: BooleanBuffer::new_unset(batch.num_rows()),
            starts: Vec::new(),
            gaps: Vec::new(),
        }
    }

    pub fn numbers(&self, slot: Slot) -> &[f64] {
        self.slots[slot].as_primitive::<Float64Type>().values()
    }
}

pub(super) fn all_present(
    batch: &RecordBatch,
    slots: impl IntoIterator<Item = Slot>,
) -> BooleanBuffer {
    let nulls = slots.into_iter().filter_map(|slot| batch.column(slot).nulls());
    nulls.fold(BooleanBuffer::new_set(batch.num_rows()), |all, nulls| &all & nulls.inner())
}

fn has_keys(batch: &RecordBatch, keys: &Keys) -> BooleanBuffer {
    all_present(
        batch,
        [keys.firm, keys.year, keys.jurisdiction, keys.industry].into_iter().flatten(),
    )
}

enum Compiled {
    Measure(Measure),
    Compute(Expression),
    Shift { of: Slot, years: i32 },
}

pub(super) struct Deriver {
    keys: Keys,
    ledger: Option<Ledger>,
    steps: Vec<Compiled>,
    pub slots: Vec<ArrayRef>,
}

fn operand(slots: &[ArrayRef], slot: Slot) -> Operand<'_> {
    Operand { array: &slots[slot], source: None }
}

impl Deriver {
    pub fn new(stage: &Stage, mapped: &Schema) -> Flow<Self> {
        let mut slots = empty_columns(mapped);
        let mut steps = Vec::new();
        for step in &stage.steps {
            let (compiled, empty): (Compiled, ArrayRef) = match step {
                &Step::Measure(measure) => {
                    (Compiled::Measure(measure), Arc::new(Float64Array::new_null(0)))
                }
                &Step::Shift { of, years } => (Compiled::Shift { of, years }, slots[of].clone()),
                Step::Compute(computed) => {
                    let (expression, empty) =
                        Expression::new(&computed.sql, computed.form, |at| operand(&slots, at))?;
                    (Compiled::Compute(expression), empty)
                }
            };
            steps.push(compiled);
            slots.push(empty);
        }
        Ok(Self { keys: stage.keys, ledger: stage.ledger.clone(), steps, slots })
    }

    /// In a panel, `batch` holds whole firms that begin at `starts`, with strictly rising years.
    pub fn derive(&self, batch: &RecordBatch, starts: &[usize]) -> Flow<Frame> {
        let rows = batch.num_rows();
        let timeline = self.keys.panel().map(|(_, year)| Timeline {
            starts,
            years: batch.column(year).as_primitive::<Int32Type>().values(),
            period_ends: self.keys.period_end.map(|slot| batch.column(slot).as_primitive()),
            currencies: self.keys.currency.map(|slot| batch.column(slot).as_string_view()),
        });
        let mut links: Vec<Link> = timeline.iter().map(|timeline| timeline.link(1)).collect();
        let mut frame = Frame {
            // A sort or a spill keeps nulls, but not the NaN under them.
            slots: batch.columns().iter().cloned().map(restore_nan).collect(),
            status: Vec::new(),
            repaired: Vec::new(),
            admitted: has_keys(batch, &self.keys),
            starts: starts.to_vec(),
            gaps: Vec::new(),
        };
        let measures = self.screen(&mut frame, links.first());

        for step in &self.steps {
            let column = match step {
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
            frame.slots.push(column);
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
