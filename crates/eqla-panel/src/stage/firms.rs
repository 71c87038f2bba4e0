//! Re-cuts a stream of batches at firm boundaries, and checks that firms come in order.
//!
//! A batch of whole firms needs nothing from any other, so lags and leads stay inside it.

use std::cmp::Ordering;
use std::fmt;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::concat_batches;
use arrow::datatypes::Int64Type;
use eqla_base::{Error, Stop, Stoppable};
use serde::{Deserialize, Serialize};

/// A firm's rows are held together. Real firms have one a year, so this many is a wrong key.
const MAX_FIRM_ROWS: usize = 1_000_000;

/// A firm's key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Firm {
    /// A key that is stored as an integer.
    Integer(i64),
    /// Any other key.
    Text(String),
}

impl Firm {
    /// The key in one row of a column.
    pub fn at(column: &ArrayRef, row: usize) -> Self {
        match column.as_primitive_opt::<Int64Type>() {
            Some(integers) => Self::Integer(integers.value(row)),
            None => Self::Text(column.as_string_view().value(row).to_string()),
        }
    }

    /// A number that every process gives this firm, and no other firm of the input.
    pub fn fingerprint(&self) -> u64 {
        match self {
            Self::Integer(number) => *number as u64,
            Self::Text(text) => {
                u64::from_le_bytes(blake3::hash(text.as_bytes()).as_bytes().as_chunks().0[0])
            }
        }
    }

    /// The order of two keys under each of the [`Orders`].
    pub fn compare(&self, other: &Self) -> [Ordering; 2] {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => compare_text(a, b),
            (a, b) => [a.cmp(b); 2],
        }
    }
}

impl fmt::Display for Firm {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => number.fmt(out),
            Self::Text(text) => text.fmt(out),
        }
    }
}

fn compare_text(first: &str, second: &str) -> [Ordering; 2] {
    let by_bytes = first.cmp(second);
    [by_bytes, first.len().cmp(&second.len()).then(by_bytes)]
}

/// Whether the firms so far ascend by their bytes, and whether by length and then bytes. The
/// second is how a CSV file sorted on a numeric key looks. Any one order keeps a firm together.
pub(crate) type Orders = [bool; 2];

/// The firms that one task saw.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stretch {
    /// The first firm.
    pub first: Firm,
    /// The last firm.
    pub last: Firm,
    /// The orders that its firms are in.
    pub orders: Orders,
}

impl Stretch {
    /// Whether the stretches fit end to end, sharing at most the firm at each joint.
    pub fn fit_together(mut stretches: Vec<&Self>) -> bool {
        (0..2).any(|order| {
            let compare = |a: &Firm, b: &Firm| a.compare(b)[order];
            stretches.sort_by(|a, b| compare(&a.first, &b.first).then(compare(&a.last, &b.last)));
            stretches.iter().all(|stretch| stretch.orders[order])
                && stretches.windows(2).all(|pair| compare(&pair[0].last, &pair[1].first).is_le())
        })
    }
}

pub(super) struct WholeFirms {
    pub batch: RecordBatch,
    /// The row at which each firm starts.
    pub starts: Vec<usize>,
}

pub(super) struct FirmCutter {
    slot: usize,
    checks_order: bool,
    /// The rows so far of the last firm seen, which the next batch may continue.
    open: Vec<RecordBatch>,
    pub stretch: Option<Stretch>,
}

impl FirmCutter {
    pub fn new(slot: usize, checks_order: bool) -> Self {
        Self { slot, checks_order, open: Vec::new(), stretch: None }
    }

    /// The firms that `batch` completes. The first ever returned is one firm alone.
    /// `batch` has rows, and none lacks its firm.
    pub fn push(&mut self, batch: &RecordBatch) -> Stoppable<Vec<WholeFirms>> {
        let (column, rows) = (batch.column(self.slot), batch.num_rows());
        let first = Firm::at(column, 0);
        let stretch = self.stretch.get_or_insert_with(|| Stretch {
            first: first.clone(),
            last: first.clone(),
            orders: [true; 2],
        });
        let mut starts = Vec::new();
        let mut note = |row: usize, step: [Ordering; 2]| {
            if step[0].is_ne() {
                starts.push(row);
                stretch.orders = [0, 1].map(|order| stretch.orders[order] && step[order].is_lt());
            }
        };
        note(0, stretch.last.compare(&first));
        if let Some(integers) = column.as_primitive_opt::<Int64Type>() {
            for (row, pair) in (1..).zip(integers.values().windows(2)) {
                note(row, [pair[0].cmp(&pair[1]); 2]);
            }
        } else {
            let texts = column.as_string_view();
            for (row, _) in
                (1..).zip(texts.views().windows(2)).filter(|(_, pair)| pair[0] != pair[1])
            {
                note(row, compare_text(texts.value(row - 1), texts.value(row)));
            }
        }
        stretch.last = Firm::at(column, rows - 1);
        if self.checks_order && stretch.orders == [false; 2] {
            return Err(Stop::Unordered);
        }

        let (Some(&from), Some(to)) = (starts.first(), starts.last().copied()) else {
            self.open.push(batch.clone());
            if self.open.iter().map(RecordBatch::num_rows).sum::<usize>() > MAX_FIRM_ROWS {
                let error = Error::data(format!("firm {first} has over {MAX_FIRM_ROWS} rows"));
                return Err(error
                    .help("check `firm` under [keys], or drop these rows with `where`")
                    .into());
            }
            return Ok(Vec::new());
        };
        self.open.push(batch.slice(0, from));
        let mut whole: Vec<WholeFirms> = self.close()?.into_iter().collect();
        self.open.push(batch.slice(to, rows - to));
        starts.pop();
        if !starts.is_empty() {
            starts.iter_mut().for_each(|start| *start -= from);
            whole.push(WholeFirms { batch: batch.slice(from, to - from), starts });
        }
        Ok(whole)
    }

    /// The last firm seen, taken to be complete.
    pub fn close(&mut self) -> Stoppable<Option<WholeFirms>> {
        let pieces = std::mem::take(&mut self.open);
        let batch = pieces.first().map(|first| concat_batches(first.schema_ref(), &pieces));
        Ok(batch.transpose()?.map(|batch| WholeFirms { batch, starts: vec![0] }))
    }
}
