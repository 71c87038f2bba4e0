//! The checks that a run must pass to be published, and how its estimates differ from another's.

use eqla_base::{Result, Severity};
use eqla_results::{
    CoefficientRow, Gate, NoticeRow, Rows, Run, SpreadRow, Table, unbalanced_share,
};
use eqla_spec::plan::POOLED;
use eqla_spec::publishing::Gates;
use indexmap::IndexMap;

/// The tables that [`check_gates`] reads.
pub const GATE_TABLES: [&str; 2] = [CoefficientRow::NAME, SpreadRow::NAME];

/// The name of an estimate: its model, estimator, group, equation and term.
pub type EstimateName = [String; 5];

/// Estimates by name, each with its standard error.
pub type NamedEstimates = IndexMap<EstimateName, (f64, f64)>;

/// Dummies are left out, since a new first level would move them all.
fn insert(
    found: &mut NamedEstimates,
    run: &Run,
    name: [&str; 5],
    estimate: Option<f64>,
    error: Option<f64>,
) {
    if let Some(estimate) = estimate.filter(|_| !run.manifest.is_dummy(name[0], name[4])) {
        found.insert(name.map(String::from), (estimate, error.unwrap_or(0.0)));
    }
}

/// Some of a run's coefficients, without its dummies.
pub fn named_coefficients(run: &Run, rows: Rows<'_>) -> Result<NamedEstimates> {
    let mut found = NamedEstimates::new();
    run.visit::<CoefficientRow>(rows, |row, _| {
        let name = [row.model, row.estimator.name(), row.group, row.equation, row.term];
        insert(&mut found, run, name, row.estimate, row.std_error);
    })?;
    Ok(found)
}

/// The outcome of each gate that is set.
pub fn check_gates(gates: &Gates, run: &Run, previous: Option<&Run>) -> Result<Vec<Gate>> {
    let (mut found, usable) = (Vec::new(), run.manifest.count("usable"));
    let mut add = |gate: &str, limit, value, passed, note| {
        found.push(Gate { gate: gate.to_string(), limit, value, passed, note })
    };
    let no_earlier = || "there is no earlier run to compare with".to_string();
    if let Some(least) = gates.min_usable_rows {
        add(
            "min_usable_rows",
            least as f64,
            Some(usable as f64),
            usable >= least,
            format!("{usable} rows are usable"),
        );
    }
    if let Some(limit) = gates.max_unbalanced_share {
        let share = unbalanced_share(|status| run.manifest.count(status.name())).unwrap_or(0.0);
        add(
            "max_unbalanced_share",
            limit,
            Some(share),
            share <= limit,
            format!("{:.2}% of the rows checked are unbalanced", 100.0 * share),
        );
    }
    if let Some(limit) = gates.max_row_fall {
        match previous.map(|previous| previous.manifest.count("usable")) {
            None => add("max_row_fall", limit, None, true, no_earlier()),
            Some(before) => {
                let fall = before.saturating_sub(usable) as f64 / before.max(1) as f64;
                add(
                    "max_row_fall",
                    limit,
                    Some(fall),
                    fall <= limit,
                    format!("usable rows went from {before} to {usable}"),
                );
            }
        }
    }
    if let Some(limit) = gates.max_coefficient_move {
        match previous.map(|previous| greatest_move(previous, run)).transpose()? {
            None => add("max_coefficient_move", limit, None, true, no_earlier()),
            Some((errors, note)) => add(
                "max_coefficient_move",
                limit,
                Some(errors).filter(|e| e.is_finite()),
                errors <= limit,
                note,
            ),
        }
    }
    for code in gates.fail_on.iter().flatten() {
        let (mut warnings, mut first) = (0, None);
        run.visit::<NoticeRow>(Rows::All, |row, _| {
            if row.severity == Severity::Warning && row.code.name() == code {
                warnings += 1;
                let place = if row.model.is_empty() {
                    String::new()
                } else {
                    format!("in model {}, ", row.model)
                };
                first.get_or_insert_with(|| format!("{place}{}", row.message));
            }
        })?;
        let note = match first {
            Some(first) if warnings > 1 => format!("{first} (and {} more)", warnings - 1),
            first => first.unwrap_or_else(|| "there is no such warning".to_string()),
        };
        add(&format!("fail_on.{code}"), 0.0, Some(f64::from(warnings)), warnings == 0, note);
    }
    Ok(found)
}

/// Among thousands of groups some always move, so this looks at the pooled fits, and at the mean
/// over groups for a model that has none.
fn headline(run: &Run) -> Result<NamedEstimates> {
    let is_unpooled = |model: &str| {
        run.manifest
            .model(model)
            .is_some_and(|facts| facts.sweeps.iter().all(|sweep| !sweep.keys.is_empty()))
    };
    let mut found = named_coefficients(run, Rows::OfGroups(&[POOLED]))?;
    run.visit::<SpreadRow>(Rows::All, |row, _| {
        let name = [row.model, row.estimator.name(), row.group, row.equation, row.term];
        insert(&mut found, run, name, row.mean.filter(|_| is_unpooled(row.model)), row.std_error);
    })?;
    Ok(found)
}

/// In the earlier run's standard errors. Infinite if an unchanged model has lost an estimate.
fn greatest_move(previous: &Run, run: &Run) -> Result<(f64, String)> {
    let now = headline(run)?;
    let mut greatest = (0.0, "no estimate has moved".to_string());
    for (name, (before, error)) in headline(previous)? {
        let [model, estimator, group, equation, term] = &name;
        let what = format!("{equation}.{term} of model {model} ({estimator}, {group})");
        let moved = match now.get(&name) {
            // One that a restriction fixes has no error.
            Some((after, _)) if error > 0.0 => {
                let errors = (after - before).abs() / error;
                (
                    errors,
                    format!(
                        "{what} went from {before:.4e} to {after:.4e}, which is {errors:.2} standard errors"
                    ),
                )
            }
            None if previous.manifest.section(model) == run.manifest.section(model) => {
                (f64::INFINITY, format!("{what} can no longer be estimated"))
            }
            _ => continue,
        };
        greatest = if moved.0 > greatest.0 { moved } else { greatest };
    }
    Ok(greatest)
}
