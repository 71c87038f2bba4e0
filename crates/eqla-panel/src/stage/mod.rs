//! The panel stage: one streaming step from mapped rows to frames of flows, lags and variables.
//!
//! It never trusts the order of its input. It checks firms and years as they pass, and stops
//! with [`Stop::Unordered`] at the first row out of place.

pub(crate) mod derive;
pub(crate) mod edges;
pub(crate) mod firms;

pub(crate) mod kept;
mod predict;
mod prepare;
pub(crate) mod repeats;
mod shift;
pub(crate) mod table;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch};
use arrow::buffer::BooleanBuffer;
use arrow::compute::filter_record_batch;
use arrow::datatypes::{Int32Type, Schema};
use eqla_base::{Stop, Stoppable};
use eqla_ledger::Status;
use eqla_spec::plan::{Keys, Repeated, Stage};
use eqla_spec::{BySlot, Slot};
use serde::{Deserialize, Serialize};

use self::derive::{Deriver, Wanted};
use self::edges::pack_edge;
use self::firms::{Firm, FirmCutter, Stretch, WholeFirms};
use self::repeats::{Repeats, best_row, is_quarterly};
use crate::expression::Compiler;
use crate::frame::{Frame, all_present};

/// What a task may assume about the firms that it is given.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Arrival {
    /// Whole firms, of which no other task has rows.
    WholeFirms,
    /// The same, and each comes whole, but they are in no order.
    Regrouped,
    /// Its first and last firm may go on in another task.
    Stretch,
    /// Frames that an earlier pass checked and kept. Their batches start with these slots.
    Kept(Vec<Slot>),
}

/// What the client needs to tell that the tasks together saw every firm whole, and once.
#[derive(Default, Serialize, Deserialize)]
pub struct Coverage {
    /// The firms that the task saw.
    pub stretch: Option<Stretch>,
    /// The firm-years that repeat.
    pub repeats: Repeats,
    /// Firms held back, as [`unpack_edge`](crate::unpack_edge) reads them.
    pub edges: Vec<Vec<u8>>,
}

/// Whatever takes the panel stage's frames.
pub type FrameSink<'a> = dyn FnMut(&Frame) -> Stoppable<()> + 'a;

/// One task's step from mapped rows to [`Frame`]s.
pub struct PanelStage {
    keys: Keys,
    duplicates: Repeated,
    arrival: Arrival,
    deriver: Deriver,
    /// `None` for a table that is not a panel, whose rows pass straight through.
    cutter: Option<FirmCutter>,
    coverage: Coverage,
}

impl PanelStage {
    /// Compiles a stage for batches of the schema `input`.
    pub fn new(
        stage: &Stage,
        arrival: Arrival,
        wanted: &Wanted,
        compiler: &dyn Compiler,
        input: &Schema,
    ) -> Stoppable<Self> {
        let kept = if let Arrival::Kept(slots) = &arrival { Some(&slots[..]) } else { None };
        let firm = stage.keys.panel().filter(|_| kept.is_none()).map(|(firm, _)| firm.column());
        Ok(Self {
            keys: stage.keys,
            duplicates: stage.duplicates,
            deriver: Deriver::new(stage, wanted, kept, compiler, input)?,
            cutter: firm.map(|firm| FirmCutter::new(firm, arrival != Arrival::Regrouped)),
            coverage: Coverage::default(),
            arrival,
        })
    }

    /// Empty columns of the types that the frames will have.
    pub fn slots(&self) -> &BySlot<ArrayRef> {
        &self.deriver.slots
    }

    /// Takes a batch, and gives `sink` the firms that it completes.
    pub fn push(&mut self, mut batch: RecordBatch, sink: &mut FrameSink<'_>) -> Stoppable<()> {
        if let Arrival::Kept(slots) = &self.arrival {
            return sink(&self.deriver.replay(&batch, slots)?);
        }
        if let Some(keys) = self.keys.panel() {
            let placed = all_present(&batch, <[Slot; 2]>::from(keys));
            batch = self.keep(batch, &placed, (Status::MissingKey, 0), sink)?;
        }
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let Some(cutter) = &mut self.cutter else {
            return sink(&self.deriver.derive(&batch, Vec::new())?);
        };
        for firms in cutter.push(&batch)? {
            let is_first = self.coverage.edges.is_empty();
            self.take(firms, is_first, sink)?;
        }
        Ok(())
    }

    /// Gives `sink` the last firm, unless that is held back.
    pub fn finish(mut self, sink: &mut FrameSink<'_>) -> Stoppable<Coverage> {
        if let Some(mut cutter) = self.cutter.take() {
            if let Some(last) = cutter.close()? {
                self.take(last, true, sink)?;
            }
            self.coverage.stretch = cutter.stretch;
        }
        Ok(self.coverage)
    }

    fn take(
        &mut self,
        firms: WholeFirms,
        at_edge: bool,
        sink: &mut FrameSink<'_>,
    ) -> Stoppable<()> {
        if at_edge && self.arrival == Arrival::Stretch {
            self.coverage.edges.push(pack_edge(&firms.batch)?);
            return Ok(());
        }
        let WholeFirms { mut batch, mut starts } = firms;
        let known = self.coverage.repeats.quarterly_firms;
        if let Some(single) = self.find_repeats(&batch, &starts)? {
            let kept_before: Vec<usize> = single.set_indices().collect();
            starts
                .iter_mut()
                .for_each(|start| *start = kept_before.partition_point(|row| row < start));
            starts.retain(|&start| start < kept_before.len());
            starts.dedup();
            let quarterly_firms = self.coverage.repeats.quarterly_firms - known;
            batch = self.keep(batch, &single, (Status::Duplicate, quarterly_firms), sink)?;
        }
        sink(&self.deriver.derive(&batch, starts)?)
    }

    /// Checks that years rise within each firm. If some repeat, marks the rows to keep.
    fn find_repeats(
        &mut self,
        batch: &RecordBatch,
        starts: &[usize],
    ) -> Stoppable<Option<BooleanBuffer>> {
        let (firm, year) = self.keys.panel().expect("only a panel has firms");
        let years = batch.column(year.column()).as_primitive::<Int32Type>().values();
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
            if let Some(slot) = self
                .keys
                .period_end
                .filter(|_| years[start..end].windows(2).any(|pair| pair[0] == pair[1]))
            {
                self.coverage.repeats.quarterly_firms +=
                    u64::from(is_quarterly(&batch.column(slot.column()).slice(start, end - start)));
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
                    let least = Some((Firm::at(batch.column(firm.column()), start), run[0]));
                    self.coverage.repeats.merge(Repeats { count: 1, least, quarterly_firms: 0 });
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
        (status, quarterly_firms): (Status, u64),
        sink: &mut FrameSink<'_>,
    ) -> Stoppable<RecordBatch> {
        if kept.count_set_bits() == batch.num_rows() {
            return Ok(batch);
        }
        let select =
            |mask: BooleanBuffer| filter_record_batch(&batch, &BooleanArray::new(mask, None));
        sink(&Frame { quarterly_firms, ..Frame::set_aside(&select(!kept)?, &self.keys, status) })?;
        Ok(select(kept.clone())?)
    }
}
