//! The panel stage: one streaming step from mapped rows to frames of flows, lags and variables.
//!
//! It never trusts the order of its input. It checks firms and years as they pass, and stops
//! with [`Stop::Unordered`] at the first row out of place.

mod derive;
pub(crate) mod edges;
mod firms;
mod shift;

use std::ops::Range;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch, make_comparator};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{SortOptions, filter_record_batch};
use arrow::datatypes::{Int32Type, Schema};
use eqla_ledger::Status;
use eqla_spec::plan::{Keys, Repeated, Slot, Stage};
use serde::{Deserialize, Serialize};

pub(crate) use self::derive::Frame;
use self::derive::{Deriver, all_present};
pub(crate) use self::firms::{Firm, Stretch};
use self::firms::{FirmCutter, WholeFirms};
use crate::failure::{Flow, Stop};

/// What a task may assume about the firms that it is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Arrival {
    /// No other task has rows of them.
    WholeFirms,
    /// The same, and each comes whole, but they are in no order.
    Regrouped,
    /// Its first and last firm may go on in another task.
    Stretch,
}

/// What the client needs to tell that the tasks together saw every firm whole, and once.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Coverage {
    pub stretch: Option<Stretch>,
    pub repeats: Repeats,
    /// Firms held back, as [`edges`] packs them.
    pub edges: Vec<Vec<u8>>,
}

/// Firm-years with more than one row.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Repeats {
    pub count: u64,
    pub least: Option<(Firm, i32)>,
}

impl Repeats {
    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.least = self.least.take().into_iter().chain(other.least).min();
    }
}

type Sink<'a> = dyn FnMut(&Frame) -> Flow<()> + 'a;

pub(crate) struct PanelStage {
    keys: Keys,
    duplicates: Repeated,
    arrival: Arrival,
    deriver: Deriver,
    /// `None` for a table that is not a panel, whose rows pass straight through.
    cutter: Option<FirmCutter>,
    coverage: Coverage,
}

impl PanelStage {
    pub fn new(stage: &Stage, arrival: Arrival, mapped: &Schema) -> Flow<Self> {
        Ok(Self {
            keys: stage.keys,
            duplicates: stage.duplicates,
            arrival,
            deriver: Deriver::new(stage, mapped)?,
            cutter: stage
                .keys
                .panel()
                .map(|(firm, _)| FirmCutter::new(firm, arrival != Arrival::Regrouped)),
            coverage: Coverage::default(),
        })
    }

    /// Empty columns of the types that the frames will have.
    pub fn slots(&self) -> &[ArrayRef] {
        &self.deriver.slots
    }

    pub fn push(&mut self, mut batch: RecordBatch, sink: &mut Sink<'_>) -> Flow<()> {
        if let Some(keys) = self.keys.panel() {
            let placed = all_present(&batch, <[Slot; 2]>::from(keys));
            batch = self.keep(batch, &placed, Status::MissingKey, sink)?;
        }
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let Some(cutter) = &mut self.cutter else {
            return sink(&self.deriver.derive(&batch, &[])?);
        };
        for firms in cutter.push(&batch)? {
            let is_first = self.coverage.edges.is_empty();
            self.take(firms, is_first, sink)?;
        }
        Ok(())
    }

    pub fn finish(mut self, sink: &mut Sink<'_>) -> Flow<Coverage> {
        if let Some(mut cutter) = self.cutter.take() {
            if let Some(last) = cutter.close()? {
                self.take(last, true, sink)?;
            }
            self.coverage.stretch = cutter.stretch;
        }
        Ok(self.coverage)
    }

    fn take(&mut self, firms: WholeFirms, at_edge: bool, sink: &mut Sink<'_>) -> Flow<()> {
        if at_edge && self.arrival == Arrival::Stretch {
            self.coverage.edges.push(edges::pack(&firms.batch)?);
            return Ok(());
        }
        let WholeFirms { mut batch, mut starts } = firms;
        if let Some(single) = self.find_repeats(&batch, &starts)? {
            let kept_before: Vec<usize> = single.set_indices().collect();
            starts
                .iter_mut()
                .for_each(|start| *start = kept_before.partition_point(|row| row < start));
            starts.retain(|&start| start < kept_before.len());
            starts.dedup();
            batch = self.keep(batch, &single, Status::Duplicate, sink)?;
        }
        sink(&self.deriver.derive(&batch, &starts)?)
    }

    /// Checks that years rise within each firm. If some repeat, marks the rows to keep.
    fn find_repeats(
        &mut self,
        batch: &RecordBatch,
        starts: &[usize],
    ) -> Flow<Option<BooleanBuffer>> {
        let (firm, year) = self.keys.panel().expect("only a panel has firms");
        let years = batch.column(year).as_primitive::<Int32Type>().values();
        let falls = |pair: &[i32]| usize::from(pair[0] >= pair[1]);
        let between_firms: usize =
            starts[1..].iter().map(|&start| falls(&years[start - 1..])).sum();
        if years.windows(2).map(falls).sum::<usize>() == between_firms {
            return Ok(None);
        }
        let mut single = Vec::with_capacity(years.len());
        for (&start, &end) in starts.iter().zip(starts[1..].iter().chain([&years.len()])) {
            if !years[start..end].is_sorted() {
                return Err(Stop::Unordered);
            }
            for run in years[start..end].chunk_by(|a, b| a == b) {
                let rows = single.len()..single.len() + run.len();
                let kept = if run.len() == 1 {
                    Some(rows.start)
                } else {
                    best_row(batch, rows.clone(), self.duplicates)?
                };
                single.extend(rows.map(|row| Some(row) == kept));
                if kept.is_none() {
                    let least = Some((Firm::at(batch.column(firm), start), run[0]));
                    self.coverage.repeats.merge(Repeats { count: 1, least });
                }
            }
        }
        Ok(Some(single.into()))
    }

    /// The rows in `kept`. The others are counted under `status`.
    fn keep(
        &self,
        batch: RecordBatch,
        kept: &BooleanBuffer,
        status: Status,
        sink: &mut Sink<'_>,
    ) -> Flow<RecordBatch> {
        if kept.count_set_bits() == batch.num_rows() {
            return Ok(batch);
        }
        let select =
            |mask: BooleanBuffer| filter_record_batch(&batch, &BooleanArray::new(mask, None));
        sink(&Frame::set_aside(&select(!kept)?, &self.keys, status))?;
        Ok(select(kept.clone())?)
    }
}

/// The one of a firm-year's rows that the rule keeps. A missing value loses to any other.
fn best_row(batch: &RecordBatch, rows: Range<usize>, rule: Repeated) -> Flow<Option<usize>> {
    let Repeated::Keep { by, highest } = rule else { return Ok(None) };
    let order = SortOptions { descending: highest, nulls_first: false };
    let compare = make_comparator(batch.column(by), batch.column(by), order)?;
    let best = rows.clone().min_by(|&a, &b| compare(a, b));
    Ok(best.filter(|&best| rows.filter(|&row| compare(row, best).is_eq()).count() == 1))
}
