//! Each sweep's groups, and which of them could be fitted.

use std::collections::{BTreeMap, HashSet};

use eqla_base::Result;
use eqla_design::FitStatus;
use eqla_results::{FitRow, FittedBy, Rows, Run, SpreadRow, TestRow};
use eqla_spec::plan::POOLED;
use eqla_stats::{TestKind, Verdict};

pub(crate) struct SweepView {
    pub model: String,
    /// Such as `industry=*`.
    pub name: String,
    pub keys: Vec<String>,
    pub groups: Vec<SweptGroup>,
    /// How often the audit gave each verdict, or none.
    pub verdicts: BTreeMap<Option<Verdict>, u64>,
    /// The means across years, if the model sets their lags.
    pub fama_macbeth: Vec<SpreadRow>,
}

pub(crate) struct SweptGroup {
    pub name: String,
    pub labels: Vec<Option<String>>,
    pub n: u64,
    /// The first, if some estimator could not fit it.
    pub failure: Option<FitStatus>,
}

impl SweepView {
    /// The groups that every estimator fitted.
    pub fn fitted(&self) -> u64 {
        self.groups.iter().filter(|group| group.failure.is_none()).count() as u64
    }

    /// The other groups, by status.
    pub fn failures(&self) -> BTreeMap<FitStatus, u64> {
        let mut counts = BTreeMap::new();
        for status in self.groups.iter().filter_map(|group| group.failure) {
            *counts.entry(status).or_default() += 1;
        }
        counts
    }
}

/// The sweeps that have keys. The rows of `fits` come sweep by sweep and group by group, and the
/// manifest says how many groups each sweep has.
pub(super) fn read_sweeps(run: &Run) -> Result<Vec<SweepView>> {
    let mut spreads: Vec<SpreadRow> = run.rows(Rows::All)?;
    spreads.retain(|row| row.lags.is_some());
    let (mut sweeps, mut sweep_of_group) = (Vec::new(), Vec::new());
    for model in &run.manifest.models {
        for facts in model.sweeps.iter().filter(|sweep| !sweep.keys.is_empty()) {
            sweep_of_group.extend(std::iter::repeat_n(sweeps.len(), facts.groups));
            sweeps.push(SweepView {
                model: model.name.clone(),
                name: facts.name.clone(),
                keys: facts.keys.clone(),
                groups: Vec::new(),
                verdicts: BTreeMap::new(),
                fama_macbeth: spreads
                    .extract_if(.., |row| row.model == model.name && row.group == facts.name)
                    .collect(),
            });
        }
    }
    let (mut sweep_of_group, mut current) = (sweep_of_group.into_iter(), None);
    // A group starts at each row of its model's first estimator and equation.
    let mut first: Option<(String, FittedBy, String)> = None;
    run.visit::<FitRow>(Rows::All, |row, cells| {
        if row.group == POOLED {
            return;
        }
        first.take_if(|(model, ..)| model != row.model);
        let (_, estimator, equation) =
            first.get_or_insert_with(|| (row.model.into(), row.estimator, row.equation.into()));
        let starts_group = *estimator == row.estimator && equation == row.equation;
        if starts_group {
            current = sweep_of_group.next();
        }
        let Some(SweepView { keys, groups, .. }) = current.map(|at| &mut sweeps[at]) else {
            return;
        };
        if starts_group {
            let labels = keys.iter().map(|key| cells.label(key)).collect();
            groups.push(SweptGroup {
                name: row.group.to_string(),
                labels,
                n: row.n,
                failure: None,
            });
        }
        if let Some(group) = groups.last_mut() {
            group.failure = group.failure.or(row.status.failure());
        }
    })?;
    count_verdicts(run, &mut sweeps)?;
    Ok(sweeps)
}

fn count_verdicts(run: &Run, sweeps: &mut [SweepView]) -> Result<()> {
    for sweep in
        sweeps.iter_mut().filter(|sweep| run.manifest.section(&sweep.model)["audit"] == true)
    {
        let names: HashSet<&str> = sweep.groups.iter().map(|group| group.name.as_str()).collect();
        run.visit::<TestRow>(Rows::OfTests(&[TestKind::Verdict]), |row, _| {
            if row.model == sweep.model && names.contains(row.group) {
                *sweep.verdicts.entry(row.verdict()).or_default() += 1;
            }
        })?;
    }
    Ok(())
}
