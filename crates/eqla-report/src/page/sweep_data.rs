//! Each sweep's groups and estimates, as many of them as the page has room for.

use std::collections::BTreeMap;

use eqla_publish::{Row, StoredRun};
use eqla_spec::Result;
use indexmap::IndexMap;

use crate::estimates::{POOLED, Test};

/// For all sweeps together, which keeps the page under 5 MB.
const BUDGET_BYTES: usize = 3_000_000;
const BYTES_FOR_A_VALUE: usize = 24;
const BYTES_FOR_A_SERIES: usize = 3500;
const BYTES_FOR_A_CELL: usize = 90;
/// Along each side of a heat map.
pub(super) const MOST_LEVELS: usize = 60;

pub(super) struct Sweep {
    pub model: String,
    name: String,
    pub keys: Vec<String>,
    pub groups: Vec<SweptGroup>,
    /// By status, the groups that some estimator could not fit.
    pub failures: BTreeMap<String, u64>,
    /// By estimator, equation and term. The last estimator comes first, as the one aimed at.
    pub series: IndexMap<[String; 3], Series>,
    pub series_left_out: usize,
    pub tests: Vec<Test>,
}

pub(super) struct SweptGroup {
    name: String,
    pub labels: Vec<Option<String>>,
    pub n: u64,
    pub is_thin: bool,
    has_failed: bool,
}

pub(super) struct Series {
    /// The groups that it is estimated in, with the estimate and its error.
    pub values: Vec<(usize, f64, f64)>,
    pub mean: Option<f64>,
    pub t: Option<f64>,
    pub quartiles: [Option<f64>; 3],
}

pub(super) fn read(run: &StoredRun) -> Result<Vec<Sweep>> {
    let mut sweeps = groups(run)?;
    run.rows("sweep_summary", |row| {
        let Some(sweep) = of_all_groups(&mut sweeps, row) else { return };
        let quartiles =
            ["lower_quartile", "median", "upper_quartile"].map(|column| row.number(column));
        let series = Series {
            values: Vec::new(),
            mean: row.number("mean"),
            t: row.number("fama_macbeth_t"),
            quartiles,
        };
        sweep.series.insert(
            ["estimator", "equation", "term"].map(|column| row.text(column).to_string()),
            series,
        );
    })?;
    run.rows("tests", |row| {
        if row.text("group").ends_with('*') {
            of_all_groups(&mut sweeps, row)
                .into_iter()
                .for_each(|sweep| sweep.tests.push(Test::read(row)));
        }
    })?;
    let share = BUDGET_BYTES / sweeps.len().max(1);
    for sweep in &mut sweeps {
        let estimators: Vec<String> = sweep.series.keys().map(|name| name[0].clone()).collect();
        sweep.series.sort_by_cached_key(|name, _| {
            (
                std::cmp::Reverse(estimators.iter().position(|known| *known == name[0])),
                name[2] == "intercept",
            )
        });
        let cells = sweep.groups.len().min(MOST_LEVELS.pow(sweep.keys.len().min(2) as u32));
        let room = share.saturating_sub(cells * BYTES_FOR_A_CELL)
            / (cells * BYTES_FOR_A_VALUE + BYTES_FOR_A_SERIES);
        sweep.series_left_out = sweep.series.len().saturating_sub(room);
        sweep.series.truncate(room);
    }
    estimates(run, &mut sweeps)?;
    Ok(sweeps)
}

fn of_all_groups<'a>(sweeps: &'a mut [Sweep], row: Row<'_>) -> Option<&'a mut Sweep> {
    sweeps
        .iter_mut()
        .find(|sweep| sweep.model == row.text("model") && sweep.name == row.text("group"))
}

/// The rows of `fits` come sweep by sweep, and the manifest says how many groups each has.
fn groups(run: &StoredRun) -> Result<Vec<Sweep>> {
    let facts = run
        .manifest
        .models
        .iter()
        .flat_map(|model| model.sweeps.iter().map(move |sweep| (model, sweep)));
    let facts: Vec<_> =
        facts.filter(|(_, sweep)| !sweep.keys.is_empty() && sweep.groups > 0).collect();
    let mut sweeps: Vec<Sweep> = Vec::new();
    let mut first_fit = (String::new(), String::new());
    run.rows("fits", |row| {
        let fit = (row.text("estimator"), row.text("equation"));
        if row.text("group") == POOLED {
            return;
        }
        let is_new_model = sweeps.last().is_none_or(|sweep| sweep.model != row.text("model"));
        if is_new_model {
            first_fit = (fit.0.to_string(), fit.1.to_string());
        }
        if fit == (&first_fit.0[..], &first_fit.1[..]) {
            if sweeps
                .last()
                .is_none_or(|sweep| sweep.groups.len() == facts[sweeps.len() - 1].1.groups)
            {
                let Some((model, sweep)) = facts.get(sweeps.len()) else { return };
                let (groups, failures, series, series_left_out, tests) = Default::default();
                sweeps.push(Sweep {
                    model: model.name.clone(),
                    name: sweep.name.clone(),
                    keys: sweep.keys.clone(),
                    groups,
                    failures,
                    series,
                    series_left_out,
                    tests,
                });
            }
            let Some(sweep) = sweeps.last_mut() else { return };
            let labels = sweep.keys.iter().map(|key| row.key(key)).collect();
            sweep.groups.push(SweptGroup {
                name: row.text("group").to_string(),
                labels,
                n: row.count("n"),
                is_thin: false,
                has_failed: false,
            });
        }
        let status = row.text("status");
        let Some(Sweep { groups, failures, .. }) = sweeps.last_mut().filter(|_| status != "ok")
        else {
            return;
        };
        if let Some(group) = groups.last_mut().filter(|group| !group.has_failed) {
            (group.has_failed, group.is_thin) = (true, status == "too_few_rows");
            *failures.entry(status.to_string()).or_default() += 1;
        }
    })?;
    Ok(sweeps)
}

/// The rows of `coefficients` come in the same order of groups, so one cursor finds each.
fn estimates(run: &StoredRun, sweeps: &mut [Sweep]) -> Result<()> {
    let (mut at, mut group, mut last_series) = (0, 0, 0);
    run.rows("coefficients", |row| {
        let (model, name) = (row.text("model"), row.text("group"));
        if name == POOLED {
            return;
        }
        while let Some(sweep) = sweeps.get(at) {
            match sweep.groups.get(group) {
                Some(own) if own.name == name && sweep.model == model => break,
                Some(_) => group += 1,
                None => (at, group) = (at + 1, 0),
            }
        }
        let Some(Sweep { series, .. }) = sweeps.get_mut(at) else { return };
        let wanted = ["estimator", "equation", "term"].map(|column| row.text(column));
        let is_it = |&at: &usize| {
            series
                .get_index(at)
                .is_some_and(|(name, _)| name[2] == wanted[2] && name[..2] == wanted[..2])
        };
        // It is mostly the one after the last.
        let found = (last_series + 1..series.len()).chain(0..=last_series).find(is_it);
        if let Some((found, estimate)) = found.zip(row.number("estimate")) {
            series[found].values.push((group, estimate, row.number("std_error").unwrap_or(0.0)));
            last_series = found;
        }
    })
}
