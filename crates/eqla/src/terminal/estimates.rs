//! Each model's sample, its pooled estimators side by side, and how its sweeps went.

use std::collections::BTreeMap;

use eqla_publish::{ModelResult, Results, SweepResult, sample_lines};
use eqla_spec::plan::Model;
use eqla_stats::{Coefficient, EffectTies, EquationFit, Fit, GroupFit, Role};

use super::layout::{WIDTH, count, fit as fit_to, number, wrap};
use super::{accruals, audit, checks, plan};

pub(super) const COLUMN: usize = 16;
pub(super) const MOST_COLUMNS: usize = 5;
const STARS: usize = 3;

pub(crate) fn models(results: &Results<'_>) -> String {
    let mut text: String = results.models.iter().map(|result| model(results, result)).collect();
    text += &accruals::comparisons(results);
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
    text += &plan::equations(result.model);
    text += &instrumented(result.model);
    text += &wrap(2, &errors_and_effects(result.model));
    let (pooled, swept): (Vec<_>, Vec<_>) =
        result.sweeps.iter().partition(|own| own.sweep.keys.is_empty());
    for group in pooled.iter().flat_map(|own| &own.fit.groups) {
        group.fits.chunks(MOST_COLUMNS).for_each(|fits| text += &side_by_side(result.model, fits));
        text += &notes(group);
        text += &checks::listing(result.model, &group.tests);
        text += &audit::audits(result.model, group);
    }
    pooled.into_iter().for_each(|sweep| text += &accruals::residuals(result, sweep));
    swept
        .into_iter()
        .for_each(|sweep| text += &(tally(sweep) + &accruals::residuals(result, sweep)));
    text
}

/// Those that are functions of an endogenous variable are among them without being listed.
fn instrumented(model: &Model) -> String {
    let system = &model.system;
    let is_regressor = |at: &usize| system.equations.iter().any(|eq| eq.regressors.contains(at));
    let regressors = system.variables_with(Role::Endogenous).filter(is_regressor);
    let names: Vec<&str> = regressors.map(|at| system.variables[at].name.as_str()).collect();
    if names.is_empty() {
        String::new()
    } else {
        wrap(2, &format!("endogenous regressors: {}", names.join(", ")))
    }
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
        text += &format!(
            "; {kind}effects for {}",
            Vec::from_iter(model.system.effect_names()).join(" and ")
        );
    }
    if let Some(absorb) = &model.system.absorb {
        let firm = absorb.firm.then(|| "firm".to_string());
        let factors: Vec<String> =
            firm.into_iter().chain(absorb.factors.iter().map(|keys| keys.join(" x "))).collect();
        text += &format!("; absorbs {}", factors.join(", "));
    }
    text
}

fn label_width(columns: usize) -> usize {
    (WIDTH - COLUMN * columns).min(36)
}

pub(super) fn line(label: &str, cells: Vec<String>) -> String {
    let label = fit_to(label, label_width(cells.len()));
    let cells: String = cells.iter().map(|cell| format!("{cell:>COLUMN$}")).collect();
    format!("{label}{cells}").trim_end().to_string() + "\n"
}

/// Lined up with the numbers that have stars.
pub(super) fn plain(value: String) -> String {
    format!("{value}{:STARS$}", "")
}

/// Every term that any of the fits has, each over its standard error.
pub(super) fn coefficient_lines(fitted: &[Option<&EquationFit>]) -> String {
    let mut terms: Vec<&str> = Vec::new();
    for coefficient in fitted.iter().flatten().flat_map(|fit| &fit.coefficients) {
        if !coefficient.is_effect && !terms.contains(&coefficient.term.as_str()) {
            terms.push(&coefficient.term);
        }
    }
    terms.sort_by_key(|term| term.starts_with("w("));
    let mut text = String::new();
    for term in terms {
        let cells = |show: fn(&Coefficient) -> String| {
            let found = fitted.iter().map(|&fit| fit?.coefficients.iter().find(|c| c.term == term));
            found.map(|found| found.map_or(String::new(), show)).collect()
        };
        text += &line(&format!("    {term}"), cells(starred));
        let errors = line(
            "",
            cells(|c| c.estimate.map_or(String::new(), |e| format!("({})  ", number(e.std_error)))),
        );
        text += if errors.trim().is_empty() { "" } else { &errors };
    }
    text
}

pub(super) fn r2_line(
    label: &str,
    fitted: &[Option<&EquationFit>],
    of: fn(&EquationFit) -> Option<f64>,
) -> String {
    line(
        label,
        fitted
            .iter()
            .map(|fit| fit.and_then(of).map_or(String::new(), |r2| plain(number(r2))))
            .collect(),
    )
}

fn side_by_side(model: &Model, fits: &[Fit]) -> String {
    let heading = |fit: &Fit| match fit.estimator.to_string() {
        name if name.len() + STARS < COLUMN => plain(name),
        name => name,
    };
    let mut text = format!("\n{}", line("  pooled", fits.iter().map(heading).collect()));
    text += &format!("  {}\n", "-".repeat(label_width(fits.len()) + COLUMN * fits.len() - 2));

    for (at, equation) in model.system.equations.iter().enumerate() {
        let fitted: Vec<Option<&EquationFit>> =
            fits.iter().map(|fit| fit.equations[at].as_ref().ok()).collect();
        let failures = fitted
            .iter()
            .map(|fit| if fit.is_none() { plain("not fitted".into()) } else { String::new() });
        text += &line(&format!("  {}", equation.name), failures.collect());
        if fitted.iter().any(Option::is_some) {
            text += &coefficient_lines(&fitted);
            text +=
                &r2_line(&format!("    R2, {}", model.system.r2_kind(at)), &fitted, |fit| fit.r2);
            text += &r2_line("    adjusted R2", &fitted, |fit| fit.adjusted_r2);
        }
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
