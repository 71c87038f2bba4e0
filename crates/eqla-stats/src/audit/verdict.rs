//! The audit's conclusion, in words. No test can show that instruments are exogenous, so it
//! never says that they are.

use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::readings::{LEVEL, Strength, Verdict};
use crate::diagnostics::record::{Finding, Test, Tests};

/// Past this, even a large F leaves IV at the mercy of a slight flaw in the instruments.
const HIGHEST_HURDLE: f64 = 100.0;

pub(super) fn judge(tests: &mut Tests<'_>, at: usize) {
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

    let is_weak = strength.is_some_and(Strength::is_weak);
    let is_rejected = over_identification.is_some_and(|p| p < LEVEL);
    let mut reasons = vec![match strength {
        Some(Strength { statistic: f, threshold: critical }) if is_weak => {
            format!("The instruments are weak: F is {f:.2}, under {critical}.")
        }
        Some(Strength { statistic: f, threshold: critical }) => {
            format!("The instruments are not weak: F is {f:.2}, over {critical}.")
        }
        None => "The instruments' strength could not be tested.".to_string(),
    }];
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
        _ if is_weak => (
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
