//! Each model's sample, its pooled estimators side by side, and how its sweeps went.

use std::collections::BTreeMap;

use eqla_publish::{ModelResult, Results, SweepResult, sample_lines};
use eqla_spec::plan::Model;
use eqla_stats::{Coefficient, EffectTies, EquationFit, Fit, GroupFit};

use super::layout::{WIDTH, count, fit as fit_to, number, wrap};
use super::{audit, checks};

const COLUMN: usize = 16;
const MOST_COLUMNS: usize = 5;
const STARS: usize = 3;

pub(crate) fn models(results: &Results<'_>) -> String {
    let mut text: String = results.models.iter().map(|result| model(results, result)).collect();
    if text.contains('*') {
        text += "\nStandard errors are in brackets. * p < 0.10, ** p < 0.05, *** p < 0.01.\n";
    }
    text
}

fn model(results: &Results<'_>, result: &ModelResult<'_>) -> String {
    let mut lines = sample_lines(results.plan, &results.findings, result.model);
    let used = lines.pop().map_or(0, |line| line.rows);
    let mut text =
        format!("\n{}", wrap(0, &format!("Model {}: n = {}", result.model.name, count(used))));
    let dropped: Vec<String> = (lines.iter())
        .map(|line| match line.variable {
            Some(variable) => format!("{} without {variable}", count(line.rows)),
            None => format!("{} {}", count(line.rows), line.reason),
        })
        .collect();
    if !dropped.is_empty() {
        text += &wrap(2, &format!("left out: {}", dropped.join(", ")));
    }
    text += &wrap(2, &errors_and_effects(result.model));
    let (pooled, swept): (Vec<_>, Vec<_>) =
        result.sweeps.iter().partition(|own| own.sweep.keys.is_empty());
    for group in pooled.iter().flat_map(|own| &own.fit.groups) {
        group.fits.chunks(MOST_COLUMNS).for_each(|fits| text += &side_by_side(result.model, fits));
        text += &notes(group);
        text += &checks::listing(result.model, &group.tests);
        text += &audit::audits(result.model, group);
    }
    swept.into_iter().for_each(|sweep| text += &tally(sweep));
    text
}

pub(super) fn errors_and_effects(model: &Model) -> String {
    let mut text = format!("{} errors", model.options.errors.name());
    if !model.cluster.is_empty() {
        text += &format!(", by {}", model.cluster.join(" and "));
    }
    if !model.system.effects.is_empty() {
        let kind = match model.system.ties {
            EffectTies::Own => "",
            EffectTies::Common => "common ",
            EffectTies::Mirrored => "mirrored ",
        };
        text += &format!("; {kind}effects for {}", model.system.effects.join(" and "));
    }
    if let Some(absorb) = &model.system.absorb {
        let firm = absorb.firm.then(|| "firm".to_string());
        let factors: Vec<String> =
            firm.into_iter().chain(absorb.factors.iter().map(|keys| keys.join(" x "))).collect();
        text += &format!("; absorbs {}", factors.join(", "));
    }
    text
}

fn side_by_side(model: &Model, fits: &[Fit]) -> String {
    let label_width = (WIDTH - COLUMN * fits.len()).min(36);
    let line = |label: &str, cells: Vec<String>| {
        let cells: String = cells.iter().map(|cell| format!("{cell:>COLUMN$}")).collect();
        format!("{}{cells}", fit_to(label, label_width)).trim_end().to_string() + "\n"
    };
    let plain = |value: String| format!("{value}{:STARS$}", "");
    let heading = |fit: &Fit| match fit.estimator.to_string() {
        name if name.len() + STARS < COLUMN => plain(name),
        name => name,
    };
    let mut text = format!("\n{}", line("  pooled", fits.iter().map(heading).collect()));
    text += &format!("  {}\n", "-".repeat(label_width + COLUMN * fits.len() - 2));

    for (at, equation) in model.system.equations.iter().enumerate() {
        let fitted: Vec<Option<&EquationFit>> =
            fits.iter().map(|fit| fit.equations[at].as_ref().ok()).collect();
        let failures = fitted
            .iter()
            .map(|fit| if fit.is_none() { plain("not fitted".into()) } else { String::new() });
        text += &line(&format!("  {}", equation.name), failures.collect());
        let Some(first) = fitted.iter().flatten().next() else { continue };
        for (term, named) in first.coefficients.iter().enumerate().filter(|(_, c)| !c.is_effect) {
            let cells = |show: fn(&Coefficient) -> String| {
                fitted
                    .iter()
                    .map(|fit| fit.map_or(String::new(), |fit| show(&fit.coefficients[term])))
                    .collect()
            };
            text += &line(&format!("    {}", named.term), cells(starred));
            let errors = line(
                "",
                cells(|c| {
                    c.estimate.map_or(String::new(), |e| format!("({})  ", number(e.std_error)))
                }),
            );
            text += if errors.trim().is_empty() { "" } else { &errors };
        }
        let r2_label = match (equation.intercept, &model.system.absorb) {
            (true, _) => "    R2",
            (false, Some(_)) => "    R2, within",
            (false, None) => "    R2, uncentred",
        };
        let r2 = fitted
            .iter()
            .map(|fit| fit.and_then(|fit| fit.r2).map_or(String::new(), |r2| plain(number(r2))));
        text += &line(r2_label, r2.collect());
    }

    let mut pairs: Vec<_> =
        fits.iter().flat_map(|fit| &fit.residual_correlations).map(|c| c.equations).collect();
    pairs.sort_unstable();
    pairs.dedup();
    if !pairs.is_empty() {
        text += "  residual correlation\n";
    }
    for pair in pairs {
        let values = fits.iter().map(|fit| {
            let found = fit.residual_correlations.iter().find(|c| c.equations == pair);
            found.map_or(String::new(), |c| plain(format!("{:.4}", c.value)))
        });
        let name = |at: usize| &model.system.equations[at].name;
        text += &line(&format!("    {}, {}", name(pair.0), name(pair.1)), values.collect());
    }
    text
}

fn starred(coefficient: &Coefficient) -> String {
    let Some(estimate) = coefficient.estimate else {
        return format!("omitted{:STARS$}", "");
    };
    let passed =
        [0.10, 0.05, 0.01].iter().filter(|&&level| estimate.p_value.is_some_and(|p| p < level));
    format!("{}{:STARS$}", number(estimate.value), "*".repeat(passed.count()))
}

/// Each note once, with the estimators that it applies to.
fn notes(group: &GroupFit) -> String {
    let mut notes: Vec<(String, Vec<String>)> = Vec::new();
    for fit in &group.fits {
        for outcome in &fit.equations {
            let own = match outcome {
                Ok(equation) => equation.notes.clone(),
                Err(failure) => vec![format!("{}: {}", failure.status.name(), failure.reason)],
            };
            for note in own {
                let estimator = fit.estimator.to_string();
                match notes.iter_mut().find(|(known, _)| *known == note) {
                    Some((_, estimators)) if estimators.contains(&estimator) => {}
                    Some((_, estimators)) => estimators.push(estimator),
                    None => notes.push((note, vec![estimator])),
                }
            }
        }
    }
    let mut text = "\n".to_string();
    for (note, estimators) in notes {
        text += &wrap(2, &format!("[{}] {note}", estimators.join(", ")));
    }
    if text == "\n" { String::new() } else { text }
}

/// A group counts as fitted only if every estimator succeeded in it.
fn tally(sweep: &SweepResult<'_>) -> String {
    let mut outcomes = BTreeMap::new();
    for group in &sweep.fit.groups {
        let failure =
            group.fits.iter().flat_map(|fit| &fit.equations).find_map(|e| e.as_ref().err());
        *outcomes.entry(failure.map(|failure| failure.status)).or_insert(0) += 1;
    }
    let mut text = format!(
        "By {}: {} groups",
        sweep.sweep.keys.join(" x "),
        count(sweep.fit.groups.len() as u64)
    );
    for (status, groups) in outcomes {
        text += &format!(", {} {}", count(groups), status.map_or("fitted", |status| status.name()));
    }
    let mut verdicts = BTreeMap::new();
    for test in
        sweep.fit.groups.iter().flat_map(|group| &group.tests).filter(|test| test.name == "verdict")
    {
        *verdicts.entry(test.term.as_deref().unwrap_or("none")).or_insert(0) += 1;
    }
    verdicts
        .into_iter()
        .for_each(|(verdict, times)| text += &format!("; {} verdicts of {verdict}", count(times)));
    format!("\n{}", wrap(2, &text))
}
