//! Notices about instruments. Each is given once for an equation, under the first estimator that shows it.

use eqla_base::{Code, Notice};
use eqla_design::Method;
use eqla_spec::plan::Model;
use eqla_stats::{Finding, GroupFit, LEVEL, Strength, Test, TestKind, Verdict, p_text, strength};

use super::fits::under;

pub(super) fn of_group(model: &Model, group: &GroupFit) -> Vec<Notice> {
    let is_instrumented = model
        .options
        .estimators
        .iter()
        .any(|own| own.method.is_instrumented() || own.method == Method::HausC);
    let equations = model.system.equations.iter().enumerate().filter(|_| is_instrumented);
    let found = equations.flat_map(|(at, equation)| {
        let own = Vec::from_iter(group.tests.iter().filter(|test| test.equation == Some(at)));
        let found = [weakness(group, &own, at), contradiction(&own), exact_identification(&own)];
        found.into_iter().flatten().map(|notice| notice.in_equation(&equation.name))
    });
    found.collect()
}

fn weakness(group: &GroupFit, tests: &[&Test], equation: usize) -> Option<Notice> {
    let mut first_stages = tests.iter().filter(|test| test.kind == TestKind::PartialF);
    let (test, found) = first_stages.find_map(|test| {
        Some((test, strength(&group.tests, test.estimator, equation).filter(|own| own.is_weak())?))
    })?;
    let Strength { statistic, threshold, .. } = found;
    let consequence = match (test.estimator.method, found.is_biased()) {
        (Method::HausC, _) => {
            "so Haus-C says nothing about measurement error; use OLS, or instruments of your own"
        }
        (_, true) => {
            "so IV is biased and its errors are too small; find stronger ones, or quote the robust sets of  audit = true"
        }
        (_, false) => {
            "so IV's intervals are too narrow; use fewer, or quote the robust sets of  audit = true"
        }
    };
    let own = tests
        .iter()
        .filter(|own| own.kind == TestKind::PartialF && own.estimator == test.estimator);
    let terms = Vec::from_iter(own.filter_map(|own| own.term.as_deref())).join(", ");
    let message =
        format!("the instruments are weak: F is {statistic:.2}, under {threshold}, {consequence}");
    Some(under(
        test.estimator,
        Code::WeakInstruments.warning(message).about(terms).valued(statistic),
    ))
}

fn contradiction(tests: &[&Test]) -> Option<Notice> {
    let test = tests.iter().find(|test| {
        matches!(test.kind, TestKind::Sargan | TestKind::HansenJ) && test.outcome.is_ok()
    })?;
    let p = test.statistic()?.p_value.filter(|&p| p < LEVEL)?;
    let way_out = if test.estimator.method == Method::HausC {
        "do not trust the correction"
    } else {
        "audit = true  shows each one's own estimate"
    };
    let message = format!(
        "the instruments contradict each other ({}, {}), so some are not exogenous; {way_out}",
        test.kind.name(),
        p_text(p)
    );
    Some(under(test.estimator, Code::OveridentificationRejected.warning(message).valued(p)))
}

fn exact_identification(tests: &[&Test]) -> Option<Notice> {
    let first = tests.iter().find(|test| test.kind == TestKind::PartialF)?;
    let regressors = tests
        .iter()
        .filter(|own| own.kind == TestKind::PartialF && own.estimator == first.estimator)
        .count();
    let message = "it is exactly identified, so no test can speak against its instruments; argue from theory that they are exogenous";
    (first.statistic()?.df1 == Some(regressors as u64))
        .then(|| under(first.estimator, Code::ExogeneityUntestable.note(message)))
}

pub(super) fn verdicts(model: &Model, group: &GroupFit) -> impl Iterator<Item = Notice> {
    group.tests.iter().filter_map(|test| match test.outcome {
        Ok(Finding::Verdict(verdict)) if verdict != Verdict::PreferIv => {
            let notice = Code::AuditVerdict.note(format!(
                "the audit's verdict is {}; read its reasons before quoting IV",
                verdict.name()
            ));
            Some(
                notice
                    .in_equation(&model.system.equations[test.equation?].name)
                    .about(verdict.name()),
            )
        }
        _ => None,
    })
}
