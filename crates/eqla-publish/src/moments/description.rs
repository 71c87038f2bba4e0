//! `moments.json`, and writing it beside the cells.

use bytes::Bytes;
use eqla_base::{ColumnKind, Result, WrittenFile};
use eqla_results::{
    Described, EncodingError, Gaps, MOMENT_CELLS, MOMENT_DESCRIPTION, Results, SampleCounts,
};
use eqla_spec::plan::{Keyed, Named, Plan, Sample};
use eqla_spec::{Catalog, Slot};
use serde::{Deserialize, Serialize};

use super::cells;
use super::signature::Signatures;

/// The moments that a run stored, with what they were gathered under.
#[derive(Serialize, Deserialize)]
pub struct StoredMoments {
    /// The columns of the input and of each lookup.
    pub(super) columns: Vec<Vec<(String, ColumnKind)>>,
    /// The positions among those of the columns of long whole numbers.
    #[serde(default)]
    pub(super) long_columns: Vec<usize>,
    pub(super) rows: String,
    pub(super) panel: Option<String>,
    pub(super) samples: Vec<StoredSample>,
    pub(super) summaries: Vec<(String, Described)>,
    pub(super) gaps: Gaps,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSample {
    pub(super) selection: String,
    /// Absorbing effects changes the rows and the moments, and does so for each sweep anew.
    pub(super) absorbed: Option<String>,
    /// Whether its effects were absorbed by iteration, which leaves too little to fit again from.
    #[serde(default)]
    pub(super) is_iterated: bool,
    /// Which of the jurisdiction and the industry its rows need. `None` in the first release, where they needed both.
    #[serde(default)]
    pub(super) keyed: Option<String>,
    pub(super) keys: Vec<String>,
    pub(super) variables: Vec<String>,
    /// Without the needs that no row can lack.
    pub(super) counts: SampleCounts,
}

impl StoredSample {
    pub fn describe(plan: &Plan, at: usize, signatures: &mut Signatures<'_>) -> Self {
        let sample: &Sample = &plan.samples[at];
        let mut sweeps = plan
            .models
            .iter()
            .flat_map(|model| model.sweeps.iter().map(move |sweep| (model, sweep)));
        let absorbed = sweeps.find(|(_, sweep)| sweep.sample == at).and_then(|(model, sweep)| {
            let absorb = model.system.absorb.as_ref()?;
            let keys: Vec<&String> = sample.cell_keys.iter().map(|key| &key.name).collect();
            Some(serde_json::json!([absorb.firm, absorb.factors, sweep.keys, keys]).to_string())
        });
        Self {
            selection: signatures.selection(sample),
            keys: sample.cell_keys.iter().map(|key| signatures.slot(key.slot)).collect(),
            variables: sample.variables.iter().map(|&slot| signatures.slot(slot)).collect(),
            counts: SampleCounts::default(),
            is_iterated: false,
            keyed: Some(match &sample.keyed {
                Keyed::All => "all".to_string(),
                Keyed::Only(keys) => signatures.all(keys),
            }),
            absorbed,
        }
    }
}

pub(super) fn panel_signature(plan: &Plan, signatures: &mut Signatures<'_>) -> Option<String> {
    let panel = plan.panel.as_ref()?;
    let columns = [&panel.keys, &panel.values, &panel.partition_by].map(|columns| {
        let slots: Vec<Slot> = columns.iter().map(|column| column.slot).collect();
        (Vec::from_iter(columns.iter().map(|Named { name, .. }| name)), signatures.all(&slots))
    });
    Some(
        serde_json::json!([columns, panel.digested.as_ref().map(|slots| signatures.all(slots))])
            .to_string(),
    )
}

pub(crate) fn encode_moments(
    results: &Results<'_>,
    catalog: &Catalog,
) -> Result<Vec<(WrittenFile, Bytes)>, EncodingError> {
    let (plan, findings) = (results.plan, &results.findings);
    let mut signatures = Signatures::new(plan, catalog);
    let mut samples = Vec::new();
    for (at, (sample, found)) in plan.samples.iter().zip(&findings.samples).enumerate() {
        let lacking = sample
            .needs
            .iter()
            .zip(&found.counts.lacking)
            .filter(|(need, _)| plan.can_lack(need.slot));
        let counts = SampleCounts {
            lacking: lacking.map(|(_, &rows)| rows).collect(),
            ..found.counts.clone()
        };
        let is_iterated = found.cells.cells().iter().any(|cell| cell.absorbed.is_some());
        samples.push(StoredSample {
            counts,
            is_iterated,
            ..StoredSample::describe(plan, at, &mut signatures)
        });
    }
    let tables = catalog.columns().chunk_by(|a, b| a.table == b.table);
    let summaries = plan.summaries.iter().zip(&findings.summaries);
    let stored = StoredMoments {
        columns: tables
            .map(|table| table.iter().map(|column| (column.name.clone(), column.kind)).collect())
            .collect(),
        long_columns: (0..catalog.columns().len())
            .filter(|&at| catalog.columns()[at].is_long)
            .collect(),
        rows: signatures.rows(),
        panel: panel_signature(plan, &mut signatures),
        summaries: summaries
            .map(|(summary, found)| (signatures.slot(summary.variable.slot), found.clone()))
            .collect(),
        gaps: findings.gaps.clone(),
        samples,
    };
    let rows = findings.samples.iter().map(|sample| sample.cells.cells().len() as u64).sum();
    let file = |path: &str, rows, bytes: Vec<u8>| {
        (WrittenFile::new(path.to_string(), bytes.len(), rows), bytes.into())
    };
    Ok(vec![
        file(MOMENT_CELLS, Some(rows), cells::encode(&findings.samples)?),
        file(MOMENT_DESCRIPTION, None, serde_json::to_vec(&stored)?),
    ])
}
