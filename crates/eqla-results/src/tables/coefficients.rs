//! The table `coefficients`.

use eqla_stats::Coefficient;

use crate::filling::Filling;
use crate::table::table;
use crate::words::ResultStatus;

table! {
    keyed "coefficients":
    /// One coefficient of one fit.
    pub struct CoefficientRow {
        /// The regressor, the intercept, or a level of an effect.
        term: S,
        /// The coefficient. `None` if it is omitted.
        estimate: Option<f64>,
        /// Its standard error.
        std_error: Option<f64>,
        /// Its t or z statistic.
        statistic: Option<f64>,
        /// The two-sided p-value.
        p_value: Option<f64>,
        /// The lower end of the 95% interval.
        conf_low: Option<f64>,
        /// The upper end.
        conf_high: Option<f64>,
        /// The rows in the group.
        n: u64,
        /// Whether it is estimated.
        status: ResultStatus,
    }
}

impl<S> CoefficientRow<S> {
    /// The 95% interval.
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.conf_low.zip(self.conf_high)
    }
}

pub(super) fn fill_coefficients(table: &mut Filling<'_, CoefficientRow>) {
    table.for_each_group(|table, place, group| {
        for fit in &group.fits {
            for (at, equation) in fit.equations.iter().enumerate() {
                for Coefficient { term, estimate, .. } in
                    equation.iter().flat_map(|own| &own.coefficients)
                {
                    table.push(&CoefficientRow {
                        model: &place.model.name,
                        estimator: fit.estimator.into(),
                        group: place.group,
                        equation: place.equation(at),
                        term,
                        estimate: estimate.map(|e| e.value),
                        std_error: estimate.map(|e| e.std_error),
                        statistic: estimate.and_then(|e| e.statistic),
                        p_value: estimate.and_then(|e| e.p_value),
                        conf_low: estimate.map(|e| e.interval.0),
                        conf_high: estimate.map(|e| e.interval.1),
                        n: group.n,
                        status: estimate.map_or(ResultStatus::Omitted, |_| ResultStatus::Ok),
                    });
                }
            }
        }
    });
}
