//! Looks through a batch for rows that pass their group's bounds, in tiles or in columns.

use pulp::{Arch, Simd, WithSimd};

use crate::finder::ExtremeFinder;
use crate::row_name::RowName;

/// A run of rows is compared in windows of this one length, since the end of a loop over them cannot be guessed.
const WINDOW: usize = 16;
const NO_LINE: f64 = -1.0;

/// The search of one batch for its groups' extreme rows.
pub struct Search<'a> {
    /// What earlier batches found.
    pub finder: &'a mut ExtremeFinder,
    /// Each row's group. Rows of one cell have the same.
    pub group_of_row: &'a [u32],
    /// Gives a row's cell and keys.
    pub name: &'a dyn Fn(u32) -> (u32, RowName),
}

/// A row that is the extreme so far at one of a group's bounds.
#[derive(Clone, Copy, Default)]
struct Passing {
    place: u32,
    bound: u32,
    row: u32,
}

/// The rows that passed a bound and are not yet kept. Keeping some dozens together overlaps the cache misses.
#[derive(Default)]
pub(crate) struct News {
    /// Only the first `count` are waiting.
    rows: Vec<Passing>,
    count: usize,
    /// For each bound of the last tile, the position of the line that passed it, or [`NO_LINE`].
    lines: Vec<f64>,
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
        for values in tile.chunks_exact_mut(vectors).map(|line| &mut line[at]) {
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
    /// The places of these rows' groups, which no tile's search can then move.
    pub(crate) fn places(
        &mut self,
        rows: impl Iterator<Item = u32>,
        news: &mut News,
    ) -> Vec<usize> {
        let mut places =
            Vec::from_iter(rows.map(|row| self.finder.place(self.group_of_row[row as usize])));
        if self.finder.is_pooled() {
            places.fill(0);
        }
        news.lines.resize(2 * self.finder.stride(), 0.0);
        places
    }

    /// The bounds of the group at a place, ready to watch one tile.
    #[inline(always)]
    pub(crate) fn watch<'w, S: Simd>(
        &'w mut self,
        simd: S,
        place: usize,
        news: &'w mut News,
    ) -> Watch<'w, S> {
        let length = news.lines.len();
        Watch {
            bounds: S::as_mut_simd_f64s(&mut self.finder.bounds[place * length..][..length]).0,
            lines: S::as_mut_simd_f64s(&mut news.lines).0,
            last: simd.splat_f64s(NO_LINE),
        }
    }

    /// Notes which of the `rows` of the tile that was watched last are now at a bound.
    #[inline(always)]
    pub(crate) fn note_tile(&self, place: usize, rows: &[u32], news: &mut News) {
        let stride = self.finder.stride();
        if news.rows.len() < news.count + 2 * stride {
            news.rows.resize(2 * (news.count + stride), Passing::default());
        }
        let mut count = news.count;
        // Each is written, and only those that passed are counted, since no branch could guess which.
        for (bound, &line) in (0..).zip(&news.lines) {
            news.rows[count] =
                Passing { place: place as u32, bound, row: rows[line as u8 as usize] };
            count += usize::from(line >= 0.0);
        }
        news.count = count;
    }

    /// Keeps the waiting rows, if there are at least `fewest`.
    pub(crate) fn keep_news(&mut self, columns: &[&[f64]], news: &mut News, fewest: usize) {
        if news.count < fewest {
            return;
        }
        for passing in &news.rows[..news.count] {
            self.finder.prefetch_record(passing.place as usize, passing.bound as usize);
        }
        for &Passing { place, bound, row } in &news.rows[..std::mem::take(&mut news.count)] {
            self.finder.keep((place as usize, bound as usize), columns, row, (self.name)(row));
        }
    }

    /// Looks at the listed `rows`, which rise, where no tiles are made of them.
    pub(crate) fn in_columns(self, columns: &[&[f64]], rows: &[u32]) {
        Arch::new().dispatch(InColumns { search: self, columns, rows });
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
                self.finder.keep((place, bound), columns, row, (self.name)(row));
            }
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
            let place = search.finder.place(group(whole[0]));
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
