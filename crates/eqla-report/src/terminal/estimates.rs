//! Each model's sample, its pooled estimators side by side, and how its sweeps went.

use eqla_base::Result;
use eqla_design::Weighting;
use eqla_results::{FittedBy, Run, SpreadRow};
use eqla_spec::plan::{Model, POOLED, Plan};
use eqla_stats::Verdict;
use eqla_typeset::numbers::{USUAL_STARS, count, stars};
use indexmap::{IndexMap, IndexSet};

use super::checks::listing;
use super::columns::{
    COLUMN, FitColumn, MOST_COLUMNS, STARS, coefficient_lines, label_width, line, plain, r2_line,
};
use super::comparisons::comparisons;
use super::specification::{equations, errors_and_effects, instrumented};
use crate::terminal::audit::audits;
use crate::titles::{lags_title, r2_title};
use crate::view::group::GroupView;
use crate::view::sweep::SweepView;
use crate::view::{ModelView, read_models};
use eqla_typeset::terminal::{number, wrap};

/// The text of a run's models. `run` was made from `plan`, and all its tables have been fetched.
pub fn models(plan: &Plan, run: &Run) -> Result<String> {
    let views = read_models(run)?;
    let models: Vec<_> = plan.models.iter().zip(&views).collect();
    let mut text: String = models.iter().map(|(planned, view)| model(planned, view)).collect();
    text += &comparisons(&models);
    if text.contains('*') {
        text += "\nStandard errors are in brackets. * p < 0.10, ** p < 0.05, *** p < 0.01.\n";
    }
    Ok(text)
}

fn model(planned: &Model, view: &ModelView<'_>) -> String {
    let has_copies = planned.options.weighting == Some(Weighting::Frequency);
    let size = if has_copies {
        format!("{} rows", count(view.used))
    } else {
        format!("n = {}", count(view.used))
    };
    let mut text = format!("\n{}", wrap(0, &format!("Model {}: {size}", view.name)));
    let dropped = view.left_out.iter().map(|row| match &row.variable[..] {
        "" => format!("{} {}", count(row.rows), row.reason),
        variable => format!("{} without {variable}", count(row.rows)),
    });
    if !view.left_out.is_empty() {
        text += &wrap(2, &format!("left out: {}", Vec::from_iter(dropped).join(", ")));
    }
    text += &equations(planned);
    text += &instrumented(planned);
    let fits = || view.pooled.iter().flat_map(|group| &group.fits);
    text += &wrap(2, &errors_and_effects(planned, fits().find_map(|fit| fit.lags)));
    text.extend(
        fits()
            .next()
            .filter(|_| has_copies)
            .map(|fit| wrap(2, &format!("with their copies, n = {}", count(fit.n)))),
    );
    if let Some(group) = &view.pooled {
        let estimators = Vec::from_iter(group.estimators());
        text.extend(estimators.chunks(MOST_COLUMNS).map(|some| side_by_side(group, some)));
        text += &notes(group);
        text.extend((!group.caveat.is_empty()).then(|| wrap(2, &group.caveat)));
        text += &listing(group);
        text.extend(planned.options.audit.then(|| audits(group)));
    }
    text += &residuals(view, POOLED);
    text.extend(
        view.sweeps
            .iter()
            .map(|sweep| tally(sweep) + &fama_macbeth(sweep) + &residuals(view, &sweep.name)),
    );
    text
}

fn side_by_side(group: &GroupView, estimators: &[FittedBy]) -> String {
    let heading = |estimator: &FittedBy| match estimator.name() {
        name if name.len() + STARS < COLUMN => plain(name),
        name => name.to_string(),
    };
    let mut text = format!("\n{}", line("  pooled", estimators.iter().map(heading)));
    text += &format!(
        "  {}\n",
        "-".repeat(label_width(estimators.len()) + COLUMN * estimators.len() - 2)
    );

    for equation in group.equations() {
        let fits = estimators.iter().filter_map(|&estimator| group.fit(estimator, equation));
        let columns: Vec<FitColumn<'_>> = fits.map(|fit| FitColumn { group, fit }).collect();
        let failures = columns.iter().map(|column| {
            column.fit.status.failure().map_or(String::new(), |_| plain("not fitted"))
        });
        text += &line(&format!("  {equation}"), failures);
        if let Some(kind) = columns.iter().find_map(|column| column.fit.r2_kind) {
            text += &coefficient_lines(&columns);
            text += &r2_line(&format!("    R2, {}", r2_title(kind)), &columns, |fit| fit.r2);
            text += &r2_line("    adjusted R2", &columns, |fit| fit.adjusted_r2);
            if columns.iter().any(|column| column.fit.overall_r2.is_some()) {
                text += &r2_line("    R2, overall", &columns, |fit| fit.overall_r2);
            }
        }
    }
    text + &correlations(group, estimators)
}

fn correlations(group: &GroupView, estimators: &[FittedBy]) -> String {
    let mut pairs: IndexMap<(&str, &str), Vec<String>> = IndexMap::new();
    for row in &group.correlations {
        let Some(at) = estimators.iter().position(|&own| own == row.estimator) else { continue };
        let cells = pairs
            .entry((&row.equation, &row.other_equation))
            .or_insert_with(|| vec![String::new(); estimators.len()]);
        cells[at] = row.correlation.map_or(String::new(), |value| plain(&format!("{value:.4}")));
    }
    let equations = group.equations();
    pairs.sort_by_cached_key(|&(first, second), _| {
        [first, second].map(|name| equations.get_index_of(name))
    });
    let heading = (!pairs.is_empty()).then(|| "  residual correlation\n".to_string());
    let lines = pairs
        .into_iter()
        .map(|((first, second), cells)| line(&format!("    {first}, {second}"), cells));
    heading.into_iter().chain(lines).collect()
}

/// Each note once, with the estimators that it applies to.
fn notes(group: &GroupView) -> String {
    let mut notes: IndexMap<String, IndexSet<&str>> = IndexMap::new();
    for fit in group.fits.iter().filter(|fit| !fit.note.is_empty()) {
        let status =
            fit.status.failure().map_or(String::new(), |status| format!("{}: ", status.name()));
        notes.entry(status + &fit.note).or_default().insert(fit.estimator.name());
    }
    let gap = (!notes.is_empty()).then(|| "\n".to_string());
    let lines = notes.into_iter().map(|(note, estimators)| {
        wrap(2, &format!("[{}] {note}", Vec::from_iter(estimators).join(", ")))
    });
    gap.into_iter().chain(lines).collect()
}

fn tally(sweep: &SweepView) -> String {
    let mut text =
        format!("By {}: {} groups", sweep.keys.join(" x "), count(sweep.groups.len() as u64));
    text.extend((sweep.fitted() > 0).then(|| format!(", {} fitted", count(sweep.fitted()))));
    for (status, groups) in sweep.failures() {
        text += &format!(", {} {}", count(groups), status.name());
    }
    for (verdict, &times) in &sweep.verdicts {
        text +=
            &format!("; {} verdicts of {}", count(times), verdict.map_or("none", Verdict::name));
    }
    format!("\n{}", wrap(2, &text))
}

fn fama_macbeth(sweep: &SweepView) -> String {
    let mut text = String::new();
    for rows in
        sweep.fama_macbeth.chunk_by(|a, b| (a.estimator, &a.equation) == (b.estimator, &b.equation))
    {
        let SpreadRow { estimator, equation, lags, .. } = &rows[0];
        text += &wrap(
            2,
            &format!(
                "Fama-MacBeth means of {}, {equation}, with {} and the factor T/(T - 1)",
                estimator.name(),
                lags_title(lags.as_slice())
            ),
        );
        for row in rows {
            let [mean, error] =
                [row.mean, row.std_error].map(|value| number(value.unwrap_or(f64::NAN)));
            let cells = [
                format!("{mean}{:STARS$}", stars(row.p_value, &USUAL_STARS)),
                format!("({error})"),
                format!("T = {}", row.groups),
            ];
            text += &line(&format!("    {}", row.term), cells);
        }
    }
    text
}

fn residuals(model: &ModelView<'_>, sweep: &str) -> String {
    let described = model.residuals.iter().filter(|row| row.group == sweep).map(|row| {
        let [mean, spread, skewness, kurtosis] = [row.mean, row.std_dev, row.skewness, row.kurtosis].map(|value| number(value.unwrap_or(f64::NAN)));
        let mut text = format!(
            "{} residuals of {}, {}: mean {mean}, spread {spread}, skewness {skewness}, kurtosis {kurtosis}",
            count(row.n), row.estimator.name(), row.equation
        );
        text.extend(row.durbin_watson_and_benchmark().map(|(value, benchmark)| {
            format!(", Durbin-Watson {} ({} if independent)", number(value), number(benchmark))
        }));
        text.extend(row.lag_one_correlation.map(|value| format!(", lag-one correlation {}", number(value))));
        wrap(2, &text)
    });
    described.collect()
}
