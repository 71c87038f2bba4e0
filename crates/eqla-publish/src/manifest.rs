//! `manifest.json`: what was run, on what, and what it wrote.

use std::collections::BTreeMap;

use eqla_ledger::Status;
use eqla_spec::findings::WrittenFile;
use serde_json::{Map, Value, json};

use crate::Results;

/// Raised only when a reader of the old format could misread the new one.
const FORMAT_VERSION: u32 = 1;

/// The facts about a run that its results do not hold.
pub struct Provenance {
    pub product_version: &'static str,
    /// Each file, and its size in bytes.
    pub inputs: Vec<(String, u64)>,
    pub order: &'static str,
    pub passes: u32,
    /// The rows that each executor of a cluster dealt with.
    pub executors: BTreeMap<String, u64>,
    pub threads: usize,
    pub memory_limit: usize,
    pub warnings: Vec<String>,
    /// Seconds for each stage.
    pub timings: Vec<(&'static str, f64)>,
}

pub(crate) fn manifest(
    run_id: &str,
    started: &str,
    results: &Results<'_>,
    provenance: &Provenance,
    outputs: &[WrittenFile],
) -> Value {
    let findings = &results.findings;
    let mut rows = Map::from_iter([("read".to_string(), json!(findings.funnel.rows_read()))]);
    rows.extend(
        Status::ALL
            .map(|status| (status.name().to_string(), json!(findings.funnel.rows_with(status)))),
    );
    rows.insert("repaired".to_string(), json!(findings.funnel.rows_repaired()));
    rows.insert("truncated".to_string(), json!(findings.funnel.rows_truncated()));
    let inputs =
        provenance.inputs.iter().map(|(path, bytes)| json!({ "path": path, "bytes": bytes }));
    let timings =
        provenance.timings.iter().map(|(stage, seconds)| (stage.to_string(), json!(seconds)));
    json!({
        "format_version": FORMAT_VERSION,
        "product_version": provenance.product_version,
        "run_id": run_id,
        "started": started,
        "pipeline": without_nulls(json!(results.plan.resolved)),
        "preparation": Vec::from_iter(results.plan.preparations.iter().map(|step| &step.text)),
        "rows": rows,
        "order": provenance.order,
        "passes": provenance.passes,
        "executors": provenance.executors,
        "threads": provenance.threads,
        "memory_limit": provenance.memory_limit,
        "warnings": provenance.warnings,
        "timings": Map::from_iter(timings),
        "inputs": Vec::from_iter(inputs),
        "outputs": outputs,
    })
}

/// A key that is not set is absent from a pipeline file, since TOML has no null.
fn without_nulls(value: Value) -> Value {
    match value {
        Value::Object(keys) => {
            let set = keys.into_iter().filter(|(_, value)| !value.is_null());
            set.map(|(key, value)| (key, without_nulls(value))).collect()
        }
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        other => other,
    }
}
