//! Compares a tile's lines with one group's bounds, and notes the rows that pass them.

use pulp::Simd;

/// A lane's bit in a set of so many, as a number. Portable vectors can sum those, and cannot give a mask's bits.
const BITS: [f64; 32] = {
    let (mut bits, mut at) = ([0.0; 32], 0);
    while at < bits.len() {
        (bits[at], at) = ((1u32 << at) as f64, at + 1);
    }
    bits
};
const NO_LINE: f64 = -1.0;

/// A row that is the extreme so far at one of a group's bounds.
#[derive(Clone, Copy)]
pub(crate) struct Passing {
    pub place: u32,
    pub bound: u32,
    pub row: u32,
}

/// The rows that passed a bound and are not yet kept. Keeping some dozens together overlaps the cache misses.
#[derive(Default)]
pub(crate) struct News {
    pub rows: Vec<Passing>,
    /// For each bound of the last tile, the position of the line that passed it, or [`NO_LINE`].
    lines: Vec<f64>,
}

impl News {
    /// Begins to watch one tile for lines that pass these `bounds`.
    #[inline(always)]
    pub fn watch<'a, S: Simd>(&'a mut self, simd: S, bounds: &'a mut [f64]) -> Watch<'a, S> {
        self.lines.resize(bounds.len(), NO_LINE);
        Watch {
            bounds: S::as_mut_simd_f64s(bounds).0,
            lines: S::as_mut_simd_f64s(&mut self.lines).0,
            last: simd.splat_f64s(NO_LINE),
        }
    }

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
