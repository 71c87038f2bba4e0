//! The table `tests`.

use eqla_stats::{Finding, Test, TestKind, Verdict};

use crate::filling::{Filling, Place};
use crate::table::table;
use crate::words::ResultStatus;

table! {
    keyed "tests":
    /// One test or measure.
    pub struct TestRow {
        /// The term, hypothesis or criterion that it is of. A finding that is a word stands here too.
        term: S,
        /// Which test it is.
        test: TestKind,
        /// Its value.
        statistic: Option<f64>,
        /// The degrees of freedom of a χ², or the first of an F.
        df1: Option<u64>,
        /// The second of an F.
        df2: Option<u64>,
        /// Its p-value.
        p_value: Option<f64>,
        /// Whether it was computed, and can be believed.
        status: ResultStatus,
        /// Words for the reader, which no code reads.
        note: S,
        /// The standard error, where the value is a coefficient.
        std_error: Option<f64>,
        /// The regressor whose coefficient a control's impact bears on.
        focus: S,
    }
}

impl<S: AsRef<str>> TestRow<S> {
    /// The audit's conclusion, if this row gives one.
    pub fn verdict(&self) -> Option<Verdict> {
        Verdict::from_name(self.term.as_ref()).filter(|_| self.test == TestKind::Verdict)
    }
}

fn row<'a>(place: &Place<'a>, test: &'a Test) -> TestRow<&'a str> {
    let term = match test.outcome {
        Ok(Finding::Verdict(verdict)) => verdict.name(),
        Ok(Finding::Strength(strength)) if strength.is_weak() => "weak",
        Ok(Finding::Strength(_)) => "not_weak",
        Ok(Finding::Statistic(_)) | Err(_) => test.term.as_deref().unwrap_or_default(),
    };
    let note = test.note.as_deref().unwrap_or_default();
    let (status, note) = match &test.outcome {
        Ok(_) if test.is_interpretable => (ResultStatus::Ok, note),
        Ok(_) => (ResultStatus::NotInterpretable, note),
        Err(failure) => (ResultStatus::Failed(failure.status), failure.reason.as_str()),
    };
    let found = test.statistic();
    TestRow {
        model: &place.model.name,
        estimator: test.estimator.into(),
        group: place.group,
        equation: test.equation.map_or("", |at| place.equation(at)),
        term,
        test: test.kind,
        statistic: found.map(|own| own.value),
        df1: found.and_then(|own| own.df1),
        df2: found.and_then(|own| own.df2),
        p_value: found.and_then(|own| own.p_value),
        status,
        note,
        std_error: found.and_then(|own| own.std_error),
        focus: test.focus.as_deref().unwrap_or_default(),
    }
}

pub(super) fn fill_tests(table: &mut Filling<'_, TestRow>) {
    table.for_each_group(|table, place, group| {
        group.tests.iter().for_each(|test| table.push(&row(place, test)));
    });
    table.for_each_sweep(|table, place, sweep| {
        sweep.fit.tests_across_groups.iter().for_each(|test| table.push(&row(place, test)));
    });
}
