//! The tables that describe residuals, `residual_summary` and `residual_histogram`.

use eqla_moments::rows::Series;

use crate::filling::Filling;
use crate::table::table;
use crate::words::FittedBy;

table! {
    keyed "residual_summary":
    /// The residuals of one equation over all of a sweep's groups.
    pub struct ResidualShapeRow {
        /// Their number.
        n: u64,
        /// Their mean.
        mean: Option<f64>,
        /// Their standard deviation.
        std_dev: Option<f64>,
        /// Their skewness.
        skewness: Option<f64>,
        /// Their kurtosis, which is 3 for the normal.
        kurtosis: Option<f64>,
        /// The Durbin-Watson statistic for a panel.
        durbin_watson: Option<f64>,
        /// The pairs of adjacent years of one firm.
        adjacent_years: u64,
        /// The statistic's value for independent residuals. Runs of 0.1 lack it.
        durbin_watson_benchmark: Option<f64>,
        /// Their correlation with the year before's. Runs of 0.1 lack it.
        lag_one_correlation: Option<f64>,
    }
}

impl<S> ResidualShapeRow<S> {
    /// The Durbin-Watson statistic and its benchmark, which for any run follows from the counts.
    pub fn durbin_watson_and_benchmark(&self) -> Option<(f64, f64)> {
        Some((self.durbin_watson?, 2.0 * self.adjacent_years as f64 / self.n as f64))
    }
}

fn fitted_by(series: &Series) -> FittedBy {
    FittedBy::from_name(&series.estimator).expect("a series is named after its estimator")
}

pub(super) fn fill_shapes(table: &mut Filling<'_, ResidualShapeRow>) {
    table.for_each_sweep(|table, place, sweep| {
        for (of, shape) in &sweep.fit.residual_shapes {
            table.push(&ResidualShapeRow {
                model: &place.model.name,
                estimator: fitted_by(of),
                group: place.group,
                equation: place.equation(of.equation),
                n: of.n,
                mean: Some(of.mean),
                std_dev: Some(of.std_dev),
                skewness: Some(shape.skewness()),
                kurtosis: Some(shape.kurtosis()),
                durbin_watson: shape.durbin_watson(of),
                adjacent_years: shape.steps,
                durbin_watson_benchmark: shape.durbin_watson_benchmark(),
                lag_one_correlation: shape.lag_one_correlation(),
            });
        }
    });
}

table! {
    keyed "residual_histogram":
    /// One bin of the residuals' histogram.
    pub struct ResidualBinRow {
        /// Its lower end. `None` for the lower tail.
        low: Option<f64>,
        /// Its upper end. `None` for the upper tail.
        high: Option<f64>,
        /// The residuals in it.
        rows: u64,
    }
}

pub(super) fn fill_bins(table: &mut Filling<'_, ResidualBinRow>) {
    table.for_each_sweep(|table, place, sweep| {
        for (of, shape) in &sweep.fit.residual_shapes {
            for (low, high, rows) in shape.histogram(of) {
                table.push(&ResidualBinRow {
                    model: &place.model.name,
                    estimator: fitted_by(of),
                    group: place.group,
                    equation: place.equation(of.equation),
                    low: Some(low),
                    high: Some(high),
                    rows,
                });
            }
        }
    });
}
