//! From the mapped slots of whole firms to a [`Frame`]: statuses, flows, lags and variables.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, NullArray, RecordBatch};
use arrow::buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{DataType, Int32Type, Schema};
use eqla_base::Stoppable;
use eqla_ledger::{Amounts, Measure, Position, Reconciled, Status, reconcile};
use eqla_spec::plan::{Keys, Ledger, Stage, Step};
use eqla_spec::{BySlot, Slot};

use super::kept::frame_of;
use super::predict::Predictor;
use super::prepare::Preparer;
use super::shift::{Link, Timeline};
use super::table::GroupTable;
use crate::cells::CellIndexes;
use crate::expression::{Compiler, Expression, Operand, empty_columns};
use crate::forms::{missing, restore_nan};
use crate::frame::{Frame, all_present, has_keys};

/// What a stage is to derive.
pub struct Wanted {
    /// The slots that are read. No others are derived.
    pub slots: Vec<Slot>,
    /// Those of them that are never read where they are null, and so need no NaN there.
    pub sampled: Vec<Slot>,
    /// The tables found so far. A preparation that has none gives missing values.
    pub tables: Vec<Arc<GroupTable>>,
}

impl Wanted {
    /// Every slot, as far as one firm's rows can give it.
    pub fn everything(stage: &Stage) -> Self {
        Self {
            slots: (0..stage.steps.len()).map(Slot::derived).collect(),
            sampled: Vec::new(),
            tables: Vec::new(),
        }
    }
}

enum Compiled {
    /// Nothing reads it, so an empty column stands for it.
    Skipped,
    /// It was kept, as this column of the batch.
    Kept(usize),
    Measure(Measure),
    /// Its lag of one year, for samples alone.
    MeasureBefore(Measure),
    Compute(Expression<Slot>),
    Shift {
        of: Slot,
        years: i32,
    },
    /// Its table is still to be found.
    Unknown,
    Prepare(Preparer),
    Predict(Box<Predictor>),
}

pub(super) struct Deriver {
    keys: Keys,
    ledger: Option<Ledger>,
    steps: Vec<Compiled>,
    indexes: CellIndexes,
    /// Empty columns of the frames' types.
    pub slots: BySlot<ArrayRef>,
}

fn operand(slots: &BySlot<ArrayRef>, slot: Slot) -> Operand<'_> {
    Operand { array: &slots[slot], source: None }
}

fn skipped() -> ArrayRef {
    Arc::new(NullArray::new(0))
}

/// The mapped slots among the `columns` that were kept of these `slots`.
fn mapped_among(slots: &[Slot], columns: &[ArrayRef]) -> Vec<ArrayRef> {
    let mut mapped = Vec::new();
    for (slot, column) in slots.iter().zip(columns).filter(|(slot, _)| slot.step().is_none()) {
        mapped.resize_with(mapped.len().max(slot.column() + 1), skipped);
        mapped[slot.column()] = column.clone();
    }
    mapped
}

impl Deriver {
    /// The `input` is of mapped rows, or else starts with the slots that were `kept`.
    pub fn new(
        stage: &Stage,
        wanted: &Wanted,
        kept: Option<&[Slot]>,
        compiler: &dyn Compiler,
        input: &Schema,
    ) -> Stoppable<Self> {
        let (columns, mut indexes, mut steps) =
            (empty_columns(input), CellIndexes::default(), Vec::new());
        let mut slots =
            BySlot::of_mapped(kept.map_or(columns.clone(), |kept| mapped_among(kept, &columns)));
        let kept_at = |slot: Slot| kept?.iter().position(|&own| own == slot);
        let needed =
            stage.slots_behind(wanted.slots.iter().copied(), |slot| kept_at(slot).is_some());
        let measure_of = |slot: Slot| match stage.step_of(slot) {
            Some(&Step::Measure(measure)) if kept.is_none() => Some(measure),
            _ => None,
        };
        let built_on = Vec::from_iter(needed.iter().flat_map(|&slot| stage.inputs_of(slot)));
        let numbers = || missing(&DataType::Float64, 0);
        let table_of = |slot: Slot| wanted.tables.iter().find(|table| table.into == slot).cloned();
        for (slot, step) in (0..).map(Slot::derived).zip(&stage.steps) {
            let (compiled, empty) = match (kept_at(slot), step) {
                (Some(at), _) => (Compiled::Kept(at), columns[at].clone()),
                _ if !needed.contains(&slot) => (Compiled::Skipped, skipped()),
                (_, &Step::Measure(measure)) => (Compiled::Measure(measure), numbers()),
                (_, &Step::Shift { of, years }) => {
                    let is_sampled =
                        years == 1 && wanted.sampled.contains(&slot) && !built_on.contains(&slot);
                    let shared = measure_of(of).filter(|_| is_sampled).map(Compiled::MeasureBefore);
                    (shared.unwrap_or(Compiled::Shift { of, years }), slots[of].clone())
                }
                (_, Step::Compute(computed)) => {
                    let (expression, empty) =
                        Expression::new(&computed.sql, computed.form, compiler, |at| {
                            operand(&slots, at)
                        })?;
                    (Compiled::Compute(expression), empty)
                }
                (_, Step::Prepare(preparation)) => {
                    let prepare =
                        |table| Compiled::Prepare(Preparer::new(preparation, table, &mut indexes));
                    (table_of(slot).map_or(Compiled::Unknown, prepare), numbers())
                }
                (_, Step::Estimate(estimate)) => {
                    let predict = |table: Arc<GroupTable>| match table.fit {
                        Some(_) => Compiled::Predict(Box::new(Predictor::new(estimate, table))),
                        None => Compiled::Prepare(Preparer::of_coefficient(
                            &estimate.reads,
                            table,
                            &mut indexes,
                        )),
                    };
                    (table_of(slot).map_or(Compiled::Unknown, predict), numbers())
                }
            };
            steps.push(compiled);
            slots.derived.push(empty);
        }
        Ok(Self { keys: stage.keys, ledger: stage.ledger.clone(), steps, indexes, slots })
    }

    /// In a panel, `batch` holds whole firms that begin at `starts`, with strictly rising years.
    pub fn derive(&mut self, batch: &RecordBatch, starts: Vec<usize>) -> Stoppable<Frame> {
        let mut frame = Frame {
            // A sort or a spill keeps nulls, but not the NaN under them.
            slots: BySlot::of_mapped(batch.columns().iter().cloned().map(restore_nan).collect()),
            status: Vec::new(),
            repaired: Vec::new(),
            placed: all_present(batch, self.keys.firm.into_iter().chain(self.keys.year)),
            admitted: has_keys(batch, &self.keys),
            quarterly_firms: 0,
            starts,
            gaps: Vec::new(),
        };
        let is_differenced = self.ledger.is_some() && self.keys.panel().is_some();
        let links = Vec::from_iter(is_differenced.then(|| link(&self.keys, &frame, 1)));
        let measures = self.screen(&mut frame, links.first());
        self.take_steps(frame, batch, &measures, links)
    }

    /// The same from a batch of the slots that were `kept`.
    pub fn replay(&mut self, batch: &RecordBatch, kept: &[Slot]) -> Stoppable<Frame> {
        let frame = frame_of(batch, BySlot::of_mapped(mapped_among(kept, batch.columns())));
        self.take_steps(frame, batch, &Measures::default(), Vec::new())
    }

    fn take_steps(
        &mut self,
        mut frame: Frame,
        batch: &RecordBatch,
        measures: &Measures,
        mut links: Vec<Link>,
    ) -> Stoppable<Frame> {
        let (rows, mut assigned) = (batch.num_rows(), Vec::new());
        frame.slots.derived.reserve(self.steps.len());
        for (step, empty) in self.steps.iter_mut().zip(&self.slots.derived) {
            let column = match step {
                Compiled::Skipped => empty.clone(),
                Compiled::Kept(at) => batch.column(*at).clone(),
                Compiled::Measure(measure) => measures.column(*measure),
                // With a ledger, the first link is of one year.
                Compiled::MeasureBefore(measure) => measures.column_before(*measure, &links[0]),
                Compiled::Compute(expression) => {
                    expression.evaluate(rows, |at| operand(&frame.slots, at))?
                }
                Compiled::Shift { of, years } => {
                    let at =
                        links.iter().position(|link| link.years == *years).unwrap_or_else(|| {
                            links.push(link(&self.keys, &frame, *years));
                            links.len() - 1
                        });
                    links[at].apply(&frame.slots[*of])?
                }
                Compiled::Predict(predictor) => predictor.predict(&frame)?,
                Compiled::Unknown => missing(&DataType::Float64, rows),
                Compiled::Prepare(preparer) => {
                    if !assigned.contains(&preparer.index) {
                        self.indexes.assign_one(preparer.index, &frame)?;
                        assigned.push(preparer.index);
                    }
                    preparer.prepare(&frame, &self.indexes)
                }
            };
            frame.slots.derived.push(column);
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
        let gaps = [Measure::CashGap, Measure::EarningsGap]
            .map(|gap| values[gap.position()].slice(Reconciled::LEAD, rows));
        frame.gaps = gaps[..1 + usize::from(ledger.flows_are_mapped)].to_vec();
        Measures { values, usable, has_flows }
    }
}

fn link(keys: &Keys, frame: &Frame, years: i32) -> Link {
    let (_, year) = keys.panel().expect("only a panel has lags");
    let timeline = Timeline {
        starts: &frame.starts,
        years: frame.slots[year].as_primitive::<Int32Type>().values(),
        period_ends: keys.period_end.map(|slot| frame.slots[slot].as_primitive()),
        currencies: keys.currency.map(|slot| frame.slots[slot].as_string_view()),
    };
    timeline.link(years)
}

#[derive(Default)]
struct Measures {
    values: [ScalarBuffer<f64>; Measure::COUNT],
    usable: Option<NullBuffer>,
    has_flows: Option<NullBuffer>,
}

impl Measures {
    fn valid(&self, measure: Measure) -> Option<&NullBuffer> {
        if measure.only_when_usable() { &self.usable } else { &self.has_flows }.as_ref()
    }

    fn values(&self, measure: Measure, rows_before: usize) -> ScalarBuffer<f64> {
        let values = &self.values[measure.position()];
        values.slice(Reconciled::LEAD - rows_before, values.len() - Reconciled::LEAD)
    }

    fn column(&self, measure: Measure) -> ArrayRef {
        Arc::new(Float64Array::new(self.values(measure, 0), self.valid(measure).cloned()))
    }

    /// Under its nulls lie other firms' values.
    fn column_before(&self, measure: Measure, prior_year: &Link) -> ArrayRef {
        Arc::new(Float64Array::new(
            self.values(measure, 1),
            Some(prior_year.slid(self.valid(measure))),
        ))
    }
}
