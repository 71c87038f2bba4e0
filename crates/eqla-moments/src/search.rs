//! Looks through a batch for rows that pass their group's bounds, in tiles or in columns.

use std::hint::black_box;

use pulp::{Arch, Simd, WithSimd};

use crate::extremes::{ExtremeFinder, RowName};
use crate::moments::warm;

/// A run of rows is compared in windows of this one length, since the end of a loop over them cannot be guessed.
const WINDOW: usize = 16;

/// The search of one batch for its groups' extreme rows.
pub struct Search<'a> {
    /// What earlier batches found.
    pub finder: &'a mut ExtremeFinder,
    /// Each row's group. Rows of one cell have the same.
    pub group_of_row: &'a [u32],
    /// Gives a row's cell and keys.
    pub name: &'a dyn Fn(u32) -> (u32, RowName),
}

/// A row that is the extreme so far of a group's slot.
#[derive(Clone, Copy, Default)]
struct Passing {
    place: u32,
    slot: u32,
    row: u32,
}

/// The rows that passed a bound in a batch's tiles. Keeping them afterwards overlaps the cache misses.
#[derive(Default)]
pub(crate) struct News {
    /// Only the first `count` are of this batch.
    rows: Vec<Passing>,
    count: usize,
    /// For each bound of the last tile, the position of the line that passed it, or -1.
    lines: Vec<f64>,
}

impl Search<'_> {
    /// Gives these rows' groups their places, so that no tile's search can move them.
    pub(crate) fn begin_tiles(&mut self, rows: impl Iterator<Item = u32>, news: &mut News) {
        let places =
            Vec::from_iter(rows.map(|row| self.finder.place(self.group_of_row[row as usize])));
        // Reading their bounds in one sweep overlaps the cache misses.
        let lines = self.finder.bounds.chunks_exact(2 * self.finder.stride().max(1));
        black_box(places.into_iter().filter_map(|place| lines.clone().nth(place)).fold(0, warm));
        news.lines.resize(2 * self.finder.stride(), 0.0);
        (news.count, self.finder.batches) = (0, self.finder.batches + 1);
    }

    /// Looks at a tile of one cell, which has a padded line for each of `rows`.
    #[inline(always)]
    pub(crate) fn in_tile<S: Simd>(
        &mut self,
        simd: S,
        tile: &[f64],
        rows: &[u32],
        news: &mut News,
    ) {
        let (place, stride) =
            (self.finder.place(self.group_of_row[rows[0] as usize]), self.finder.stride());
        let bounds = &mut self.finder.bounds[2 * place * stride..][..2 * stride];
        let (vectors, bounds) = (stride / S::F64_LANES, S::as_mut_simd_f64s(bounds).0);
        let (lines, tile) = (S::as_mut_simd_f64s(&mut news.lines).0, S::as_simd_f64s(tile).0);
        let (none, one) = (simd.splat_f64s(-1.0), simd.splat_f64s(1.0));
        let mut last = none;
        for at in 0..vectors {
            let (mut least, mut most) = (bounds[at], bounds[vectors + at]);
            let (mut line, mut line_of_least, mut line_of_most) = (none, none, none);
            for row in 0..rows.len() {
                let values = tile[row * vectors + at];
                line = simd.add_f64s(line, one);
                line_of_least =
                    simd.select_f64s(simd.less_than_f64s(values, least), line, line_of_least);
                line_of_most =
                    simd.select_f64s(simd.less_than_f64s(most, values), line, line_of_most);
                (least, most) = (simd.min_f64s(least, values), simd.max_f64s(most, values));
            }
            (bounds[at], bounds[vectors + at]) = (least, most);
            (lines[at], lines[vectors + at]) = (line_of_least, line_of_most);
            last = simd.max_f64s(last, simd.max_f64s(line_of_least, line_of_most));
        }
        if simd.first_true_m64s(simd.less_than_f64s(none, last)) == S::F64_LANES {
            return;
        }
        if news.rows.len() < news.count + 2 * stride {
            news.rows.resize(2 * (news.count + stride), Passing::default());
        }
        let (width, mut count) = (self.finder.width(), news.count);
        for (end, lines) in news.lines.chunks(stride).enumerate() {
            // Each is written, and only those that passed are counted, since no branch could guess which.
            for (slot, &line) in (end * width..).zip(&lines[..width]) {
                let (place, slot, row) = (place as u32, slot as u32, rows[line as u8 as usize]);
                news.rows[count] = Passing { place, slot, row };
                count += usize::from(line >= 0.0);
            }
        }
        news.count = count;
    }

    pub(crate) fn end_tiles(&mut self, columns: &[&[f64]], news: &News) {
        let passing = &news.rows[..news.count];
        black_box(
            passing
                .iter()
                .fold(0, |bits, own| self.finder.warm(bits, own.place as usize, own.slot as usize)),
        );
        for &Passing { place, slot, row } in passing {
            self.finder.keep((place as usize, slot as usize), columns, row, (self.name)(row));
        }
    }

    /// Looks at the listed `rows`, which rise, where no tiles are made of them.
    pub(crate) fn in_columns(self, columns: &[&[f64]], rows: &[u32]) {
        self.finder.batches += 1;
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
        for (slot, row) in [variable, columns.len() + variable].into_iter().zip(found) {
            if let Some(row) = row {
                self.finder.keep((place, slot), columns, row, (self.name)(row));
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
