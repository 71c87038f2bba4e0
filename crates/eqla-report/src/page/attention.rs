//! What a reader should know before trusting the numbers.

use std::collections::BTreeSet;

use eqla_base::Result;
use eqla_ledger::Status;
use eqla_results::{Manifest, ResultStatus, Rows, Run, TestRow, unbalanced_share};
use eqla_spec::plan::POOLED;
use eqla_stats::{TestKind, Verdict};
use maud::{Markup, html};

use super::sample::Funnel;
use crate::numbers::{count, counted, figure, p_value};
use crate::titles::{estimator_title, in_words, verdict_title};
use crate::view::ModelView;
use crate::view::group::GroupView;
use crate::view::strength::{STRENGTH_TESTS, weak_equations};
use crate::view::sweep::SweepView;

/// Past this the GLS weights magnify small differences in the residuals more than tenfold.
const NEARLY_SINGULAR: f64 = 0.95;
/// A share has jumped if it has doubled, and risen by this much too.
const JUMP: f64 = 0.02;
const LEAST_JUMP_ROWS: u64 = 20;
const MOST_WARNINGS: usize = 20;

pub(super) fn draw(run: &Run, models: &[ModelView<'_>], funnel: &Funnel) -> Result<Markup> {
    let manifest = &run.manifest;
    let fate = if manifest.rejected {
        "so this run was not published"
    } else {
        "and the run was accepted all the same"
    };
    let failed = manifest.gates.iter().filter(|gate| !gate.passed);
    let mut found: Vec<String> = failed
        .map(|gate| format!("The gate {} failed, {fate}: {}.", gate.gate, gate.note))
        .collect();
    found.extend(jumps(manifest, funnel));

    let strengths = run.rows(Rows::OfTests(&STRENGTH_TESTS))?;
    let weak = weak_equations(&strengths);
    for model in models {
        let weak_groups =
            weak.iter().filter(|(row, _)| row.model == model.name).map(|(row, _)| &row.group[..]);
        let mut own = Vec::from_iter(weakness(&weak_groups.collect()));
        own.extend(model.pooled.iter().flat_map(of_pooled_fit));
        own.extend(model.sweeps.iter().filter_map(unfitted));
        found.extend(own.into_iter().map(|text| format!("In {}, {text}.", model.name)));
    }
    found.extend(
        manifest
            .provenance
            .warnings
            .iter()
            .take(MOST_WARNINGS)
            .map(|warning| format!("Warning: {warning}.")),
    );
    Ok(html! {
        aside.calm[found.is_empty()] {
            h2 { @if found.is_empty() { "Nothing needs attention" } @else { "What needs attention" } }
            @if !found.is_empty() { ul { @for line in found { li { (line) } } } }
        }
    })
}

fn weakness(groups: &BTreeSet<&str>) -> Option<String> {
    let others = groups.iter().filter(|group| **group != POOLED).count() as u64;
    let places = [
        groups.contains(POOLED).then(|| "the pooled fit".to_string()),
        (others > 0).then(|| counted(others, "group")),
    ];
    let places = Vec::from_iter(places.into_iter().flatten()).join(" and ");
    (!places.is_empty()).then(|| format!("the instruments are weak in {places}"))
}

fn of_pooled_fit(group: &GroupView) -> Vec<String> {
    let mut correlations =
        group.correlations.iter().filter_map(|row| Some((row, row.correlation?)));
    let singular = correlations.find(|(_, value)| value.abs() > NEARLY_SINGULAR).map(|(row, value)| {
        format!(
            "the covariance is nearly singular, since the residuals of {} and {} have a correlation of {}",
            row.equation, row.other_equation, figure(value)
        )
    });
    let mut found = Vec::from_iter(singular);
    let with_p = |test: &TestRow, name: String| {
        let p = p_value(test.p_value.unwrap_or(0.0));
        format!(
            "{name} (p\u{a0}{})",
            p.strip_prefix('<').map_or(format!("=\u{a0}{p}"), |limit| format!("<\u{a0}{limit}"))
        )
    };
    let mut say = |what: &str, mut parts: Vec<String>| {
        let mut seen = BTreeSet::new();
        parts.retain(|part| seen.insert(part.clone()));
        found.extend((!parts.is_empty()).then(|| format!("{what} {}", parts.join(", "))));
    };
    say(
        "the data reject the restrictions under",
        group
            .rejections(&[TestKind::Restrictions])
            .map(|test| with_p(test, estimator_title(test.estimator)))
            .collect(),
    );
    say(
        "the instruments contradict each other in",
        group
            .rejections(&[TestKind::Sargan, TestKind::HansenJ])
            .map(|test| with_p(test, test.equation.clone()))
            .collect(),
    );
    let failed = group.fits.iter().filter(|fit| fit.status != ResultStatus::Ok);
    say(
        "there is no pooled fit by",
        failed.map(|fit| format!("{} ({})", estimator_title(fit.estimator), fit.note)).collect(),
    );
    let omitted = group.coefficients.iter().filter(|c| c.estimate.is_none());
    say(
        "some estimators omit, as spanned by other terms,",
        omitted.map(|c| format!("{}.{}", c.equation, c.term)).collect(),
    );
    let doubtful = group
        .tests
        .iter()
        .filter(|row| row.verdict().is_some_and(|verdict| verdict != Verdict::PreferIv));
    say(
        "the audit's verdict is",
        doubtful
            .map(|row| {
                format!("\u{201c}{}\u{201d} for {}", verdict_title(row.verdict()), row.equation)
            })
            .collect(),
    );
    found
}

fn unfitted(sweep: &SweepView) -> Option<String> {
    let reasons: Vec<String> = sweep
        .failures()
        .iter()
        .map(|(status, groups)| format!("{}: {}", in_words(status.name()), count(*groups)))
        .collect();
    let failed = sweep.groups.len() as u64 - sweep.fitted();
    (failed > 0).then(|| {
        format!(
            "{} of {} by {} could not be fitted by every estimator ({})",
            count(failed),
            counted(sweep.groups.len() as u64, "group"),
            sweep.keys.join(" and "),
            reasons.join("; ")
        )
    })
}

fn jumps(manifest: &Manifest, funnel: &Funnel) -> Vec<String> {
    let has_jumped = |from: f64, to: f64| to > 2.0 * from && to > from + JUMP;
    let percent = |share: f64| format!("{:.1}%", 100.0 * share);
    let mut found = Vec::new();
    let now = unbalanced_share(|status| manifest.count(status.name()));
    let before = manifest.previous.as_ref().and_then(|run| {
        unbalanced_share(|status| run.rows.get(status.name()).copied().unwrap_or(0))
    });
    if let Some((before, now)) = before.zip(now).filter(|&(before, now)| has_jumped(before, now)) {
        found.push(format!(
            "Unbalanced rows have jumped from {} in the run before to {}.",
            percent(before),
            percent(now)
        ));
    }
    let years = funnel.years.iter().filter_map(|(year, rows)| {
        Some((
            year,
            rows[Status::Unbalanced as usize],
            unbalanced_share(|status| rows[status as usize])?,
        ))
    });
    let years: Vec<_> = years.collect();
    let mut shares: Vec<f64> = years.iter().map(|year| year.2).collect();
    shares.sort_by(f64::total_cmp);
    let usual = shares.get(shares.len().saturating_sub(1) / 2).copied().unwrap_or(0.0);
    let odd = years
        .iter()
        .filter(|(_, rows, share)| *rows >= LEAST_JUMP_ROWS && has_jumped(usual, *share));
    let odd: Vec<String> =
        odd.map(|(year, _, share)| format!("{} in {year}", percent(*share))).collect();
    found.extend((!odd.is_empty()).then(|| {
        format!(
            "Unbalanced rows jump to {}, against {} in the median year.",
            odd.join(", "),
            percent(usual)
        )
    }));
    found
}
