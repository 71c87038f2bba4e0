//! The table `sweep_summary`.

use crate::filling::Filling;
use crate::table::table;

table! {
    keyed "sweep_summary":
    /// One coefficient's estimates across the groups of a sweep.
    pub struct SpreadRow {
        /// The coefficient's term.
        term: S,
        /// The groups that estimate it.
        groups: u64,
        /// The mean of their estimates.
        mean: Option<f64>,
        /// Fama and MacBeth's error of that mean.
        std_error: Option<f64>,
        /// The mean over its error.
        fama_macbeth_t: Option<f64>,
        /// The two-sided p-value of that.
        p_value: Option<f64>,
        /// The 25th percentile of the estimates.
        lower_quartile: Option<f64>,
        /// The 50th.
        median: Option<f64>,
        /// The 75th.
        upper_quartile: Option<f64>,
        /// The lags of the error, if it has any.
        lags: Option<u64>,
    }
}

pub(super) fn fill_spreads(table: &mut Filling<'_, SpreadRow>) {
    table.for_each_sweep(|table, place, sweep| {
        for spread in &sweep.fit.spreads {
            let [lower_quartile, median, upper_quartile] = spread.quartiles.map(Some);
            table.push(&SpreadRow {
                model: &place.model.name,
                estimator: spread.estimator.into(),
                group: place.group,
                equation: place.equation(spread.equation),
                term: &spread.term,
                groups: spread.groups,
                lags: spread.lags.map(u64::from),
                mean: Some(spread.mean.value),
                std_error: Some(spread.mean.std_error),
                fama_macbeth_t: spread.mean.statistic,
                p_value: spread.mean.p_value,
                lower_quartile,
                median,
                upper_quartile,
            });
        }
    });
}
