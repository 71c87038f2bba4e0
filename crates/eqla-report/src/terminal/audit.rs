//! The pooled audit of each equation, in the order of the procedure.

use eqla_results::{ReducedFormRow, ResultStatus, TestRow};
use eqla_stats::{TestKind, Verdict, p_text};

use crate::view::group::GroupView;
use eqla_typeset::terminal::{number, wrap};

pub(super) fn audits(group: &GroupView) -> String {
    group.equations().into_iter().map(|equation| audit(group, equation)).collect()
}

fn shown(row: &TestRow) -> String {
    let Some(value) = row.statistic else { return "none".to_string() };
    let error = row.std_error.map(number).or(row.p_value.map(p_text));
    let caveat =
        if row.status == ResultStatus::NotInterpretable { ", not interpretable" } else { "" };
    format!(
        "{}{}{caveat}",
        number(value),
        error.map_or(String::new(), |error| format!(" ({error})"))
    )
}

fn first_stages(group: &GroupView, equation: &str) -> String {
    let slope = |row: &&ReducedFormRow| {
        let [estimate, error] =
            [row.estimate, row.std_error].map(|value| number(value.unwrap_or(f64::NAN)));
        format!("{} {estimate} ({error})", row.term)
    };
    let slopes = group.first_stages(equation);
    let stages = slopes.chunk_by(|a, b| a.equation == b.equation).map(|stage| {
        wrap(
            4,
            &format!(
                "First stage of {}: {}",
                stage[0].equation,
                Vec::from_iter(stage.iter().map(slope)).join("; ")
            ),
        )
    });
    stages.collect()
}

fn audit(group: &GroupView, equation: &str) -> String {
    let listed = |label: &str, kinds: &[TestKind]| {
        let parts = group.audited(equation, kinds).into_iter().map(|row| {
            // Only the effect sizes are of both OLS and 2SLS.
            let is_of_both =
                matches!(row.test, TestKind::EffectOverMean | TestKind::EffectOverSpread);
            let words = [
                (kinds.len() > 1, row.test.name()),
                (is_of_both, row.estimator.name()),
                (!row.term.is_empty(), &row.term),
            ];
            let words = words.into_iter().filter_map(|(is_needed, word)| is_needed.then_some(word));
            format!("{} {}", Vec::from_iter(words).join(" "), shown(row))
        });
        match Vec::from_iter(parts).join("; ") {
            parts if parts.is_empty() => parts,
            parts => wrap(4, &format!("{label}: {parts}")),
        }
    };

    let mut text = first_stages(group, equation);
    text +=
        &listed("Strength", &[TestKind::PartialF, TestKind::PartialR2, TestKind::ExogeneityHurdle]);
    text += &listed(
        "Effect of one standard deviation",
        &[TestKind::EffectOverMean, TestKind::EffectOverSpread],
    );
    if !group.audited(equation, &[TestKind::PartialR2]).is_empty() {
        text += &listed(
            "Over-identification, then Hausman",
            &[TestKind::Sargan, TestKind::HansenJ, TestKind::WuHausman],
        );
    }
    text += &listed("Unconstrained second stage", &[TestKind::UnconstrainedSecondStage]);
    text += &listed("Each instrument alone", &[TestKind::SingleInstrument]);
    text += &listed(
        "Robust to weak instruments",
        &[TestKind::AndersonRubin, TestKind::Lm, TestKind::Clr, TestKind::ConditionalWald],
    );
    for (set, pieces) in group.confidence_sets(equation) {
        let end = |value: f64| if value.is_finite() { number(value) } else { value.to_string() };
        let pieces = pieces.iter().map(|&(low, high)| format!("[{}, {}]", end(low), end(high)));
        let pieces = Vec::from_iter(pieces).join(" and ");
        text += &wrap(4, &format!("95% set by {}: {} {pieces}", set.test.name(), set.shape.name()));
    }
    text += &listed("ITCV of OLS", &[TestKind::Itcv]);
    text += &listed("Robustness value", &[TestKind::RobustnessValue]);
    for row in group.audited(equation, &[TestKind::Verdict]) {
        text += &wrap(
            4,
            &format!("Verdict: {}. {}", row.verdict().map_or("none", Verdict::name), row.note),
        );
    }
    if text.is_empty() {
        text
    } else {
        format!("\n{}{text}", wrap(2, &format!("Audit of {equation}")))
    }
}
