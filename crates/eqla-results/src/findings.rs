//! What a pass over the rows finds, in the order of the plan that asked for it. The engine
//! fills these in and the publisher writes them, and neither needs to know the other.

use std::collections::{BTreeMap, BTreeSet};

use eqla_base::WrittenFile;
use eqla_ledger::Status;
use eqla_moments::{CellTable, Central, Description, Label, Part};
use eqla_spec::plan::Sample;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

/// What the passes found in the rows.
#[derive(Debug, Default)]
pub struct Findings {
    /// Every row read, by status.
    pub funnel: Funnel,
    /// The gaps in the identities.
    pub gaps: Gaps,
    /// The amounts that were a word for missing, by source column.
    pub missing_words: BTreeMap<usize, u64>,
    /// The blanks that an amount did without, by source column.
    pub filled: BTreeMap<usize, u64>,
    /// What was blank, by name.
    pub blanks: Blanks,
    /// The firms that seem to report each quarter.
    pub quarterly_firms: u64,
    /// The firms past the filter. Zero if the table is no panel.
    pub firms: u64,
    /// For each describe, each of its sweeps and each of its variables in turn, the groups that have values.
    pub distributions: Vec<BTreeMap<Vec<Label>, Distributed>>,
    /// For each lookup, the rows past the filter that found no match, and those of them that lack a key.
    pub unmatched: Vec<[u64; 2]>,
    /// What was counted of each mapped slot.
    pub columns: Vec<ColumnCounts>,
    /// The first, in the order of text, whose key has a typographic character.
    pub typographic_firm: Option<String>,
    /// Each summarised variable.
    pub summaries: Vec<Described>,
    /// Each sample's counts and cells.
    pub samples: Vec<SampleFindings>,
    /// The files of the cleaned panel.
    pub panel_files: Vec<WrittenFile>,
    /// The files of residuals.
    pub residual_files: Vec<WrittenFile>,
    /// The files of matched or winsorised residuals.
    pub adjusted_files: Vec<WrittenFile>,
}

/// Every row read, by jurisdiction, industry, year and status.
#[derive(Debug, Default)]
pub struct Funnel {
    cells: Vec<FunnelCell>,
    totals: [u64; Status::ALL.len()],
    repaired: u64,
    truncated: u64,
}

/// The rows of one jurisdiction and industry.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FunnelCell {
    /// The jurisdiction.
    pub jurisdiction: Label,
    /// The industry.
    pub industry: Label,
    /// Its rows by year and status.
    pub lines: Vec<FunnelLine>,
}

/// The rows of one year that have one status.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct FunnelLine {
    /// The year.
    pub year: Option<i32>,
    /// The status.
    pub status: Status,
    /// The number of rows.
    pub rows: u64,
    /// The rows that had a gap closed.
    pub repaired: u64,
    /// The rows that lost a value to `truncate`.
    pub truncated: u64,
}

impl Funnel {
    /// Adds up what has the same keys and status, and sorts by those.
    pub fn new(pieces: impl IntoIterator<Item = FunnelCell>) -> Self {
        let mut merged: BTreeMap<(Label, Label), Vec<FunnelLine>> = BTreeMap::new();
        for piece in pieces {
            merged.entry((piece.jurisdiction, piece.industry)).or_default().extend(piece.lines);
        }
        let mut funnel = Self::default();
        for ((jurisdiction, industry), mut pieces) in merged {
            pieces.sort_by_key(|line| (line.year, line.status));
            let mut lines = Vec::new();
            for same in pieces.chunk_by(|a, b| (a.year, a.status) == (b.year, b.status)) {
                let rows = same.iter().map(|line| line.rows).sum();
                let repaired = same.iter().map(|line| line.repaired).sum();
                funnel.totals[same[0].status as usize] += rows;
                let truncated = same.iter().map(|line| line.truncated).sum();
                funnel.repaired += repaired;
                funnel.truncated += truncated;
                lines.push(FunnelLine { rows, repaired, truncated, ..same[0] });
            }
            funnel.cells.push(FunnelCell { jurisdiction, industry, lines });
        }
        funnel
    }

    /// The cells, in the order of their labels.
    pub fn cells(&self) -> &[FunnelCell] {
        &self.cells
    }

    /// The number of rows read.
    pub fn rows_read(&self) -> u64 {
        self.totals.iter().sum()
    }

    /// The number of rows that have a status.
    pub fn rows_with(&self, status: Status) -> u64 {
        self.totals[status as usize]
    }

    /// The number of rows that lost a value to `truncate`.
    pub fn rows_truncated(&self) -> u64 {
        self.truncated
    }

    /// The number of rows that had a gap closed.
    pub fn rows_repaired(&self) -> u64 {
        self.repaired
    }
}

/// How many rows with flows miss each identity by how much, in the input's units.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Gaps([[u64; GAP_LIMITS.len()]; 2]);

/// The upper ends of the bins. The first holds the rows that balance exactly.
#[rustfmt::skip]
const GAP_LIMITS: [f64; 17] = [
    0.0, 1e-6, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, f64::INFINITY,
];

impl Gaps {
    /// Counts some rows' gaps. `identity` is 0 for cash and 1 for earnings. NaN is no gap.
    pub fn add(&mut self, identity: usize, gaps: &[f64]) {
        let bins = &mut self.0[identity];
        for chunk in gaps.chunks(64) {
            bins[0] += chunk.iter().map(|&gap| u64::from(gap == 0.0)).sum::<u64>();
            // Most rows balance, and which do not is more than the processor can guess.
            let mut missing =
                chunk.iter().rfold(0u64, |bits, gap| bits << 1 | u64::from(gap.abs() > 0.0));
            while missing != 0 {
                let gap = chunk[missing.trailing_zeros() as usize].abs();
                bins[GAP_LIMITS.iter().map(|&limit| usize::from(limit < gap)).sum::<usize>()] += 1;
                missing &= missing - 1;
            }
        }
    }

    /// Adds another task's counts.
    pub fn merge(&mut self, other: &Self) {
        let pairs = self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened());
        pairs.for_each(|(own, more)| *own += more);
    }

    /// The bins that have rows: identity, the size that they are above, the size up to, and rows.
    pub fn bins(&self) -> impl Iterator<Item = (&'static str, f64, f64, u64)> {
        let all = ["cash", "earnings"].into_iter().zip(self.0).flat_map(|(identity, bins)| {
            let bin = move |at: usize| {
                (identity, GAP_LIMITS[at.saturating_sub(1)], GAP_LIMITS[at], bins[at])
            };
            (0..bins.len()).map(bin)
        });
        all.filter(|bin| bin.3 > 0)
    }
}

/// Counts of one mapped slot's values, over the rows past the filter.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct ColumnCounts {
    /// The missing ones.
    pub missing: u64,
    /// Of an item that must be positive, the negative ones. A few among many may be passed over.
    pub negative: u64,
    /// Of such an item, at least the positive ones.
    pub positive: u64,
}

/// What was blank in the rows past the filter, the commonest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Blanks {
    /// The rows that lack each key, item or other column in use.
    pub missing: IndexMap<String, u64>,
    /// The rows in which each column was blank and its item had a value all the same.
    pub filled: IndexMap<String, u64>,
}

/// The currencies of a sample's rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Currencies {
    /// The keys that its sweeps divide by.
    pub keys: Vec<String>,
    /// Each combination of their labels, with each of its currencies.
    pub found: BTreeSet<(Vec<Label>, String)>,
}

/// The summary of one variable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Described {
    /// Whether it holds numbers. Text and dates have no summary.
    pub is_numeric: bool,
    /// The description of each part of its values.
    pub parts: Vec<(Part, Description)>,
}

impl Described {
    /// Adds another task's values.
    pub fn merge(&mut self, other: &Self) {
        self.is_numeric &= other.is_numeric;
        self.parts.iter_mut().zip(&other.parts).for_each(|(own, more)| own.1.merge(&more.1));
    }
}

/// The percentiles that a describe gives.
pub const DESCRIBED_PERCENTS: [f64; 5] = [1.0, 25.0, 50.0, 75.0, 99.0];

/// One variable's values in one group.
#[derive(Clone, Debug)]
pub struct Distributed {
    /// Their moments and range.
    pub shape: Central,
    /// One for each of the [`DESCRIBED_PERCENTS`].
    pub percentiles: Vec<f64>,
}

/// What was found of one sample.
#[derive(Debug, Default)]
pub struct SampleFindings {
    /// What became of its rows.
    pub counts: SampleCounts,
    /// Its moments.
    pub cells: CellTable,
}

/// What became of the rows that have their keys, in one sample.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SampleCounts {
    /// The rows that fail the model's `where`.
    pub filtered: u64,
    /// The rows dropped for each of the sample's needs.
    pub lacking: Vec<u64>,
    /// Alone in a level of an absorbed effect.
    pub singletons: u64,
    /// The rows that are in the moments.
    pub used: u64,
    /// The dropped rows that are among their firm's first or last, where its lags or leads cannot reach.
    #[serde(default)]
    pub out_of_reach: Option<u64>,
    /// The firms that have rows in the moments. Zero if the table is no panel.
    #[serde(default)]
    pub firms: Option<u64>,
    /// Whether its groups were too many for their extreme rows to be kept.
    #[serde(default)]
    pub lacks_group_extremes: bool,
    /// Of all these rows, those that lack a jurisdiction or an industry that the sample does not need.
    #[serde(default)]
    pub ungrouped: u64,
    /// Its currencies, if some variable has units.
    #[serde(default)]
    pub currencies: Currencies,
}

impl SampleCounts {
    /// The counts of a sample that has seen no rows.
    pub fn of(sample: &Sample) -> Self {
        Self { lacking: vec![0; sample.needs.len()], ..Self::default() }
    }

    /// Adds another task's counts.
    pub fn merge(&mut self, other: &Self) {
        self.filtered += other.filtered;
        self.lacking.resize(other.lacking.len(), 0);
        self.lacking.iter_mut().zip(&other.lacking).for_each(|(own, more)| *own += more);
        self.singletons += other.singletons;
        self.used += other.used;
        self.ungrouped += other.ungrouped;
        self.out_of_reach =
            self.out_of_reach.into_iter().chain(other.out_of_reach).reduce(|a, b| a + b);
        self.firms = self.firms.into_iter().chain(other.firms).reduce(|a, b| a + b);
        self.lacks_group_extremes |= other.lacks_group_extremes;
    }
}
