//! Firm-years that have several rows: which of them is kept, and whether they are quarters.

use std::ops::Range;

use arrow::array::{ArrayRef, AsArray, RecordBatch, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::Date32Type;
use eqla_base::Stoppable;
use eqla_spec::plan::Repeated;
use serde::{Deserialize, Serialize};

use super::firms::Firm;

/// From 12 weeks to 14, and a few days more.
const QUARTER_DAYS: Range<i32> = 80..103;

/// Firm-years with more than one row.
#[derive(Default, Serialize, Deserialize)]
pub struct Repeats {
    /// Their number.
    pub count: u64,
    /// The least of them, for the error to name.
    pub least: Option<(Firm, i32)>,
    /// The firms with such years whose period ends are mostly a quarter apart.
    pub quarterly_firms: u64,
}

impl Repeats {
    /// Adds another task's.
    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.quarterly_firms += other.quarterly_firms;
        self.least = self.least.take().into_iter().chain(other.least).min();
    }
}

/// The one of a firm-year's rows that the rule keeps. A missing value loses to any other, and of
/// rows that are the same in every slot any will do.
pub(super) fn best_row(
    batch: &RecordBatch,
    rows: Range<usize>,
    rule: Repeated,
) -> Stoppable<Option<usize>> {
    let Repeated::Keep { by, highest } = rule else { return Ok(None) };
    let order = SortOptions { descending: highest, nulls_first: false };
    let comparator = |column: &ArrayRef| make_comparator(column, column, order);
    let compare = comparator(batch.column(by.column()))?;
    let Some(best) = rows.clone().min_by(|&a, &b| compare(a, b)) else { return Ok(None) };
    for tied in rows.filter(|&row| row != best && compare(row, best).is_eq()) {
        for column in batch.columns() {
            if comparator(column)?(tied, best).is_ne() {
                return Ok(None);
            }
        }
    }
    Ok(Some(best))
}

/// Whether one firm's period ends are mostly a quarter apart.
pub(super) fn is_quarterly(period_ends: &ArrayRef) -> bool {
    let mut days = Vec::from_iter(period_ends.as_primitive::<Date32Type>().iter().flatten());
    days.sort_unstable();
    days.dedup();
    let quarters =
        days.windows(2).filter(|pair| QUARTER_DAYS.contains(&(pair[1] - pair[0]))).count();
    quarters >= 2 && 2 * quarters >= days.len()
}
