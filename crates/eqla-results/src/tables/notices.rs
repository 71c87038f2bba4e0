//! The table `notices`.

use eqla_base::{Code, Severity};

use crate::filling::Filling;
use crate::table::table;

table! {
    "notices":
    /// One thing to know before trusting the run. What it is not about is blank.
    pub struct NoticeRow {
        /// Its kind.
        code: Code,
        /// How much it matters.
        severity: Severity,
        /// The model's name.
        model: S,
        /// The estimator's name.
        estimator: S,
        /// The group, or all of a sweep's.
        group: S,
        /// The equation.
        equation: S,
        /// The term, item, key or lookup.
        term: S,
        /// The figure that raised it.
        value: Option<f64>,
        /// The figure and the way out, in words that no code reads.
        message: S,
    }
}

pub(super) fn fill_notices(table: &mut Filling<'_, NoticeRow>) {
    for notice in &table.results.notices {
        table.push(&NoticeRow {
            code: notice.code,
            severity: notice.severity,
            model: &notice.model,
            estimator: &notice.estimator,
            group: &notice.group,
            equation: &notice.equation,
            term: &notice.term,
            value: notice.value,
            message: &notice.message,
        });
    }
}
