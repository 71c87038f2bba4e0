//! One batch's search for rows that pass their group's bounds, and the keeping of those that do.

use pulp::Simd;

use crate::finder::ExtremeFinder;
use crate::row_name::RowKeys;
use crate::watch::{News, Passing, Watch};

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
        news.watch(simd, &mut self.finder.bounds[place * length..][..length])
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
    pub(crate) fn keep(&mut self, at: (usize, usize), columns: &[&[f64]], row: u32) {
        let (row, named) = (row as usize, self.as_read(row));
        self.finder.keep(at, (columns, row), self.cell_of_row[row], (&self.keys, named));
    }
}
