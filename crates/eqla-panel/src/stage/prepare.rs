//! Winsorises, truncates, and gives groups' statistics and coefficients as rows stream, by tables that earlier passes found.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::buffer::NullBuffer;
use eqla_moments::Totals;
use eqla_spec::Slot;
use eqla_spec::plan::{Preparation, Treatment};

use super::table::{GroupTable, Marks};
use crate::cells::CellIndexes;
use crate::forms::with_nan_as_null;
use crate::frame::Frame;

pub(super) struct Preparer {
    /// `None` if every row gets its group's one mark.
    treated: Option<(Treatment, Slot)>,
    table: Arc<GroupTable>,
    pub index: usize,
    marks: Marks,
}

impl Preparer {
    pub fn new(
        &Preparation { treatment, of, ref by, .. }: &Preparation,
        table: Arc<GroupTable>,
        indexes: &mut CellIndexes,
    ) -> Self {
        let unlisted =
            vec![treatment.statistic(&Totals::default()); treatment.percents().len().max(1)];
        Self {
            treated: Some((treatment, of)),
            table,
            index: indexes.register(by.clone()),
            marks: Marks::new(unlisted),
        }
    }

    pub fn of_coefficient(by: &[Slot], table: Arc<GroupTable>, indexes: &mut CellIndexes) -> Self {
        Self {
            treated: None,
            table,
            index: indexes.register(by.to_vec()),
            marks: Marks::new(vec![f64::NAN]),
        }
    }

    /// Its index has numbered the frame's rows.
    pub fn prepare(&mut self, frame: &Frame, indexes: &CellIndexes) -> ArrayRef {
        let index = &indexes[self.index];
        self.marks.extend(&self.table, index);
        let marks = index.of_row.iter().map(|&cell| self.marks.of(cell));
        let mut results: Vec<f64> = match self.treated {
            None => marks.map(|marks| marks[0]).collect(),
            Some((Treatment::Winsorise(..), of))
                if index.len() == 1 && !self.marks.of(0)[0].is_nan() =>
            {
                return held(frame, of, [self.marks.of(0)[0], self.marks.of(0)[1]]);
            }
            Some((Treatment::Winsorise(..), of)) => frame
                .numbers(of)
                .iter()
                .zip(marks)
                .map(|(&value, bounds)| within(value, bounds))
                .collect(),
            Some((treatment, of)) => frame
                .numbers(of)
                .iter()
                .zip(marks)
                .map(|(&value, marks)| treatment.apply(value, marks))
                .collect(),
        };
        (!&frame.placed).set_indices().for_each(|row| results[row] = f64::NAN);
        Arc::new(with_nan_as_null(results))
    }
}

/// Winsorises between finite `bounds`, which leaves the nulls as they are known to be.
fn held(frame: &Frame, of: Slot, bounds: [f64; 2]) -> ArrayRef {
    let mut values = pulp::Arch::new().dispatch(Hold(frame.numbers(of), bounds));
    let placed = NullBuffer::new(frame.placed.clone());
    if placed.null_count() > 0 {
        (!&frame.placed).set_indices().for_each(|row| values[row] = f64::NAN);
    }
    let nulls = NullBuffer::union(
        frame.slots[of].nulls(),
        Some(&placed).filter(|own| own.null_count() > 0),
    );
    Arc::new(Float64Array::new(values.into(), nulls))
}

struct Hold<'a>(&'a [f64], [f64; 2]);

impl pulp::WithSimd for Hold<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Vec<f64> {
        let (mut values, bounds) = (self.0.to_vec(), self.1);
        for value in &mut values {
            *value = within(*value, &bounds);
        }
        values
    }
}

/// Winsorises without a branch, as nearly every study does it. NaN if the value or the bounds are.
#[inline(always)]
fn within(value: f64, bounds: &[f64]) -> f64 {
    let (low, high) = (bounds[0], bounds[1]);
    let raised = if value < low { low } else { value };
    let held = if raised > high { high } else { raised };
    if low.is_nan() { low } else { held }
}
