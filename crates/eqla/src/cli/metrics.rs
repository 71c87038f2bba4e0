//! A run's outcome in Prometheus's text format, for node_exporter's textfile collector.

use std::fmt::Write;
use std::time::{Duration, SystemTime};

use eqla_ledger::Status;
use eqla_results::{Manifest, NoticeCount};

pub(super) struct Ending<'a> {
    pub pipeline: &'a str,
    pub exit_code: u8,
    pub is_skipped: bool,
    pub elapsed: Duration,
    /// Of this run if it got as far, or of the latest if it was skipped.
    pub manifest: Option<&'a Manifest>,
}

fn escape(label: &str) -> String {
    label.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
}

pub(super) fn text(ending: &Ending<'_>) -> String {
    let mut text = String::new();
    let mut gauge = |name: &str, help: &str, label: &str, values: Vec<(&str, f64)>| {
        if !values.is_empty() {
            let _ = writeln!(text, "# HELP eqla_{name} {help}\n# TYPE eqla_{name} gauge");
        }
        for (level, value) in values {
            let own = if label.is_empty() {
                String::new()
            } else {
                format!(",{label}=\"{}\"", escape(level))
            };
            let _ = writeln!(
                text,
                "eqla_{name}{{pipeline=\"{}\"{own}}} {value}",
                escape(ending.pipeline)
            );
        }
    };
    let one = |value: f64| vec![("", value)];
    let now = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    gauge("exit_code", "0 if the run was published or skipped.", "", one(ending.exit_code.into()));
    gauge("skipped", "1 if nothing had changed.", "", one(u8::from(ending.is_skipped).into()));
    gauge("end_time_seconds", "When the run ended, in Unix time.", "", one(now.as_secs() as f64));
    gauge("duration_seconds", "How long the run took.", "", one(ending.elapsed.as_secs_f64()));
    if let Some(manifest) = ending.manifest {
        let rows = |name: &str| manifest.count(name) as f64;
        let dropped = Status::ALL.into_iter().filter(|&status| status != Status::Usable);
        gauge("rows_read", "Rows in the input.", "", one(rows("read")));
        gauge("rows_usable", "Rows that passed the screens.", "", one(rows("usable")));
        gauge(
            "rows_dropped",
            "Rows that did not, by reason.",
            "reason",
            dropped.map(|status| (status.name(), rows(status.name()))).collect(),
        );
        let timings = manifest.provenance.timings.iter().filter(|_| !ending.is_skipped);
        gauge(
            "stage_seconds",
            "How long each stage took.",
            "stage",
            timings.map(|(stage, seconds)| (&stage[..], *seconds)).collect(),
        );
        gauge(
            "gate_passed",
            "1 if the gate passed.",
            "gate",
            manifest
                .gates
                .iter()
                .map(|gate| (&gate.gate[..], u8::from(gate.passed).into()))
                .collect(),
        );
    }
    if let Some(notices) = ending.manifest.and_then(|manifest| manifest.notices.as_ref()) {
        text += "# HELP eqla_notices Notices, by code and severity.\n# TYPE eqla_notices gauge\n";
        for NoticeCount { code, severity, count } in notices {
            let [pipeline, code, severity] = [ending.pipeline, code, severity].map(escape);
            let _ = writeln!(
                text,
                "eqla_notices{{pipeline=\"{pipeline}\",code=\"{code}\",severity=\"{severity}\"}} {count}"
            );
        }
    }
    text
}
