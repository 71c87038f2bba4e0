//! Sums for a few variables whose rows are scattered over many cells, as in a sweep by year.
//!
//! A batch then has about one row for each cell that it touches. So each cell has one short record,
//! which takes a row at a time and is folded into the cell's moments when it is full.

use crate::moments::{Moments, warm};

/// Rows are centred on their record's first. This bounds the digits that an outlying centre can cost.
const RECORD_ROWS: f64 = 128.0;

/// Wider rows repay being grouped by cell.
pub(crate) const MOST_VARIABLES: usize = 8;

/// Whether most of the first `rows` differ from the one before in their number, which is a cell's or a group's.
pub(crate) fn is_scattered(rows: &[u32], number_of_row: &[u32]) -> bool {
    let changes =
        |pair: &&[u32]| number_of_row[pair[0] as usize] != number_of_row[pair[1] as usize];
    rows.windows(2).take(64).filter(changes).count() > 32
}

/// For each cell: the count, the centre, the sums of distances from it, and their products' lower triangle.
pub(crate) struct Records {
    width: usize,
    values: Vec<f64>,
}

const fn record_length(width: usize) -> usize {
    1 + 2 * width + width * (width + 1) / 2
}

impl Records {
    pub fn new(width: usize) -> Self {
        Self { width, values: Vec::new() }
    }

    /// The rows that are not yet in a cell's moments.
    pub fn rows_in(&self, cell: usize) -> u64 {
        self.values.get(cell * record_length(self.width)).map_or(0, |&count| count as u64)
    }

    pub fn update(
        &mut self,
        columns: &[&[f64]],
        rows: &[u32],
        cell_of_row: &[u32],
        cells: &mut [Moments],
    ) {
        self.values.resize(cells.len() * record_length(self.width), 0.0);
        macro_rules! by_width {
            ($($width:literal)*) => {
                match self.width {
                    $($width => self.add::<$width>(columns, rows, cell_of_row, cells),)*
                    _ => unreachable!("wider rows are grouped by cell"),
                }
            };
        }
        by_width!(1 2 3 4 5 6 7 8)
    }

    fn add<const WIDTH: usize>(
        &mut self,
        columns: &[&[f64]],
        rows: &[u32],
        cell_of_row: &[u32],
        cells: &mut [Moments],
    ) {
        let (columns, length) = (
            <[&[f64]; WIDTH]>::try_from(columns).expect("one for each variable"),
            record_length(WIDTH),
        );
        for rows in rows.chunks(64) {
            // Reading the records in one sweep overlaps the cache misses.
            let record =
                |&row: &u32| &self.values[cell_of_row[row as usize] as usize * length..][..length];
            std::hint::black_box(rows.iter().map(record).fold(0, warm));
            for &row in rows {
                let (cell, values) = (
                    cell_of_row[row as usize] as usize,
                    columns.map(|column| column[row as usize]),
                );
                let record = &mut self.values[cell * length..][..length];
                if record[0] == 0.0 {
                    record[1..=WIDTH].copy_from_slice(&values);
                }
                record[0] += 1.0;
                let gaps: [f64; WIDTH] = std::array::from_fn(|at| values[at] - record[1 + at]);
                for i in 0..WIDTH {
                    record[1 + WIDTH + i] += gaps[i];
                    for j in 0..WIDTH {
                        if j <= i {
                            record[1 + 2 * WIDTH + i * (i + 1) / 2 + j] += gaps[i] * gaps[j];
                        }
                    }
                }
                if record[0] == RECORD_ROWS {
                    fold(record, &mut cells[cell]);
                }
            }
        }
    }

    pub fn finish(mut self, cells: &mut [Moments]) {
        let records = self.values.chunks_mut(record_length(self.width)).zip(cells);
        records.filter(|(record, _)| record[0] > 0.0).for_each(|(record, cell)| fold(record, cell));
    }
}

/// Moves a record's rows to their cell's moments, by the same pairwise update as a merge.
fn fold(record: &mut [f64], cell: &mut Moments) {
    let (width, stride, count) = (cell.width(), cell.means.len(), record[0]);
    let (centre, rest) = record[1..].split_at(width);
    let (sums, products) = rest.split_at(width);
    if cell.count == 0 {
        cell.means[..width].copy_from_slice(centre);
    }
    let (share, mut gaps, mut products) =
        (count / (cell.count as f64 + count), [0.0; MOST_VARIABLES], products.iter());
    for i in 0..width {
        let mean = sums[i] / count;
        gaps[i] = centre[i] - cell.means[i] + mean;
        cell.means[i] += gaps[i] * share;
        for (j, product) in (0..=i).zip(&mut products) {
            cell.comoments[i * stride + j] +=
                product - mean * sums[j] + cell.count as f64 * share * gaps[i] * gaps[j];
        }
    }
    cell.count += count as u64;
    record.fill(0.0);
}
