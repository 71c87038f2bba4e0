//! Lags and leads by key: the same firm's row for another year, never just the row before.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanBufferBuilder, Date32Array, Float64Array, StringViewArray,
    UInt32Array,
};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::take;
use arrow::datatypes::Float64Type;
use eqla_base::Stoppable;
use eqla_ledger::periods_are_years_apart;

use crate::forms::restore_nan;

/// Whole firms, each with strictly rising years.
pub(super) struct Timeline<'a> {
    pub starts: &'a [usize],
    pub years: &'a [i32],
    pub period_ends: Option<&'a Date32Array>,
    pub currencies: Option<&'a StringViewArray>,
}

/// For each row, the row that holds its firm some years earlier.
pub(super) struct Link {
    pub years: i32,
    pub linked: BooleanBuffer,
    /// `None` for a lag of one year, where it can only be the row before.
    sources: Option<UInt32Array>,
    unlinked: Vec<usize>,
}

impl Timeline<'_> {
    /// Negative `years` look ahead.
    pub fn link(&self, years: i32) -> Link {
        let rows = self.years.len();
        let comparable = |row: usize, source: usize| {
            let currency =
                |row| self.currencies.filter(|all| all.is_valid(row)).map(|all| all.value(row));
            currency(row) == currency(source)
                && self.period_ends.is_none_or(|ends| {
                    let days = (i64::from(ends.value(row)) - i64::from(ends.value(source))).abs();
                    ends.is_valid(row)
                        && ends.is_valid(source)
                        && periods_are_years_apart(days, i64::from(years.abs()))
                })
        };
        let (linked, sources) = if years == 1 {
            let mut follows = vec![false; rows];
            for (flag, pair) in follows.iter_mut().skip(1).zip(self.years.windows(2)) {
                *flag = pair[0] + 1 == pair[1];
            }
            self.starts.iter().for_each(|&start| follows[start] = false);
            (
                BooleanBuffer::collect_bool(rows, |row| follows[row] && comparable(row, row - 1)),
                None,
            )
        } else {
            let ends = self.starts.iter().skip(1).chain([&rows]);
            let sources = self.starts.iter().zip(ends).flat_map(|(&start, &end)| {
                (start..end).map(move |row| {
                    let (wanted, without_gaps) =
                        (self.years[row] - years, row.wrapping_add_signed(-years as isize));
                    let source = match (start..end).contains(&without_gaps)
                        && self.years[without_gaps] == wanted
                    {
                        true => without_gaps,
                        false => start + self.years[start..end].binary_search(&wanted).ok()?,
                    };
                    comparable(row, source).then_some(source as u32)
                })
            });
            let sources: UInt32Array = sources.collect();
            (BooleanBuffer::collect_bool(rows, |row| sources.is_valid(row)), Some(sources))
        };
        Link { years, unlinked: (!&linked).set_indices().collect(), linked, sources }
    }
}

impl Link {
    pub fn apply(&self, column: &ArrayRef) -> Stoppable<ArrayRef> {
        let rows = column.len();
        let sources = match (&self.sources, column.as_primitive_opt::<Float64Type>()) {
            (None, Some(numbers)) if rows > 0 => return Ok(Arc::new(self.slide(numbers))),
            (Some(sources), _) => sources,
            (None, _) => &UInt32Array::new(
                (0..rows as u32).map(|row| row.saturating_sub(1)).collect(),
                Some(NullBuffer::new(self.linked.clone())),
            ),
        };
        Ok(restore_nan(take(column, sources, None)?))
    }

    /// The usual lag is a copy moved down one row.
    fn slide(&self, numbers: &Float64Array) -> Float64Array {
        let kept = numbers.len() - 1;
        let mut values = Vec::with_capacity(numbers.len());
        values.push(f64::NAN);
        values.extend_from_slice(&numbers.values()[..kept]);
        self.unlinked.iter().for_each(|&row| values[row] = f64::NAN);
        Float64Array::new(values.into(), Some(self.slid(numbers.nulls())))
    }

    /// The rows that have a value once a column with these nulls is moved down one row.
    pub fn slid(&self, nulls: Option<&NullBuffer>) -> NullBuffer {
        let Some(nulls) = nulls.filter(|nulls| !nulls.is_empty()) else {
            return self.linked.clone().into();
        };
        let mut moved = BooleanBufferBuilder::new(nulls.len());
        moved.append(false);
        moved.append_buffer(&nulls.inner().slice(0, nulls.len() - 1));
        (&moved.finish() & &self.linked).into()
    }
}
