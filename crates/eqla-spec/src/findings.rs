//! What a pass over the rows finds, in the order of the plan that asked for it. The engine
//! fills these in and the publisher writes them, and neither needs to know the other.

use eqla_ledger::Status;
use eqla_stats::{CellTable, Description, Label, Part};
use serde::{Deserialize, Serialize};

#[derive(Debug, Default)]
pub struct Findings {
    pub funnel: Vec<FunnelRow>,
    pub summaries: Vec<Described>,
    pub samples: Vec<SampleFindings>,
    pub panel_files: Vec<WrittenFile>,
}

impl Findings {
    pub fn rows_read(&self) -> u64 {
        self.funnel.iter().map(|row| row.rows).sum()
    }

    pub fn rows_with(&self, status: Status) -> u64 {
        self.funnel.iter().filter(|row| row.status == status).map(|row| row.rows).sum()
    }

    pub fn rows_repaired(&self) -> u64 {
        self.funnel.iter().map(|row| row.repaired).sum()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FunnelRow {
    pub jurisdiction: Label,
    pub industry: Label,
    pub year: Option<i32>,
    pub status: Status,
    pub rows: u64,
    pub repaired: u64,
}

/// Adds up the rows that have the same keys and status, and sorts by those.
pub fn merge_funnels(mut rows: Vec<FunnelRow>) -> Vec<FunnelRow> {
    fn key(row: &FunnelRow) -> (&Label, &Label, Option<i32>, Status) {
        (&row.jurisdiction, &row.industry, row.year, row.status)
    }
    rows.sort_by(|a, b| key(a).cmp(&key(b)));
    rows.dedup_by(|later, kept| {
        let is_same = key(later) == key(kept);
        if is_same {
            kept.rows += later.rows;
            kept.repaired += later.repaired;
        }
        is_same
    });
    rows
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Described {
    /// Text and dates have no summary.
    pub is_numeric: bool,
    pub parts: Vec<(Part, Description)>,
}

impl Described {
    pub fn merge(&mut self, other: &Self) {
        self.is_numeric &= other.is_numeric;
        self.parts.iter_mut().zip(&other.parts).for_each(|(own, more)| own.1.merge(&more.1));
    }
}

#[derive(Debug)]
pub struct SampleFindings {
    pub counts: SampleCounts,
    pub cells: CellTable,
}

/// What became of the rows that have their keys, in one sample.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SampleCounts {
    /// By the model's `where`.
    pub filtered: u64,
    /// For each of the sample's needs.
    pub lacking: Vec<u64>,
    pub used: u64,
}

impl SampleCounts {
    pub fn merge(&mut self, other: &Self) {
        self.filtered += other.filtered;
        self.lacking.resize(other.lacking.len(), 0);
        self.lacking.iter_mut().zip(&other.lacking).for_each(|(own, more)| *own += more);
        self.used += other.used;
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WrittenFile {
    /// From the folder that it was written to.
    pub path: String,
    pub bytes: u64,
    pub rows: Option<u64>,
}
