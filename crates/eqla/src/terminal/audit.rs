//! The pooled audit of each equation, in the order of the procedure.

use eqla_spec::plan::Model;
use eqla_stats::{Coefficient, GroupFit, Method, Test};

use super::layout::{number, wrap};

pub(super) fn audits(model: &Model, group: &GroupFit) -> String {
    (0..model.system.equations.len())
        .filter(|_| model.options.audit)
        .map(|at| equation(model, group, at))
        .collect()
}

fn shown(test: &Test) -> String {
    let Ok(found) = &test.outcome else {
        return "none".to_string();
    };
    let error = found.std_error.map(|error| format!(" ({})", number(error)));
    let p_value =
        found.p_value.filter(|_| error.is_none()).map(|p| format!(" ({})", eqla_stats::p_text(p)));
    let caveat = if test.is_interpretable { "" } else { ", not interpretable" };
    format!("{}{}{caveat}", number(found.value), error.or(p_value).unwrap_or_default())
}

fn slope(coefficient: &Coefficient) -> Option<String> {
    let estimate = coefficient.estimate.filter(|_| !coefficient.is_effect)?;
    Some(format!(
        "{} {} ({})",
        coefficient.term,
        number(estimate.value),
        number(estimate.std_error)
    ))
}

fn equation(model: &Model, group: &GroupFit, at: usize) -> String {
    let own = |test: &&Test| {
        test.equation == Some(at) && matches!(test.estimator.method, Method::Ols | Method::TwoStage)
    };
    let named =
        |name: &'static str| group.tests.iter().filter(own).filter(move |test| test.name == name);
    let listed = |label: &str, names: &[&'static str]| {
        let parts = names.iter().flat_map(|&name| named(name)).map(|test| {
            let estimator = test.name.starts_with("effect").then(|| test.estimator.name());
            let words = [(names.len() > 1).then_some(test.name), estimator, test.term.as_deref()];
            format!("{} {}", words.into_iter().flatten().collect::<Vec<_>>().join(" "), shown(test))
        });
        let parts: Vec<String> = parts.collect();
        if parts.is_empty() {
            String::new()
        } else {
            wrap(4, &format!("{label}: {}", parts.join("; ")))
        }
    };

    let mut text = String::new();
    let instrumented: Vec<&str> =
        named("partial_r2").filter_map(|test| test.term.as_deref()).collect();
    for form in group
        .unrestricted_reduced_form
        .iter()
        .flatten()
        .flatten()
        .filter(|form| instrumented.contains(&&form.variable[..]))
    {
        let slopes: Vec<String> = form.coefficients.iter().filter_map(slope).collect();
        text += &wrap(4, &format!("First stage of {}: {}", form.variable, slopes.join("; ")));
    }
    text += &listed("Strength", &["partial_f", "partial_r2", "exogeneity_hurdle"]);
    text +=
        &listed("Effect of one standard deviation", &["effect_over_mean", "effect_over_spread"]);
    text += &listed(
        "Over-identification, then Hausman",
        &["sargan", "hansen_j", "wu_hausman"][..if instrumented.is_empty() { 0 } else { 3 }],
    );
    text += &listed("Unconstrained second stage", &["unconstrained_second_stage"]);
    text += &listed("Each instrument alone", &["single_instrument"]);
    text +=
        &listed("Robust to weak instruments", &["anderson_rubin", "lm", "clr", "conditional_wald"]);
    for set in group.audit.sets.iter().filter(|set| set.equation == at) {
        let end = |value: f64| if value.is_finite() { number(value) } else { value.to_string() };
        let pieces: Vec<String> = set
            .pieces
            .iter()
            .map(|&(low, high)| format!("[{}, {}]", end(low), end(high)))
            .collect();
        text +=
            &wrap(4, &format!("95% set by {}: {} {}", set.test, set.shape(), pieces.join(" and ")));
    }
    text += &listed("ITCV of OLS", &["itcv"]);
    text += &listed("Robustness value", &["robustness_value"]);
    for verdict in named("verdict") {
        let reasons = verdict
            .outcome
            .as_ref()
            .err()
            .map(|failure| failure.reason.as_str())
            .or(verdict.note.as_deref());
        text += &wrap(
            4,
            &format!(
                "Verdict: {}. {}",
                verdict.term.as_deref().unwrap_or("none"),
                reasons.unwrap_or_default()
            ),
        );
    }
    if text.is_empty() {
        text
    } else {
        format!("\n{}{text}", wrap(2, &format!("Audit of {}", model.system.equations[at].name)))
    }
}
