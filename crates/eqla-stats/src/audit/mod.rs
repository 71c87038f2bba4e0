//! Larcker and Rusticus's procedure for judging whether IV or OLS deserves belief.

pub(crate) mod conditional;
mod impact;
pub(crate) mod probes;
pub(crate) mod sets;
pub(crate) mod verdict;
mod weak;

use eqla_design::{CovarianceRequests, Estimator, Method};

use self::probes::BreakEven;
use self::sets::ConfidenceSet;
use crate::diagnostics::instruments::InstrumentedEquation;
use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::record::{Test, Tests};
use crate::estimate::fitted::Fitted;
use crate::estimate::setting::Setting;

/// What an audit gives besides tests.
#[derive(Clone, Debug, Default)]
pub struct Audit {
    /// The confidence sets that weak instruments do not distort.
    pub sets: Vec<ConfidenceSet>,
    /// The points at which IV and OLS have the same bias.
    pub break_even: Vec<BreakEven>,
}

/// `list` already holds the tests of the instruments under 2SLS. `two_stage` is `None` for a
/// model with no endogenous regressor.
pub(crate) fn audit<'a>(
    setting: Setting<'a>,
    [ols, two_stage]: [Option<&Fitted<'a>>; 2],
    list: &mut Vec<Test>,
    requests: &mut CovarianceRequests<'a>,
) -> Audit {
    let mut found = Audit::default();
    let plain = |method| Estimator { method, restricted: false };
    for at in 0..setting.system.equations.len() {
        let mut tests = Tests { list, estimator: plain(Method::Ols), options: setting.options };
        if let Some(ols) = ols.filter(|ols| ols.solution.failures[at].is_none()) {
            probes::effect_sizes(&mut tests, ols, at);
            impact::thresholds(&mut tests, ols, at);
        }
        let Some(two_stage) = two_stage else { continue };
        tests.estimator = plain(Method::TwoStage);
        if let Some(failure) = &two_stage.solution.failures[at] {
            tests.add(TestKind::Verdict, Some(at), Err(failure.clone()));
            continue;
        }
        let equation = InstrumentedEquation::new(two_stage, at);
        if equation.endogenous.is_empty() {
            continue;
        }
        probes::effect_sizes(&mut tests, two_stage, at);
        found.break_even.extend(probes::hurdle(&mut tests, &equation));
        probes::instrument_by_instrument(&mut tests, setting, &equation, requests);
        let sets = weak::test(&mut tests, &equation, requests);
        let slopes = verdict::compare(ols, &equation);
        verdict::judge(&mut tests, at, &slopes, &sets);
        found.sets.extend(sets);
    }
    found
}
