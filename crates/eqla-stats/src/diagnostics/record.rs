//! A test's result, and the list that collects one estimator's.

use std::borrow::Cow;

use eqla_design::{Estimator, FitOptions, Outcome};

use super::readings::{Strength, Verdict};
use super::statistic::Statistic;
use crate::diagnostics::kinds::TestKind;

/// One test or measure of one fit.
#[derive(Clone, Debug)]
pub struct Test {
    /// The estimator whose fit is tested.
    pub estimator: Estimator,
    /// The position of its equation. `None` for the whole system.
    pub equation: Option<usize>,
    /// The term, hypothesis or criterion that it is of.
    pub term: Option<String>,
    /// The regressor whose coefficient a control's impact bears on.
    pub focus: Option<String>,
    /// Which test it is.
    pub kind: TestKind,
    /// Whether the model and the other tests allow what this one assumes.
    pub is_interpretable: bool,
    /// What it found, or why it could not be computed.
    pub outcome: Outcome<Finding>,
    /// Words for the reader, which no code reads.
    pub note: Option<Cow<'static, str>>,
}

/// What a test found.
#[derive(Clone, Copy, Debug)]
pub enum Finding {
    /// A number, with its distribution if it has one.
    Statistic(Statistic),
    /// The strength of Haus-C's instruments.
    Strength(Strength),
    /// The audit's conclusion.
    Verdict(Verdict),
}

impl Test {
    /// Its statistic, if it was computed and has one.
    pub fn statistic(&self) -> Option<Statistic> {
        match *self.outcome.as_ref().ok()? {
            Finding::Statistic(statistic) => Some(statistic),
            Finding::Strength(strength) => Statistic::measure(strength.statistic).ok(),
            Finding::Verdict(_) => None,
        }
    }

    pub(crate) fn of(&mut self, term: &str) -> &mut Self {
        self.term = Some(term.to_string());
        self
    }

    pub(crate) fn noting(&mut self, note: impl Into<Cow<'static, str>>) -> &mut Self {
        let note = note.into();
        self.note = Some(match self.note.take() {
            Some(earlier) => format!("{earlier}; {note}").into(),
            None => note,
        });
        self
    }
}

/// Collects the tests of one estimator.
pub(crate) struct Tests<'a> {
    pub list: &'a mut Vec<Test>,
    pub estimator: Estimator,
    pub options: &'a FitOptions,
}

impl Tests<'_> {
    pub fn add(
        &mut self,
        kind: TestKind,
        equation: Option<usize>,
        outcome: Outcome<Statistic>,
    ) -> &mut Test {
        self.add_finding(kind, equation, outcome.map(Finding::Statistic))
    }

    pub fn add_finding(
        &mut self,
        kind: TestKind,
        equation: Option<usize>,
        outcome: Outcome<Finding>,
    ) -> &mut Test {
        self.list.push(Test {
            estimator: self.estimator,
            equation,
            term: None,
            focus: None,
            is_interpretable: true,
            kind,
            outcome,
            note: None,
        });
        self.list.last_mut().expect("just added")
    }

    /// Adds a test that has no robust form, which must say so beside robust errors.
    pub fn add_plain(
        &mut self,
        kind: TestKind,
        equation: Option<usize>,
        outcome: Outcome<Statistic>,
    ) -> &mut Test {
        let is_beside_robust = self.options.errors.is_robust() && outcome.is_ok();
        let test = self.add(kind, equation, outcome);
        if is_beside_robust {
            test.noting("assumes constant variance and independent rows");
        }
        test
    }

    /// One of this estimator's tests, if it was computed.
    pub fn find(&self, kind: TestKind, equation: usize, term: Option<&str>) -> Option<Statistic> {
        find(self.list, self.estimator, equation, kind, term)
    }

    pub fn strength(&self, equation: usize) -> Option<Strength> {
        strength(self.list, self.estimator, equation)
    }
}

fn find(
    tests: &[Test],
    estimator: Estimator,
    equation: usize,
    kind: TestKind,
    term: Option<&str>,
) -> Option<Statistic> {
    let mut own =
        tests.iter().filter(|test| test.estimator == estimator && test.equation == Some(equation));
    own.find(|test| test.kind == kind && test.term.as_deref() == term)?.statistic()
}

/// The strength of an equation's instruments under one estimator, from a group's tests. Where the robust
/// statistic could not be computed, the plain one stands in.
pub fn strength(tests: &[Test], estimator: Estimator, equation: usize) -> Option<Strength> {
    let find = |kind, term| find(tests, estimator, equation, kind, term).map(|found| found.value);
    let statistic = [true, false]
        .into_iter()
        .find_map(|is_robust| find(Strength::measured_by(is_robust), None))?;
    Some(Strength::new(
        statistic,
        [Strength::CRITERION, Strength::BIAS_CRITERION]
            .map(|name| find(TestKind::StockYogo, Some(name))),
    ))
}
