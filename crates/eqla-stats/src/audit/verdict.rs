//! The audit's conclusion, in words. No test can show that instruments are exogenous, so it
//! never says that they are.

use super::sets::{ConfidenceSet, SetShape};
use crate::diagnostics::instruments::InstrumentedEquation;
use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::readings::{LEVEL, Strength, Verdict};
use crate::diagnostics::record::{Finding, Test, Tests};
use crate::estimate::fitted::Fitted;
use crate::fit::Estimate;

/// Past this, even a large F leaves IV at the mercy of a slight flaw in the instruments.
const HIGHEST_HURDLE: f64 = 100.0;

/// Each endogenous regressor's estimate by OLS and by 2SLS.
pub(super) fn compare(
    ols: Option<&Fitted<'_>>,
    equation: &InstrumentedEquation<'_, '_>,
) -> Vec<[Estimate; 2]> {
    let Some(ols) = ols.filter(|ols| ols.solution.failures[equation.at].is_none()) else {
        return Vec::new();
    };
    let both = [ols, equation.fitted].map(|fitted| fitted.coefficients(equation.at));
    let pair = |regressor: usize| {
        let [ols, iv] = both
            .each_ref()
            .map(|all| all.iter().find(|own| own.term == equation.name(regressor))?.estimate);
        Some([ols?, iv?])
    };
    (0..equation.endogenous.len()).filter_map(pair).collect()
}

fn holds(pieces: &[(f64, f64)], value: f64) -> bool {
    pieces.iter().any(|&(low, high)| (low..=high).contains(&value))
}

fn strength_in_words(strength: Option<Strength>) -> String {
    let Some(found @ Strength { statistic: f, threshold, bias_threshold }) = strength else {
        return "The instruments' strength could not be tested.".to_string();
    };
    match (found.is_biased(), found.is_weak()) {
        (true, _) => format!(
            "The instruments are weak: F is {f:.2}, under {bias_threshold}, so IV keeps over a tenth of OLS's bias."
        ),
        (_, true) => format!(
            "F is {f:.2}: over {bias_threshold}, so IV keeps little of OLS's bias, but under {threshold}, so quote the robust set and not the Wald interval."
        ),
        _ => format!(
            "The instruments are not weak: F is {f:.2}, over {}.",
            threshold.max(bias_threshold)
        ),
    }
}

pub(super) fn judge(
    tests: &mut Tests<'_>,
    at: usize,
    slopes: &[[Estimate; 2]],
    sets: &[ConfidenceSet],
) {
    let is_robust = tests.options.errors.is_robust();
    let find = |kind| tests.find(kind, at, None);
    let strength = tests.strength(at);
    let over_identification = find(if is_robust { TestKind::HansenJ } else { TestKind::Sargan })
        .and_then(|found| found.p_value);
    let endogeneity = find(if is_robust { TestKind::Durbin } else { TestKind::WuHausman })
        .and_then(|found| found.p_value);
    let hurdles = tests
        .list
        .iter()
        .filter(|test| test.kind == TestKind::ExogeneityHurdle && test.equation == Some(at));
    let hurdle = hurdles.filter_map(Test::statistic).fold(1.0, |most, found| found.value.max(most));

    let is_rejected = over_identification.is_some_and(|p| p < LEVEL);
    let robust = sets
        .iter()
        .find(|set| set.test == if is_robust { TestKind::AndersonRubin } else { TestKind::Clr });
    let excludes_ols = robust.zip(slopes.first()).is_some_and(|(set, [ols, _])| {
        set.shape() == SetShape::Interval && !holds(&set.pieces, ols.value)
    });
    let lacks_power = slopes.iter().any(|[ols, iv]| {
        let quoted = robust
            .filter(|_| strength.is_some_and(Strength::is_weak))
            .map_or(vec![iv.interval], |set| set.pieces.clone());
        holds(&quoted, 0.0) && holds(&quoted, ols.value) && !holds(&[ols.interval], 0.0)
    });
    let is_biased = strength.is_some_and(Strength::is_biased);

    let mut reasons = vec![strength_in_words(strength)];
    reasons.push(format!(
        "IV has less bias than OLS only if the instruments' squared correlation with the error is under 1/{hurdle:.1} of the regressor's."
    ));
    reasons.push(match over_identification {
        Some(p) if is_rejected => format!(
            "The instruments contradict each other ({}), so some are not exogenous.",
            p_text(p)
        ),
        Some(p) => format!(
            "The instruments do not contradict each other ({}), though they could share a flaw.",
            p_text(p)
        ),
        None => "Whether the instruments agree with each other could not be tested.".to_string(),
    });
    let (verdict, last) = match (strength, endogeneity) {
        _ if is_biased && excludes_ols && !is_rejected && hurdle <= HIGHEST_HURDLE => (
    Verdict::Inconclusive,
    "Yet the set that weakness does not spoil excludes the OLS slope, so neither estimate can be trusted.".to_string(),
),
_ if is_biased => (
            Verdict::PreferOls,
            "IV is likely to be further off than OLS, whose own sensitivity the ITCV shows."
                .to_string(),
        ),
        _ if is_rejected => (
            Verdict::Inconclusive,
            "Neither IV nor the comparison of IV with OLS can be trusted.".to_string(),
        ),
        (None, _) | (_, None) => {
            (Verdict::Inconclusive, "Too little could be tested to choose.".to_string())
        }
        (_, Some(p)) if p >= LEVEL && lacks_power => (
    Verdict::Inconclusive,
    format!("IV does not differ from OLS ({}), but neither from zero, so that test had no power.", p_text(p)),
),
(_, Some(p)) if p >= LEVEL => (
            Verdict::PreferOls,
            format!("IV does not differ from OLS ({}), and OLS is more precise.", p_text(p)),
        ),
        _ if hurdle > HIGHEST_HURDLE => (
            Verdict::Inconclusive,
            "IV differs from OLS, but the slightest flaw in the instruments would explain that."
                .to_string(),
        ),
        (_, Some(p)) => (
            Verdict::PreferIv,
            format!(
                "IV differs from OLS ({}). Prefer it only if theory says that the instruments clear that hurdle.",
                p_text(p)
            ),
        ),
    };
    reasons.push(last);

    let is_hausman = |test: &&mut Test| {
        test.equation == Some(at) && [TestKind::Durbin, TestKind::WuHausman].contains(&test.kind)
    };
    for test in
        tests.list.iter_mut().filter(is_hausman).filter(|test| is_rejected && test.outcome.is_ok())
    {
        test.is_interpretable = false;
        test.noting("not interpretable, since over-identification is rejected");
    }
    tests
        .add_finding(TestKind::Verdict, Some(at), Ok(Finding::Verdict(verdict)))
        .noting(reasons.join(" "));
}

/// A p-value, as a note gives it.
pub fn p_text(p: f64) -> String {
    if p < 1e-4 { "p < 0.0001".to_string() } else { format!("p = {p:.4}") }
}
