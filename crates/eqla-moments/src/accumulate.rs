//! Folds batches of rows into per-cell [`Moments`], with vector instructions chosen at run time.
//!
//! ```
//! use eqla_moments::CellAccumulator;
//!
//! let mut accumulator = CellAccumulator::new(1);
//! accumulator.grow_to(2);
//! accumulator.update(&[&[1.0, 50.0, 3.0]], &[0, 1, 2], &[0, 1, 0]);
//! let cells = accumulator.into_moments();
//! assert_eq!((cells[0].mean(0), cells[0].comoment(0, 0)), (2.0, 2.0));
//! ```

use pulp::{Arch, Simd, WithSimd};

use crate::moments::{Moments, PADDING};
use crate::prefetch::prefetch;
use crate::scattered::{MOST_VARIABLES, Records, is_scattered};
use crate::search::Search;
use crate::watch::{News, Watch};
use crate::weights::Weights;

/// Rows are centred on their cell's mean so far, or on the first of them in an empty cell. This
/// bounds the digits that an outlying centre can cost, and keeps the tile in L1 cache.
const TILE_ROWS: usize = 128;
/// A cell is asked for this far ahead of its moments, since it says where they are.
const CELLS_AHEAD: usize = 2;
/// So many extreme rows are kept together, while their columns are still in the cache.
const NEWS_TOGETHER: usize = 48;

/// The moments of numbered cells, gathered batch by batch.
pub struct CellAccumulator {
    width: usize,
    cells: Vec<Moments>,
    records: Records,
    /// Per cell, a position in `grouped`. All zero between batches.
    cursors: Vec<u32>,
    touched: Vec<u32>,
    grouped: Vec<u32>,
    tile: Vec<f64>,
    totals: Vec<f64>,
    news: News,
}

impl CellAccumulator {
    /// An accumulator of `width` variables, with no cells.
    pub fn new(width: usize) -> Self {
        let stride = width.next_multiple_of(PADDING);
        Self {
            width,
            cells: Vec::new(),
            records: Records::new(width),
            cursors: Vec::new(),
            touched: Vec::new(),
            grouped: Vec::new(),
            tile: vec![0.0; TILE_ROWS * stride],
            totals: vec![0.0; stride],
            news: News::default(),
        }
    }

    /// Makes room for at least this many cells.
    pub fn grow_to(&mut self, cells: usize) {
        self.cells.resize_with(cells, || Moments::empty(self.width));
        self.cursors.resize(cells, 0);
    }

    /// Adds the listed `rows` of `columns`, each to the cell `cell_of_row[row]`.
    pub fn update(&mut self, columns: &[&[f64]], rows: &[u32], cell_of_row: &[u32]) {
        self.update_unweighted(columns, rows, cell_of_row, None);
    }

    fn update_unweighted(
        &mut self,
        columns: &[&[f64]],
        rows: &[u32],
        cell_of_row: &[u32],
        mut search: Option<Search<'_>>,
    ) {
        assert_eq!(columns.len(), self.width, "one column for each variable");
        if (1..=MOST_VARIABLES).contains(&self.width) && is_scattered(rows, cell_of_row) {
            self.records.update(columns, rows, cell_of_row, &mut self.cells);
            return search
                .into_iter()
                .for_each(|own| own.without_tiles(columns, rows, &mut self.news));
        }
        self.group_by_cell(rows, cell_of_row);
        let last_row = |&cell: &u32| self.grouped[self.cursors[cell as usize] as usize - 1];
        let places = search.as_ref().map_or(Vec::new(), |search| {
            self.touched.iter().map(|cell| search.place(last_row(cell))).collect()
        });
        Arch::new().dispatch(FoldBatch {
            accumulator: self,
            columns,
            search: search.as_mut(),
            places: &places,
        });
        search.iter_mut().for_each(|search| search.keep_news(columns, &mut self.news, 0));
    }

    /// The same for rising rows that may have weights. An accumulator's rows all do, or none. Weights other
    /// than frequencies are searched too, in [further columns](crate::WEIGHT_COLUMNS).
    pub fn update_with(
        &mut self,
        columns: &[&[f64]],
        rows: &[u32],
        cell_of_row: &[u32],
        weights: Weights<'_>,
        search: Option<Search<'_>>,
    ) {
        if weights.values.is_none() {
            return self.update_unweighted(columns, rows, cell_of_row, search);
        }
        if let Some(search) = search {
            let more = weights.dealt(rows, |row| search.year(row));
            let columns =
                Vec::from_iter(columns.iter().copied().chain(more.iter().map(Vec::as_slice)));
            search.without_tiles(&columns, rows, &mut self.news);
        }
        let values = &mut self.totals[..self.width];
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for &row in rows {
                    values
                        .iter_mut()
                        .zip(columns)
                        .for_each(|(value, column)| *value = column[row as usize]);
                    self.cells[cell_of_row[row as usize] as usize].add_weighted(
                        values,
                        weights.of(row),
                        weights.copies(row),
                    );
                }
            },
        );
    }

    /// The rows that a cell has so far.
    pub fn rows_in(&self, cell: usize) -> u64 {
        self.cells[cell].count + self.records.rows_in(cell)
    }

    /// Each cell's moments.
    pub fn into_moments(mut self) -> Vec<Moments> {
        self.records.finish(&mut self.cells);
        self.cells
    }

    /// A counting sort over runs of one cell. It leaves each touched cell's cursor at the end
    /// of its rows in `grouped`.
    fn group_by_cell(&mut self, rows: &[u32], cell_of_row: &[u32]) {
        let cell = |row: u32| cell_of_row[row as usize];
        let runs: Vec<&[u32]> = rows.chunk_by(|&a, &b| cell(a) == cell(b)).collect();
        self.touched.clear();
        for run in &runs {
            let count = &mut self.cursors[cell(run[0]) as usize];
            if *count == 0 {
                self.touched.push(cell(run[0]));
            }
            *count += run.len() as u32;
        }
        let mut start = 0;
        for &touched in &self.touched {
            start += std::mem::replace(&mut self.cursors[touched as usize], start);
        }
        self.grouped.resize(rows.len(), 0);
        for run in runs {
            let cursor = &mut self.cursors[cell(run[0]) as usize];
            self.grouped[*cursor as usize..][..run.len()].copy_from_slice(run);
            *cursor += run.len() as u32;
        }
    }
}

struct FoldBatch<'a, 'b> {
    accumulator: &'a mut CellAccumulator,
    columns: &'a [&'a [f64]],
    search: Option<&'a mut Search<'b>>,
    /// The search's place for each touched cell.
    places: &'a [usize],
}

impl WithSimd for FoldBatch<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let state = self.accumulator;
        let stride = state.totals.len();
        let (mut begun, mut cell, mut left_in_cell, mut cell_end) = (0, 0, 0, 0);
        for mut block in state.grouped.chunks(TILE_ROWS) {
            let mut tile = &mut state.tile[..block.len() * stride];
            // Many cells at once and column by column, so that the inner loop is long and even.
            for (at, column) in self.columns.iter().enumerate() {
                for (line, &row) in tile.chunks_exact_mut(stride).zip(block) {
                    line[at] = column[row as usize];
                }
            }

            self.search
                .iter_mut()
                .for_each(|search| search.keep_news(self.columns, &mut state.news, NEWS_TOGETHER));
            while !tile.is_empty() {
                if left_in_cell == 0 {
                    (cell, begun) = (state.touched[begun] as usize, begun + 1);
                    if let Some(&later) = state.touched.get(begun + CELLS_AHEAD) {
                        prefetch(&state.cells[later as usize..][..1]);
                        if let Some(search) = &self.search {
                            search.finder.prefetch_bounds(self.places[begun + CELLS_AHEAD]);
                            search.finder.prefetch_tables(self.places[begun + CELLS_AHEAD]);
                        }
                    }
                    if let Some(&next) = state.touched.get(begun) {
                        prefetch_moments(&state.cells[next as usize]);
                    }
                    let end = std::mem::take(&mut state.cursors[cell]) as usize;
                    (left_in_cell, cell_end) = (end - cell_end, end);
                }
                let rows = left_in_cell.min(block.len());
                let (own, rest) = tile.split_at_mut(rows * stride);
                let (moments, totals) = (&mut state.cells[cell], &mut state.totals[..]);
                if let Some(search) = &mut self.search {
                    let place = self.places[begun - 1];
                    let mut watch = search.watch(simd, place, &mut state.news);
                    centre_tile(simd, moments, own, totals, Some(&mut watch));
                    if watch.has_news(simd) {
                        state.news.note_tile(simd, place, &block[..rows]);
                    }
                } else {
                    centre_tile(simd, moments, own, totals, None);
                }
                fold_tile(simd, moments, own, totals);
                (tile, block, left_in_cell) = (rest, &block[rows..], left_in_cell - rows);
            }
        }
    }
}

/// Asks for what a tile is to change.
#[inline(always)]
fn prefetch_moments(moments: &Moments) {
    prefetch(&moments.means);
    let stride = moments.means.len();
    for row in 0..stride {
        prefetch(&moments.comoments[row * stride..][..(row + 1).next_multiple_of(PADDING)]);
    }
}

/// Turns the rows into d, their distances from the old mean, and `totals` into their sum D. The mean gains D/n, for the
/// new count n.
#[inline(always)]
fn centre_tile<S: Simd>(
    simd: S,
    moments: &mut Moments,
    tile: &mut [f64],
    totals: &mut [f64],
    mut watch: Option<&mut Watch<'_, S>>,
) {
    let stride = totals.len();
    let vectors = stride / S::F64_LANES;
    if moments.count == 0 {
        moments.means.copy_from_slice(&tile[..stride]);
    }
    moments.count += (tile.len() / stride) as u64;
    let inverse_count = 1.0 / moments.count as f64;

    let (means, tile) = (S::as_mut_simd_f64s(&mut moments.means).0, S::as_mut_simd_f64s(tile).0);
    for (at, total) in S::as_mut_simd_f64s(totals).0.iter_mut().enumerate() {
        let (mean, mut sum) = (means[at], simd.splat_f64s(0.0));
        let mut centre = |values: &mut S::f64s| {
            *values = simd.sub_f64s(*values, mean);
            sum = simd.add_f64s(sum, *values);
        };
        match &mut watch {
            Some(watch) => watch.column(simd, tile, at, centre),
            None => tile.chunks_exact_mut(vectors).for_each(|line| centre(&mut line[at])),
        }
        means[at] = simd.mul_add_e_f64s(sum, simd.splat_f64s(inverse_count), mean);
        *total = sum;
    }
}

/// For a centred tile, the co-moments gain Σdd′ − DD′/n.
#[inline(always)]
fn fold_tile<S: Simd>(simd: S, moments: &mut Moments, tile: &[f64], totals: &[f64]) {
    let (stride, inverse_count) = (totals.len(), 1.0 / moments.count as f64);
    let vectors = stride / S::F64_LANES;

    let comoments = S::as_mut_simd_f64s(&mut moments.comoments).0;
    for band in (0..stride).step_by(PADDING) {
        for at in 0..(band + PADDING) / S::F64_LANES {
            let sums = band_of_products(simd, tile, stride, band, at);
            let total = S::as_simd_f64s(totals).0[at];
            for i in 0..PADDING {
                let shift = simd.splat_f64s(-totals[band + i] * inverse_count);
                let slot = &mut comoments[(band + i) * vectors + at];
                *slot = simd.add_f64s(*slot, simd.mul_add_e_f64s(shift, total, sums[i]));
            }
        }
    }
}

/// Sums over the tile's lines, of each of the eight values from `band` times the vector at `at`.
#[inline(always)]
pub(crate) fn band_of_products<S: Simd>(
    simd: S,
    tile: &[f64],
    stride: usize,
    band: usize,
    at: usize,
) -> [S::f64s; PADDING] {
    let mut sums = [simd.splat_f64s(0.0); PADDING];
    let mut rest = tile;
    // Not `chunks_exact`, which divides on every call.
    while let Some((line, later)) = rest.split_at_checked(stride) {
        let (left, right) = (&line[band..band + PADDING], S::as_simd_f64s(line).0[at]);
        for i in 0..PADDING {
            sums[i] = simd.mul_add_e_f64s(simd.splat_f64s(left[i]), right, sums[i]);
        }
        rest = later;
    }
    sums
}
