//! The weights of some rows.

/// The columns that weights other than frequencies are dealt into, to be searched for extremes.
///
/// A row that decides a weighted fit is often not the heaviest, but one of the few next to it. So a row's weight goes into
/// one of these columns with one sign or the other, and their ends are the heaviest rows of twice as many lots.
pub const WEIGHT_COLUMNS: usize = 4;

/// The weights of a batch's rows. Those of the rows in use are positive.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weights<'a> {
    /// One for each row. `None` if every row weighs one.
    pub values: Option<&'a [f64]>,
    /// Whether a row stands for so many copies of itself.
    pub are_frequencies: bool,
}

impl Weights<'_> {
    /// A row's weight.
    #[inline(always)]
    pub fn of(self, row: u32) -> f64 {
        self.values.map_or(1.0, |values| values[row as usize])
    }

    /// The observations that a row stands for.
    #[inline(always)]
    pub fn copies(self, row: u32) -> u64 {
        if self.are_frequencies { self.of(row) as u64 } else { 1 }
    }

    /// The weight of one of those observations, where `scale` makes the mean weight one.
    #[inline(always)]
    pub(crate) fn of_copy(self, row: u32, scale: f64) -> f64 {
        if self.are_frequencies { 1.0 } else { scale * self.of(row) }
    }

    /// The observations that some rows stand for.
    #[inline(always)]
    pub fn count(self, rows: &[u32]) -> u64 {
        match self.are_frequencies {
            true => rows.iter().map(|&row| self.copies(row)).sum(),
            false => rows.len() as u64,
        }
    }

    /// The [`WEIGHT_COLUMNS`] of some `rows`, or none for frequencies. A row's lot depends on nothing but the row.
    pub(crate) fn dealt(self, rows: &[u32], year: impl Fn(u32) -> i32) -> Vec<Vec<f64>> {
        const GOLDEN_RATIO: u32 = 0x9e37_79b9;
        let Some(weights) = self.values.filter(|_| !self.are_frequencies) else {
            return Vec::new();
        };
        let mut columns = vec![vec![0.0; weights.len()]; WEIGHT_COLUMNS];
        for &row in rows {
            // Its last digits may depend on the order of a sum, and a firm may have one weight in all its years.
            let weight = weights[row as usize];
            let mixed = ((weight.to_bits() >> 32) as u32).wrapping_mul(GOLDEN_RATIO) >> 29;
            let lot = mixed.wrapping_add(year(row) as u32) as usize % (2 * WEIGHT_COLUMNS);
            columns[lot / 2][row as usize] = [weight, -weight][lot % 2];
        }
        columns
    }

    /// The mean of `values`, which are those of `rows` in turn.
    #[inline(always)]
    pub fn mean(self, rows: &[u32], values: impl Iterator<Item = f64>) -> f64 {
        let Some(weights) = self.values else { return values.sum::<f64>() / rows.len() as f64 };
        let weights = || rows.iter().map(|&row| weights[row as usize]);
        weights().zip(values).map(|(weight, value)| weight * value).sum::<f64>()
            / weights().sum::<f64>()
    }
}
