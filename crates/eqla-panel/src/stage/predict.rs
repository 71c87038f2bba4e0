//! Gives an earlier model's residuals or fitted values as rows stream.

use std::sync::Arc;

use arrow::array::ArrayRef;
use eqla_base::Stoppable;
use eqla_moments::for_each_spell;
use eqla_spec::Slot;
use eqla_spec::plan::{Estimate, Estimated};

use super::table::{FitLayout, GroupTable, Marks};
use crate::cells::CellIndexes;
use crate::forms::with_nan_as_null;
use crate::frame::Frame;
use crate::sample_columns::{SampleColumns, borrowed};
use crate::selection::{used_rows, weights_of};

pub(super) struct Predictor {
    table: Arc<GroupTable>,
    /// Set for fitted values.
    outcome: Option<Slot>,
    indexes: CellIndexes,
    cells: usize,
    /// The index of the sweep's groups, if firm effects are absorbed.
    groups: Option<usize>,
    columns: SampleColumns<'static>,
    marks: Marks,
}

fn layout(table: &GroupTable) -> &FitLayout {
    table.fit.as_ref().expect("it is a fit's table")
}

/// Each of the `rows` gets its cell's constant, and each column's distance from a centre times a weight.
#[inline(never)]
fn sum_terms<'a>(
    columns: impl AsRef<[&'a [f64]]>,
    marks: &Marks,
    (rows, cell_of_row): (&[u32], &[u32]),
    values: &mut [f64],
) {
    let columns = columns.as_ref();
    for row in rows.iter().map(|&row| row as usize) {
        let marks = &marks.of(cell_of_row[row])[..1 + 2 * columns.len()];
        let terms = columns.iter().zip(marks[1..].as_chunks().0);
        values[row] = terms.fold(marks[0], |sum, (column, [centre, weight])| {
            sum + weight * (column[row] - centre)
        });
    }
}

impl Predictor {
    pub fn new(estimate: &Estimate, table: Arc<GroupTable>) -> Self {
        let (FitLayout { sample, columns }, mut indexes) = (layout(&table), CellIndexes::default());
        Self {
            outcome: (estimate.part == Estimated::Fitted).then(|| estimate.reads[0]),
            cells: indexes.register(sample.cell_keys.iter().map(|key| key.slot).collect()),
            groups: sample.within_firms.clone().map(|keys| indexes.register(keys)),
            marks: Marks::new(vec![f64::NAN; 1 + 2 * columns.len()]),
            columns: SampleColumns::new(sample, &mut indexes).into_owned(),
            indexes,
            table,
        }
    }

    /// Missing in the rows that were in no fit.
    pub fn predict(&mut self, frame: &Frame) -> Stoppable<ArrayRef> {
        let FitLayout { sample, columns } = layout(&self.table);
        self.indexes.assign(frame)?;
        let (index, mut rows) = (&self.indexes[self.cells], used_rows(sample, frame));
        self.marks.extend(&self.table, index);
        self.columns.place(&mut rows, &self.indexes);
        let given = self.columns.given(frame, &self.indexes, columns);
        let left = self.columns.left(&given, columns, &rows);
        let (left, mut values) = (borrowed(&left), vec![f64::NAN; frame.status.len()]);
        let listed = (&rows[..], &index.of_row[..]);
        // With their number known, a few terms are unrolled and need no checks.
        match left[..] {
            [a, b] => sum_terms([a, b], &self.marks, listed, &mut values),
            [a, b, c] => sum_terms([a, b, c], &self.marks, listed, &mut values),
            [a, b, c, d] => sum_terms([a, b, c, d], &self.marks, listed, &mut values),
            [a, b, c, d, e] => sum_terms([a, b, c, d, e], &self.marks, listed, &mut values),
            _ => sum_terms(&left, &self.marks, listed, &mut values),
        }
        if let Some(groups) = self.groups.map(|at| &self.indexes[at].of_row) {
            let weights = weights_of(sample, frame);
            rows.retain(|&row| !values[row as usize].is_nan());
            for_each_spell(
                &rows,
                &frame.starts,
                |row| groups[row as usize],
                |spell| {
                    let mean = match weights.count(spell) {
                        1 => f64::NAN,
                        _ => weights.mean(spell, spell.iter().map(|&row| values[row as usize])),
                    };
                    spell.iter().for_each(|&row| values[row as usize] -= mean);
                },
            );
        }
        if let Some(outcome) = self.outcome {
            values
                .iter_mut()
                .zip(frame.numbers(outcome))
                .for_each(|(value, outcome)| *value = outcome - *value);
        }
        Ok(Arc::new(with_nan_as_null(values)))
    }
}
