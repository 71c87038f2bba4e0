//! What a reader should know before trusting the numbers.

use std::collections::BTreeSet;

use eqla_ledger::Status;
use eqla_publish::manifest::unbalanced_share;
use eqla_publish::{Manifest, StoredRun};
use eqla_spec::Result;
use indexmap::IndexMap;
use maud::{Markup, html};

use super::parts::in_words;
use super::sample::Funnel;
use super::sweep_data::Sweep;
use crate::estimates::{Group, POOLED, Test, estimator_title};
use crate::numbers::{count, counted, figure, p_value};

const LEVEL: f64 = 0.05;
/// Past this the GLS weights magnify small differences in the residuals more than tenfold.
const NEARLY_SINGULAR: f64 = 0.95;
/// A share has jumped if it has doubled, and risen by this much too.
const JUMP: f64 = 0.02;
const LEAST_JUMP_ROWS: u64 = 20;
const MOST_WARNINGS: usize = 20;

pub(super) fn draw(
    run: &StoredRun,
    pooled: &IndexMap<String, Group>,
    funnel: &Funnel,
    sweeps: &[Sweep],
) -> Result<Markup> {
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

    let (mut weak, mut correlated) =
        (IndexMap::<String, BTreeSet<String>>::new(), IndexMap::<String, String>::new());
    run.rows("tests", |row| {
        if Test::says_weak(row) {
            weak.entry(row.text("model").to_string())
                .or_default()
                .insert(row.text("group").to_string());
        }
    })?;
    run.rows("residual_correlations", |row| {
        if let Some(value) = row
            .number("correlation")
            .filter(|value| value.abs() > NEARLY_SINGULAR && row.text("group") == POOLED)
        {
            let pair = format!(
                "{} and {} have a correlation of {}",
                row.text("equation"),
                row.text("other_equation"),
                figure(value)
            );
            correlated.entry(row.text("model").to_string()).or_insert(pair);
        }
    })?;
    for model in manifest.models.iter().map(|facts| &facts.name) {
        let mut own = Vec::new();
        if let Some(groups) = weak.get(model) {
            let others = groups.iter().filter(|group| *group != POOLED).count() as u64;
            let places = [
                groups.contains(POOLED).then(|| "the pooled fit".to_string()),
                (others > 0).then(|| counted(others, "group")),
            ];
            own.push(format!(
                "the instruments are weak in {}",
                Vec::from_iter(places.into_iter().flatten()).join(" and ")
            ));
        }
        own.extend(correlated.get(model).map(|pair| {
            format!("the covariance is nearly singular, since the residuals of {pair}")
        }));
        own.extend(pooled.get(model).into_iter().flat_map(of_pooled_fit));
        own.extend(sweeps.iter().filter(|sweep| sweep.model == *model).filter_map(unfitted));
        found.extend(own.into_iter().map(|text| format!("In {model}, {text}.")));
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

fn of_pooled_fit(group: &Group) -> Vec<String> {
    let mut found = Vec::new();
    let rejected = |names: &'static [&str]| {
        group.tests.iter().filter(move |test| {
            names.contains(&&test.name[..]) && test.p_value.is_some_and(|p| p < LEVEL)
        })
    };
    let with_p = |test: &Test, name: String| {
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
        rejected(&["restrictions"])
            .map(|test| with_p(test, estimator_title(&test.estimator)))
            .collect(),
    );
    say(
        "the instruments contradict each other in",
        rejected(&["sargan", "hansen_j"]).map(|test| with_p(test, test.equation.clone())).collect(),
    );
    let failed = group.fits.iter().filter(|fit| fit.status != "ok");
    say(
        "there is no pooled fit by",
        failed.map(|fit| format!("{} ({})", estimator_title(&fit.estimator), fit.note)).collect(),
    );
    let omitted = group.coefficients.iter().filter(|c| c.estimate.is_none());
    say(
        "some estimators omit, as spanned by other terms,",
        omitted.map(|c| format!("{}.{}", c.equation, c.term)).collect(),
    );
    let verdicts = group
        .tests
        .iter()
        .filter(|test| test.name == "verdict" && !["", "prefer_iv"].contains(&&test.term[..]));
    say(
        "the audit's verdict is",
        verdicts
            .map(|test| {
                format!(
                    "\u{201c}{}\u{201d} for {}",
                    super::audit::verdict_title(&test.term),
                    test.equation
                )
            })
            .collect(),
    );
    found
}

fn unfitted(sweep: &Sweep) -> Option<String> {
    let reasons: Vec<String> = sweep
        .failures
        .iter()
        .map(|(status, groups)| format!("{}: {}", in_words(status), count(*groups)))
        .collect();
    let failed: u64 = sweep.failures.values().sum();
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
