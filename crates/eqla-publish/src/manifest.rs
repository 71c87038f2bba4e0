//! `manifest.json`: what was run, on what, and what it wrote.

use std::collections::BTreeMap;

use eqla_ledger::Status;
use eqla_spec::findings::{InputFile, WrittenFile};
use eqla_spec::{Catalog, Plan, Signatures};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Results;
use crate::gates::Gate;

pub(crate) const MANIFEST: &str = "manifest.json";

/// Raised only when a reader of the old format could misread the new one.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// A key that a release adds must have a default, so that earlier runs still open.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u32,
    pub run_id: String,
    pub started: String,
    /// Whether a gate kept it from being published.
    pub rejected: bool,
    pub gates: Vec<Gate>,
    pub rows: IndexMap<String, u64>,
    /// The run that was the latest when this one ended.
    pub previous: Option<Previous>,
    pub pipeline: Value,
    pub preparation: Vec<String>,
    pub models: Vec<ModelFacts>,
    /// By column, the amounts that were a word for missing.
    pub missing_words: IndexMap<String, u64>,
    /// Equal in two runs whose panels' digests are of the same amounts.
    pub digest_of: Option<String>,
    #[serde(flatten)]
    pub provenance: Provenance,
    pub outputs: Vec<WrittenFile>,
}

/// The facts about a run that its results do not hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Provenance {
    pub product_version: String,
    /// The run whose moments it was fitted from.
    pub refit_of: Option<String>,
    pub order: String,
    pub passes: u32,
    /// The rows that each executor of a cluster dealt with.
    pub executors: BTreeMap<String, u64>,
    pub threads: usize,
    pub memory_limit: usize,
    pub warnings: Vec<String>,
    /// Seconds for each stage.
    pub timings: IndexMap<String, f64>,
    pub inputs: Vec<InputFile>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Previous {
    pub run_id: String,
    pub rows: IndexMap<String, u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModelFacts {
    pub name: String,
    pub effects: Vec<String>,
    /// In the order of the tables' rows.
    pub sweeps: Vec<SweepFacts>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SweepFacts {
    pub name: String,
    pub keys: Vec<String>,
    pub groups: usize,
}

impl ModelFacts {
    pub fn is_dummy(&self, term: &str) -> bool {
        self.effects
            .iter()
            .any(|key| term.strip_prefix(key).is_some_and(|rest| rest.starts_with('=')))
    }
}

/// Of the rows whose identities were checked. `None` if there are none.
pub fn unbalanced_share(rows: impl Fn(Status) -> u64) -> Option<f64> {
    let checked: u64 =
        [Status::Unbalanced, Status::ZeroSize, Status::Usable].map(&rows).iter().sum();
    (checked > 0).then(|| rows(Status::Unbalanced) as f64 / checked as f64)
}

pub fn pipeline_json(plan: &Plan) -> Value {
    without_nulls(json!(plan.resolved))
}

impl Manifest {
    pub(crate) fn new(
        run_id: &str,
        started: String,
        results: &Results<'_>,
        catalog: &Catalog,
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
            sweeps: Vec::from_iter(result.sweeps.iter().map(|own| SweepFacts {
                name: own.sweep.name(),
                keys: own.sweep.keys.clone(),
                groups: own.fit.groups.len(),
            })),
        });
        let words = results.findings.missing_words.iter();
        let digested = plan.panel.as_ref().and_then(|panel| panel.digested.as_ref());
        Self {
            format_version: FORMAT_VERSION,
            run_id: run_id.to_string(),
            started,
            rejected: false,
            gates: Vec::new(),
            rows: rows.map(|(name, rows)| (name.to_string(), rows)).collect(),
            previous: None,
            pipeline: pipeline_json(plan),
            preparation: plan.preparations.iter().map(|step| step.text.clone()).collect(),
            models: models.collect(),
            missing_words: words
                .map(|(&at, &count)| (catalog.columns()[at].name.clone(), count))
                .collect(),
            digest_of: digested.map(|slots| Signatures::new(plan, catalog).all(slots)),
            provenance,
            outputs,
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("plain data always encodes") + "\n"
    }

    pub fn count(&self, name: &str) -> u64 {
        self.rows.get(name).copied().unwrap_or(0)
    }

    /// The resolved pipeline, as a file that runs.
    pub fn pipeline_toml(&self) -> String {
        toml::to_string(&self.pipeline).unwrap_or_default()
    }

    pub fn model(&self, name: &str) -> Option<&ModelFacts> {
        self.models.iter().find(|model| model.name == name)
    }

    pub fn partitions(&self) -> Vec<String> {
        let first = self.outputs.iter().find_map(|file| file.path.strip_prefix("panel/"));
        crate::stored::folder_values(first.unwrap_or_default())
            .into_iter()
            .map(|(key, _)| key)
            .collect()
    }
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
