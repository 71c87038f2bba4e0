//! The tables of what the screens found, `funnel` and `gaps`.

use eqla_ledger::Status;

use crate::filling::Filling;
use crate::findings::{Funnel, FunnelCell, FunnelLine};
use crate::table::table;

table! {
    "funnel":
    /// The rows of one jurisdiction, industry and year that have one status.
    pub struct FunnelRow {
        /// The jurisdiction.
        jurisdiction: S,
        /// The industry.
        industry: S,
        /// The year.
        year: Option<i32>,
        /// What became of them.
        status: Status,
        /// Their number.
        rows: u64,
        /// Those whose gaps were repaired.
        repaired: u64,
        /// Those that lost a value to `truncate`.
        truncated: u64,
    }
}

pub(super) fn fill_funnel(table: &mut Filling<'_, FunnelRow>) {
    for cell in table.results.findings.funnel.cells() {
        let [jurisdiction, industry] =
            [&cell.jurisdiction, &cell.industry].map(|label| label.as_deref().unwrap_or_default());
        for &FunnelLine { year, status, rows, repaired, truncated } in &cell.lines {
            table.push(&FunnelRow {
                jurisdiction,
                industry,
                year,
                status,
                rows,
                repaired,
                truncated,
            });
        }
    }
}

/// The funnel that these rows were written from.
pub fn funnel_of(rows: Vec<FunnelRow>) -> Funnel {
    let cell = |FunnelRow { jurisdiction, industry, year, status, rows, repaired, truncated }| {
        let [jurisdiction, industry] = [jurisdiction, industry]
            .map(|label: String| Some(label).filter(|label| !label.is_empty()));
        FunnelCell {
            jurisdiction,
            industry,
            lines: vec![FunnelLine { year, status, rows, repaired, truncated }],
        }
    };
    Funnel::new(rows.into_iter().map(cell))
}

table! {
    "gaps":
    /// The rows that miss an identity by an amount in one range.
    pub struct GapRow {
        /// `cash` or `earnings`.
        identity: S,
        /// The amount that their gaps are above.
        low: f64,
        /// The amount that their gaps are up to. `None` for the last range.
        high: Option<f64>,
        /// Their number.
        rows: u64,
    }
}

pub(super) fn fill_gaps(table: &mut Filling<'_, GapRow>) {
    for (identity, low, high, rows) in table.results.findings.gaps.bins() {
        table.push(&GapRow { identity, low, high: Some(high), rows });
    }
}
