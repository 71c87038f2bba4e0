//! The audit's own tables, `confidence_sets` and `break_even`.

use eqla_design::Method;
use eqla_stats::{SetShape, TestKind};

use crate::filling::Filling;
use crate::table::table;
use crate::words::FittedBy;

table! {
    keyed "confidence_sets":
    /// One piece of a confidence set. An empty set has one row, with no ends.
    pub struct SetRow {
        /// The endogenous regressor.
        term: S,
        /// The test that was inverted.
        test: TestKind,
        /// The form of the whole set.
        shape: SetShape,
        /// The piece's lower end, unless that is infinite.
        low: Option<f64>,
        /// Its upper end, unless that is infinite.
        high: Option<f64>,
    }
}

impl<S> SetRow<S> {
    /// The piece's ends, which may be infinite. `None` for the empty set.
    pub fn piece(&self) -> Option<(f64, f64)> {
        let ends = (self.low.unwrap_or(f64::NEG_INFINITY), self.high.unwrap_or(f64::INFINITY));
        (self.shape != SetShape::Empty).then_some(ends)
    }
}

pub(super) fn fill_sets(table: &mut Filling<'_, SetRow>) {
    table.for_each_group(|table, place, group| {
        for set in &group.audit.sets {
            let pieces = set.pieces.iter().map(|&(low, high)| (Some(low), Some(high)));
            for (low, high) in pieces.chain(set.pieces.is_empty().then_some((None, None))) {
                table.push(&SetRow {
                    model: &place.model.name,
                    estimator: FittedBy::plain(Method::TwoStage),
                    group: place.group,
                    equation: place.equation(set.equation),
                    term: &set.term,
                    test: set.test,
                    shape: set.shape(),
                    low,
                    high,
                });
            }
        }
    });
}

table! {
    keyed "break_even":
    /// A point at which IV and OLS have the same asymptotic bias.
    pub struct BreakEvenRow {
        /// The endogenous regressor.
        term: S,
        /// Its correlation with the error.
        rho_xu: Option<f64>,
        /// The instruments' correlation with the error.
        rho_zu: Option<f64>,
        /// OLS's asymptotic mean squared error there.
        ols_mse: Option<f64>,
        /// IV's.
        iv_mse: Option<f64>,
    }
}

pub(super) fn fill_break_even(table: &mut Filling<'_, BreakEvenRow>) {
    table.for_each_group(|table, place, group| {
        for point in &group.audit.break_even {
            table.push(&BreakEvenRow {
                model: &place.model.name,
                estimator: FittedBy::plain(Method::TwoStage),
                group: place.group,
                equation: place.equation(point.equation),
                term: &point.term,
                rho_xu: Some(point.rho_xu),
                rho_zu: Some(point.rho_zu),
                ols_mse: Some(point.ols_mse),
                iv_mse: Some(point.iv_mse),
            });
        }
    });
}
