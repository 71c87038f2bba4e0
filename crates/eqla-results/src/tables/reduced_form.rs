//! The table `reduced_form`, whose equations are the endogenous variables.

use eqla_stats::{Coefficient, Estimate};

use crate::filling::Filling;
use crate::table::table;
use crate::words::{FittedBy, ResultStatus};

table! {
    keyed "reduced_form":
    /// One coefficient of a reduced form, or the reason why there is none.
    pub struct ReducedFormRow {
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
        /// The reason, in words.
        note: S,
        /// The adjusted R² of a form that was fitted freely.
        adjusted_r2: Option<f64>,
    }
}

pub(super) fn fill_reduced_form(table: &mut Filling<'_, ReducedFormRow>) {
    table.for_each_group(|table, place, group| {
        let solved = group.fits.iter().map(|fit| (fit.estimator.into(), &fit.reduced_form));
        for (estimator, forms) in
            [(FittedBy::Unrestricted, &group.unrestricted_reduced_form)].into_iter().chain(solved)
        {
            let mut push = |equation: &str,
                            term: &str,
                            estimate: Option<Estimate>,
                            status,
                            note: &str,
                            adjusted_r2| {
                table.push(&ReducedFormRow {
                    model: &place.model.name,
                    estimator,
                    group: place.group,
                    equation,
                    term,
                    estimate: estimate.map(|e| e.value),
                    std_error: estimate.map(|e| e.std_error),
                    statistic: estimate.and_then(|e| e.statistic),
                    p_value: estimate.and_then(|e| e.p_value),
                    conf_low: estimate.map(|e| e.interval.0),
                    conf_high: estimate.map(|e| e.interval.1),
                    n: group.n,
                    status,
                    note,
                    adjusted_r2,
                });
            };
            match forms {
                None => {}
                Some(Err(failure)) => {
                    push("", "", None, ResultStatus::Failed(failure.status), &failure.reason, None)
                }
                Some(Ok(forms)) => {
                    for form in forms {
                        for Coefficient { term, estimate, .. } in &form.coefficients {
                            let status =
                                estimate.map_or(ResultStatus::Omitted, |_| ResultStatus::Ok);
                            push(&form.variable, term, *estimate, status, "", form.adjusted_r2);
                        }
                    }
                }
            }
        }
    });
}
