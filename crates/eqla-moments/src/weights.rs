//! The weights of some rows.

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

    /// The observations that some rows stand for.
    #[inline(always)]
    pub fn count(self, rows: &[u32]) -> u64 {
        match self.are_frequencies {
            true => rows.iter().map(|&row| self.copies(row)).sum(),
            false => rows.len() as u64,
        }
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
