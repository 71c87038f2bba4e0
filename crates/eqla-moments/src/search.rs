//! Looks through a batch for rows that pass their group's bounds, in tiles, in runs or one by one.

use pulp::{Arch, Simd, WithSimd};

use crate::finder::ExtremeFinder;
use crate::row_name::RowKeys;
use crate::scattered::is_scattered;

/// A run of rows is compared in windows of this one length, since the end of a loop over them cannot be guessed.
const WINDOW: usize = 16;
/// So many scattered rows are laid out as lines together.
const ROWS_TOGETHER: usize = 64;
/// A scattered row's bounds are asked for so many rows ahead.
const ROWS_AHEAD: usize = 16;
/// A lane's bit in a set of so many, as a number. Portable vectors can sum those, and cannot give a mask's bits.
const BITS: [f64; 32] = {
    let (mut bits, mut at) = ([0.0; 32], 0);
    while at < bits.len() {
        (bits[at], at) = ((1u32 << at) as f64, at + 1);
    }
    bits
};
const NO_LINE: f64 = -1.0;

/// The search of one batch for its groups' extreme rows.
pub struct Search<'a> {
    /// What earlier batches found.
    pub finder: &'a mut ExtremeFinder,
    /// Each row's group. Rows of one cell have the same.
    pub group_of_row: &'a [u32],
    /// Each row's cell.
    pub cell_of_row: &'a [u32],
    /// The keys of the rows as they were read.
    pub keys: RowKeys<'a>,
    /// Each row's position among those, if some were left out since.
    pub positions: Option<&'a [u32]>,
}

/// A row that is the extreme so far at one of a group's bounds.
#[derive(Clone, Copy)]
struct Passing {
    place: u32,
    bound: u32,
    row: u32,
}

/// The rows that passed a bound and are not yet kept. Keeping some dozens together overlaps the cache misses.
#[derive(Default)]
pub(crate) struct News {
    rows: Vec<Passing>,
    /// For each bound of the last tile, the position of the line that passed it, or [`NO_LINE`].
    lines: Vec<f64>,
}

impl News {
    /// Notes which of the `rows` of the tile that was watched last are now at a bound.
    #[inline(always)]
    pub fn note_tile<S: Simd>(&mut self, simd: S, place: usize, rows: &[u32]) {
        for_each_passed(simd, &self.lines, |bound| {
            let row = rows[self.lines[bound] as u8 as usize];
            self.rows.push(Passing { place: place as u32, bound: bound as u32, row });
        });
    }
}

/// Gives `each` the position of every one of `lines` that is not [`NO_LINE`].
#[inline(always)]
fn for_each_passed<S: Simd>(simd: S, lines: &[f64], mut each: impl FnMut(usize)) {
    let (none, zero) = (simd.splat_f64s(NO_LINE), simd.splat_f64s(0.0));
    for (first, some) in (0..).step_by(BITS.len()).zip(lines.chunks(BITS.len())) {
        let mut sum = zero;
        for (&lines, &bits) in S::as_simd_f64s(some).0.iter().zip(S::as_simd_f64s(&BITS).0) {
            sum =
                simd.add_f64s(sum, simd.select_f64s(simd.less_than_f64s(none, lines), bits, zero));
        }
        let mut bits = simd.reduce_sum_f64s(sum) as u32;
        while bits != 0 {
            each(first + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }
}

/// One group's bounds while a tile is centred. That loop waits for its sums, so comparing in it costs little.
pub(crate) struct Watch<'a, S: Simd> {
    bounds: &'a mut [S::f64s],
    lines: &'a mut [S::f64s],
    /// The last of the lines so far.
    last: S::f64s,
}

impl<S: Simd> Watch<'_, S> {
    /// Compares the vectors `at` one position of the tile's lines with their bounds, and then gives each to `also`.
    #[inline(always)]
    pub fn column(
        &mut self,
        simd: S,
        tile: &mut [S::f64s],
        at: usize,
        mut also: impl FnMut(&mut S::f64s),
    ) {
        let (vectors, none) = (self.lines.len() / 2, simd.splat_f64s(NO_LINE));
        let (mut least, mut most) = (self.bounds[at], self.bounds[vectors + at]);
        let (mut line, mut line_of_least, mut line_of_most) = (none, none, none);
        // Not `chunks_exact`, which divides on every call.
        let mut position = at;
        while let Some(values) = tile.get_mut(position) {
            position += vectors;
            line = simd.add_f64s(line, simd.splat_f64s(1.0));
            line_of_least =
                simd.select_f64s(simd.less_than_f64s(*values, least), line, line_of_least);
            line_of_most = simd.select_f64s(simd.less_than_f64s(most, *values), line, line_of_most);
            (least, most) = (simd.min_f64s(least, *values), simd.max_f64s(most, *values));
            also(values);
        }
        (self.bounds[at], self.bounds[vectors + at]) = (least, most);
        (self.lines[at], self.lines[vectors + at]) = (line_of_least, line_of_most);
        self.last = simd.max_f64s(self.last, simd.max_f64s(line_of_least, line_of_most));
    }

    /// Whether any line passed a bound.
    #[inline(always)]
    pub fn has_news(&self, simd: S) -> bool {
        simd.first_true_m64s(simd.less_than_f64s(simd.splat_f64s(NO_LINE), self.last))
            < S::F64_LANES
    }
}

impl Search<'_> {
    /// A row's position among the keys.
    #[inline(always)]
    fn as_read(&self, row: u32) -> usize {
        self.positions.map_or(row, |positions| positions[row as usize]) as usize
    }

    /// A row's year, or zero if there are none.
    pub(crate) fn year(&self, row: u32) -> i32 {
        self.keys.years.map_or(0, |years| years[self.as_read(row)])
    }

    /// The place of a row's group.
    #[inline(always)]
    pub(crate) fn place(&self, row: u32) -> usize {
        self.finder.place(self.group_of_row[row as usize])
    }

    /// The bounds of the group at a place, ready to watch one tile.
    #[inline(always)]
    pub(crate) fn watch<'w, S: Simd>(
        &'w mut self,
        simd: S,
        place: usize,
        news: &'w mut News,
    ) -> Watch<'w, S> {
        let length = 2 * self.finder.stride();
        news.lines.resize(length, NO_LINE);
        Watch {
            bounds: S::as_mut_simd_f64s(&mut self.finder.bounds[place * length..][..length]).0,
            lines: S::as_mut_simd_f64s(&mut news.lines).0,
            last: simd.splat_f64s(NO_LINE),
        }
    }

    /// Keeps the waiting rows, if there are at least `fewest`.
    pub(crate) fn keep_news(&mut self, columns: &[&[f64]], news: &mut News, fewest: usize) {
        if news.rows.len() < fewest {
            return;
        }
        for passing in &news.rows {
            self.finder.prefetch_record(passing.place as usize, passing.bound as usize);
        }
        for Passing { place, bound, row } in news.rows.drain(..) {
            self.keep((place as usize, bound as usize), columns, row);
        }
    }

    #[inline(always)]
    fn keep(&mut self, at: (usize, usize), columns: &[&[f64]], row: u32) {
        let (row, named) = (row as usize, self.as_read(row));
        self.finder.keep(at, (columns, row), self.cell_of_row[row], (&self.keys, named));
    }

    /// Looks at the listed `rows`, which rise, where no tiles are made of them.
    pub(crate) fn without_tiles(self, columns: &[&[f64]], rows: &[u32], news: &mut News) {
        if !self.finder.is_pooled() && is_scattered(rows, self.group_of_row) {
            Arch::new().dispatch(OneByOne { search: self, columns, rows, news });
        } else {
            Arch::new().dispatch(InColumns { search: self, columns, rows });
        }
    }

    /// Takes any new extremes of one variable from a `run` of a group's rows.
    fn in_run(&mut self, (place, variable): (usize, usize), columns: &[&[f64]], run: &[u32]) {
        let stride = self.finder.stride();
        let (least, most) = self.finder.bounds[2 * place * stride..].split_at_mut(stride);
        let (least, most, mut found) = (&mut least[variable], &mut most[variable], [None; 2]);
        for (&row, &value) in run.iter().zip(&columns[variable][run[0] as usize..]) {
            if value < *least {
                (*least, found[0]) = (value, Some(row));
            }
            if value > *most {
                (*most, found[1]) = (value, Some(row));
            }
        }
        for (bound, row) in [variable, stride + variable].into_iter().zip(found) {
            if let Some(row) = row {
                self.keep((place, bound), columns, row);
            }
        }
    }
}

/// Rows of which nearly each is in another group than the last.
struct OneByOne<'a, 'b> {
    search: Search<'a>,
    columns: &'b [&'b [f64]],
    rows: &'b [u32],
    news: &'b mut News,
}

impl WithSimd for OneByOne<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { mut search, columns, rows, news } = self;
        let stride = search.finder.stride();
        let (mut tile, mut later) =
            (vec![0.0; ROWS_TOGETHER * stride], rows.iter().skip(ROWS_AHEAD));
        for block in rows.chunks(ROWS_TOGETHER) {
            for (at, column) in columns.iter().enumerate() {
                for (line, &row) in tile.chunks_exact_mut(stride).zip(block) {
                    line[at] = column[row as usize];
                }
            }
            for (line, row) in tile.chunks_exact_mut(stride).zip(block) {
                later
                    .next()
                    .into_iter()
                    .for_each(|&row| search.finder.prefetch_bounds(search.place(row)));
                let (place, line) = (search.place(*row), S::as_mut_simd_f64s(line).0);
                let mut watch = search.watch(simd, place, news);
                (0..line.len()).for_each(|at| watch.column(simd, line, at, |_| {}));
                if watch.has_news(simd) {
                    news.note_tile(simd, place, std::slice::from_ref(row));
                }
            }
            search.keep_news(columns, news, 0);
        }
    }
}

struct InColumns<'a, 'b> {
    search: Search<'a>,
    columns: &'b [&'b [f64]],
    rows: &'b [u32],
}

impl WithSimd for InColumns<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { mut search, columns, rows } = self;
        let (is_pooled, stride) = (search.finder.is_pooled(), search.finder.stride());
        let positions: [f64; WINDOW] = std::array::from_fn(|at| at as f64);
        let (positions, group_of_row) = (S::as_simd_f64s(&positions).0, search.group_of_row);
        let group = |row: u32| group_of_row[row as usize];
        for whole in rows.chunk_by(|&a, &b| a + 1 == b && (is_pooled || group(a) == group(b))) {
            let place = search.place(whole[0]);
            for run in whole.chunks(WINDOW) {
                let (start, length) = (run[0] as usize, simd.splat_f64s(run.len() as f64));
                for (variable, column) in columns.iter().enumerate() {
                    let bounds = &search.finder.bounds[2 * place * stride + variable..];
                    let (least, most) = (bounds[0], bounds[stride]);
                    let may_have_news = match column.get(start..start + WINDOW) {
                        _ if run.len() == 1 => (column[start] < least) | (column[start] > most),
                        None => true,
                        Some(window) => {
                            let (least, most) = (simd.splat_f64s(least), simd.splat_f64s(most));
                            let mut news = simd.less_than_f64s(length, length);
                            for (&values, &position) in
                                S::as_simd_f64s(window).0.iter().zip(positions)
                            {
                                let outside = simd.or_m64s(
                                    simd.less_than_f64s(values, least),
                                    simd.less_than_f64s(most, values),
                                );
                                news = simd.or_m64s(
                                    news,
                                    simd.and_m64s(outside, simd.less_than_f64s(position, length)),
                                );
                            }
                            simd.first_true_m64s(news) < S::F64_LANES
                        }
                    };
                    if may_have_news {
                        search.in_run((place, variable), columns, run);
                    }
                }
            }
        }
    }
}
