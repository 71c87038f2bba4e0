//! The checks that a run must pass to be published, and how its estimates differ from another's.

use eqla_spec::Result;
use eqla_spec::publishing::Gates;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::StoredRun;
use crate::manifest::unbalanced_share;

/// The tables that [`check`] reads.
pub const TABLES: [&str; 2] = ["coefficients", "sweep_summary"];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gate {
    pub gate: String,
    pub limit: f64,
    /// `None` if there is nothing to compare with, or an estimate has gone.
    pub value: Option<f64>,
    pub passed: bool,
    pub note: String,
}

/// Model, estimator, group, equation and term.
pub type Name = [String; 5];

/// Each estimate with its error. Dummies are left out, since a new first level would move them all.
pub fn estimates(
    run: &StoredRun,
    table: &str,
    is_wanted: impl Fn(&str, &str) -> bool,
) -> Result<IndexMap<Name, (f64, f64)>> {
    let (mut found, column) =
        (IndexMap::new(), if table == "coefficients" { "estimate" } else { "mean" });
    run.rows(table, |row| {
        let is_dummy = || {
            run.manifest
                .model(row.text("model"))
                .is_some_and(|model| model.is_dummy(row.text("term")))
        };
        if is_wanted(row.text("model"), row.text("group"))
            && !is_dummy()
            && let Some(estimate) = row.number(column)
        {
            let name = ["model", "estimator", "group", "equation", "term"]
                .map(|column| row.text(column).to_string());
            found.insert(name, (estimate, row.number("std_error").unwrap_or(0.0)));
        }
    })?;
    Ok(found)
}

pub fn check(gates: &Gates, run: &StoredRun, previous: Option<&StoredRun>) -> Result<Vec<Gate>> {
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
    Ok(found)
}

/// Among thousands of groups some always move, so this looks at the pooled fits, and at the mean
/// over groups for a model that has none.
fn headline(run: &StoredRun) -> Result<IndexMap<Name, (f64, f64)>> {
    let is_unpooled = |model: &str| {
        run.manifest
            .model(model)
            .is_some_and(|facts| facts.sweeps.iter().all(|sweep| !sweep.keys.is_empty()))
    };
    let mut found = estimates(run, "coefficients", |_, group| group == "pooled")?;
    found.extend(estimates(run, "sweep_summary", |model, _| is_unpooled(model))?);
    Ok(found)
}

/// In the earlier run's standard errors. Infinite if an unchanged model has lost an estimate.
fn greatest_move(previous: &StoredRun, run: &StoredRun) -> Result<(f64, String)> {
    let now = headline(run)?;
    let section = |of: &StoredRun, model: &str| {
        let sections = of.manifest.pipeline["model"].as_array()?;
        sections.iter().find(|section| section["name"] == model).cloned()
    };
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
            None if section(previous, model) == section(run, model) => {
                (f64::INFINITY, format!("{what} can no longer be estimated"))
            }
            _ => continue,
        };
        greatest = if moved.0 > greatest.0 { moved } else { greatest };
    }
    Ok(greatest)
}
