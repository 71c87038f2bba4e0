//! Searches the rows of which the accumulator makes no tiles: in runs of one group, or one by one.

use pulp::{Arch, Simd, WithSimd};

use crate::scattered::is_scattered;
use crate::search::Search;
use crate::watch::News;

/// A run of rows is compared in windows of this one length, since the end of a loop over them cannot be guessed.
const WINDOW: usize = 16;
/// So many scattered rows are laid out as lines together.
const ROWS_TOGETHER: usize = 64;
/// A scattered row's bounds are asked for so many rows ahead.
const ROWS_AHEAD: usize = 16;

impl Search<'_> {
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
