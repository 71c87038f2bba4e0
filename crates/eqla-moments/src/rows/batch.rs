//! The rows that a scorer is given, and the residuals that it gives back.

use crate::row_name::RowKeys;
use crate::weights::Weights;

/// Some whole firms' rows, as a scorer reads them.
pub struct Batch<'a> {
    /// One for each of the system's variables.
    pub columns: &'a [&'a [f64]],
    /// The same before any effects were taken from them, which is what fitted values are of.
    pub outcomes: &'a [&'a [f64]],
    /// The rows that are in a cell of the request, rising.
    pub rows: &'a [u32],
    /// The rows at which firms begin.
    pub starts: &'a [usize],
    /// Positions in the request's cells.
    pub cell_of_row: &'a [u32],
    /// The rows' clusters.
    ///
    /// For each clustering, a number for each row's cluster. With [`Scope::Firm`] it need only
    /// tell one firm's clusters apart.
    pub cluster_of_row: &'a [&'a [u32]],
    /// The rows' weights.
    pub weights: Weights<'a>,
    /// The rows' firms and years.
    pub keys: RowKeys<'a>,
}

/// What is not asked for, or does not exist, is NaN.
pub struct Residual {
    /// Its row in the batch.
    pub row: u32,
    /// The position of its group.
    pub group: u32,
    /// The position of its series.
    pub series: u32,
    /// The fitted value.
    pub fitted: f64,
    /// The residual.
    pub residual: f64,
    /// The residual that the row would have if it were left out of its fit.
    pub leave_one_out: f64,
    /// The spread of the firm's residuals in this year and those just before.
    pub spread: f64,
}

impl Residual {
    #[inline(always)]
    pub(super) fn new(row: u32, group: u32, series: u32, outcome: f64, residual: f64) -> Self {
        Self {
            row,
            group,
            series,
            fitted: outcome - residual,
            residual,
            leave_one_out: f64::NAN,
            spread: f64::NAN,
        }
    }
}
