//! `manifest.json`: what was run, on what, and what it wrote.

use std::collections::BTreeMap;

use eqla_base::{InputFile, WrittenFile, hive_values};
use eqla_design::System;
use eqla_ledger::Status;
use eqla_spec::Catalog;
use eqla_spec::plan::Plan;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::findings::Blanks;
use crate::fitted::Results;

/// The version of a run folder's format.
///
/// Raised only when a reader of the old format could misread the new one.
pub const FORMAT_VERSION: u32 = 1;

/// The record of a run.
///
/// A key that a release adds must have a default, so that earlier runs still open.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    /// The version of the folder's format.
    pub format_version: u32,
    /// The run's id, which is its folder's name.
    pub run_id: String,
    /// The time at which it started.
    pub started: String,
    /// Whether a gate kept it from being published.
    pub rejected: bool,
    /// The gates that were checked.
    pub gates: Vec<Gate>,
    /// How many notices it has of each kind. `None` for a run that was stored without them.
    #[serde(default)]
    pub notices: Option<Vec<NoticeCount>>,
    /// The rows read, and how many had each status.
    pub rows: IndexMap<String, u64>,
    /// The run that was the latest when this one ended.
    pub previous: Option<Previous>,
    /// The resolved pipeline.
    pub pipeline: Value,
    /// The preparations as written, in the order that they were applied.
    pub preparation: Vec<String>,
    /// The models.
    pub models: Vec<ModelFacts>,
    /// The tables of descriptive statistics.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub describes: Vec<DescribeFacts>,
    /// The firms past the filter, if the input is a panel.
    #[serde(default)]
    pub firms: Option<u64>,
    /// The amounts that were a word for missing, by column.
    pub missing_words: IndexMap<String, u64>,
    /// What was blank.
    #[serde(default)]
    pub blanks: Blanks,
    /// A signature that is equal in two runs whose panels' digests are of the same amounts.
    pub digest_of: Option<String>,
    /// How it was run.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The files that it wrote.
    pub outputs: Vec<WrittenFile>,
}

/// The facts about a run that its results do not hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Provenance {
    /// The version of eqla that made it.
    pub product_version: String,
    /// The run whose moments it was fitted from.
    pub refit_of: Option<String>,
    /// How the rows came to be in order.
    pub order: String,
    /// The number of passes over the rows.
    pub passes: u32,
    /// How often it read the rows that it had kept, in place of the input.
    #[serde(default)]
    pub replays: u32,
    /// The rows that each executor of a cluster dealt with.
    pub executors: BTreeMap<String, u64>,
    /// The threads that it had.
    pub threads: usize,
    /// Its memory limit, in bytes.
    pub memory_limit: usize,
    /// The warnings that it printed.
    pub warnings: Vec<String>,
    /// Seconds for each stage.
    pub timings: IndexMap<String, f64>,
    /// The files that it read.
    pub inputs: Vec<InputFile>,
}

/// The notices of one code and severity.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NoticeCount {
    /// Their code.
    pub code: String,
    /// Their severity.
    pub severity: String,
    /// Their number.
    pub count: u64,
}

/// What a manifest keeps of the run before.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Previous {
    /// That run's id.
    pub run_id: String,
    /// Its counts of rows.
    pub rows: IndexMap<String, u64>,
}

/// What a reader needs to know of one model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModelFacts {
    /// Its name.
    pub name: String,
    /// The effects that have dummies.
    pub effects: Vec<String>,
    /// The terms that are no dummies of those, though their names start alike, such as `year=2003:x`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub products: Vec<String>,
    /// The absorbed effects, with `#` between crossed keys. The first release did not store them.
    #[serde(default)]
    pub absorbed: Option<Vec<String>>,
    /// The keys that errors are clustered by, likewise.
    #[serde(default)]
    pub cluster: Option<Vec<String>>,
    /// Its sweeps, in the order of the tables' rows.
    pub sweeps: Vec<SweepFacts>,
}

/// What a reader needs to know of one table of descriptive statistics.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DescribeFacts {
    /// Its name.
    pub name: String,
    /// Its variables that are winsorised.
    pub winsorised: Vec<String>,
}

/// What a reader needs to know of one sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SweepFacts {
    /// The name of all its groups together.
    pub name: String,
    /// Its keys.
    pub keys: Vec<String>,
    /// The number of its groups.
    pub groups: usize,
}

/// The unbalanced share of the rows whose identities were checked. `None` if there are none.
pub fn unbalanced_share(rows: impl Fn(Status) -> u64) -> Option<f64> {
    let checked: u64 =
        [Status::Unbalanced, Status::ZeroSize, Status::Usable].map(&rows).iter().sum();
    (checked > 0).then(|| rows(Status::Unbalanced) as f64 / checked as f64)
}

/// The resolved pipeline, as a manifest stores it.
pub fn pipeline_json(plan: &Plan) -> Value {
    without_nulls(json!(plan.resolved))
}

impl Manifest {
    /// The manifest of a run whose gates are still to be checked.
    pub fn new(
        run_id: &str,
        started: String,
        results: &Results<'_>,
        catalog: &Catalog,
        digest_of: Option<String>,
        provenance: Provenance,
        outputs: Vec<WrittenFile>,
    ) -> Self {
        let (plan, funnel) = (results.plan, &results.findings.funnel);
        let statuses = Status::ALL.map(|status| (status.name(), funnel.rows_with(status)));
        let rows = [("read", funnel.rows_read())].into_iter().chain(statuses);
        let rows = rows
            .chain([("repaired", funnel.rows_repaired()), ("truncated", funnel.rows_truncated())]);
        let models = results.models.iter().map(|result| ModelFacts {
            name: result.model.name.clone(),
            effects: result.model.system.effect_names().collect(),
            products: products(&result.model.system),
            absorbed: Some(result.model.system.absorbed_names()),
            cluster: Some(result.model.cluster.clone()),
            sweeps: Vec::from_iter(result.sweeps.iter().map(|own| SweepFacts {
                name: own.sweep.name(),
                keys: own.sweep.keys.clone(),
                groups: own.fit.groups.len(),
            })),
        });
        let mut notices = BTreeMap::new();
        results
            .notices
            .iter()
            .for_each(|own| *notices.entry((own.severity, own.code)).or_default() += 1);
        let notices = notices.into_iter().map(|((severity, code), count)| NoticeCount {
            code: code.name().into(),
            severity: severity.name().into(),
            count,
        });
        let words = results.findings.missing_words.iter();
        Self {
            format_version: FORMAT_VERSION,
            run_id: run_id.to_string(),
            started,
            rejected: false,
            gates: Vec::new(),
            notices: Some(notices.collect()),
            rows: rows.map(|(name, rows)| (name.to_string(), rows)).collect(),
            previous: None,
            pipeline: pipeline_json(plan),
            preparation: plan.preparations.iter().map(|step| step.text.clone()).collect(),
            models: models.collect(),
            describes: plan
                .describes
                .iter()
                .map(|own| DescribeFacts {
                    name: own.name.clone(),
                    winsorised: own.winsorised.clone(),
                })
                .collect(),
            firms: Some(results.findings.firms).filter(|&firms| firms > 0),
            missing_words: words
                .map(|(&at, &count)| (catalog.columns()[at].name.clone(), count))
                .collect(),
            blanks: results.findings.blanks.clone(),
            digest_of,
            provenance,
            outputs,
        }
    }

    /// The text of `manifest.json`.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("plain data always encodes") + "\n"
    }

    /// One of the counts of rows. Zero if the run has no such count.
    pub fn count(&self, name: &str) -> u64 {
        self.rows.get(name).copied().unwrap_or(0)
    }

    /// The resolved pipeline, as a file that runs.
    pub fn pipeline_toml(&self) -> String {
        toml::to_string(&self.pipeline).unwrap_or_default()
    }

    /// Whether a term of a model is a level of one of its effects.
    pub fn is_dummy(&self, model: &str, term: &str) -> bool {
        self.model(model).is_some_and(|facts| {
            facts.effects.iter().any(|key| starts_with_level(term, key))
                && !facts.products.iter().any(|own| own == term)
        })
    }

    /// A model's section of the resolved pipeline. Null if it has none.
    pub fn section(&self, model: &str) -> &Value {
        let mut sections = self.pipeline["model"].as_array().into_iter().flatten();
        sections.find(|section| section["name"] == model).unwrap_or(&Value::Null)
    }

    /// The model of that name.
    pub fn model(&self, name: &str) -> Option<&ModelFacts> {
        self.models.iter().find(|model| model.name == name)
    }

    /// The keys that the cleaned panel is partitioned by.
    pub fn partitions(&self) -> Vec<String> {
        let first = self.outputs.iter().find_map(|file| file.path.strip_prefix("panel/"));
        hive_values(first.unwrap_or_default()).into_iter().map(|(key, _)| key).collect()
    }
}

fn starts_with_level(term: &str, key: &str) -> bool {
    term.strip_prefix(key).is_some_and(|rest| rest.starts_with('='))
}

fn products(system: &System) -> Vec<String> {
    let names = system.variables.iter().map(|variable| &variable.name);
    names
        .filter(|name| system.effect_names().any(|key| starts_with_level(name, &key)))
        .cloned()
        .collect()
}

/// A key that is not set is absent from a pipeline file, since TOML has no null.
fn without_nulls(value: Value) -> Value {
    match value {
        Value::Object(keys) => {
            let keys = keys.into_iter().map(|(key, value)| (key, without_nulls(value)));
            keys.filter(|(_, value)| !value.is_null() && *value != json!({})).collect()
        }
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        other => other,
    }
}

/// One gate, and how a run fared.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gate {
    /// Its key in the pipeline.
    pub gate: String,
    /// Its limit.
    pub limit: f64,
    /// The run's figure. `None` if there is nothing to compare with, or an estimate has gone.
    pub value: Option<f64>,
    /// Whether the run passed it.
    pub passed: bool,
    /// Words for the reader.
    pub note: String,
}
