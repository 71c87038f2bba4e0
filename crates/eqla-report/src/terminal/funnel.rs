//! What became of the rows read. It is printed before anything is fitted.

use eqla_ledger::Status;
use eqla_results::{Blanks, Findings, Manifest};
use eqla_spec::Catalog;
use eqla_typeset::numbers::count;

use crate::titles::blank_lines;
use eqla_typeset::terminal::wrap;

/// What became of the rows, for the terminal.
pub fn funnel(findings: &Findings, catalog: &Catalog) -> String {
    let counts = &findings.funnel;
    let totals = [counts.rows_read(), counts.rows_repaired(), counts.rows_truncated()];
    let words =
        findings.missing_words.iter().map(|(&at, &words)| (&catalog.columns()[at].name, words));
    listed(totals, |status| counts.rows_with(status), &findings.blanks, words)
}

/// The same, of a stored run.
pub fn stored_funnel(manifest: &Manifest) -> String {
    let totals = ["read", "repaired", "truncated"].map(|name| manifest.count(name));
    let words = manifest.missing_words.iter().map(|(column, &words)| (column, words));
    listed(totals, |status| manifest.count(status.name()), &manifest.blanks, words)
}

fn listed<'a>(
    [read, repaired, truncated]: [u64; 3],
    rows_with: impl Fn(Status) -> u64,
    blanks: &Blanks,
    words: impl Iterator<Item = (&'a String, u64)>,
) -> String {
    let mut text = format!("Funnel\n  {:<16}{:>15}\n", "rows read", count(read));
    for status in Status::ALL {
        let rows = rows_with(status);
        if rows == 0 && status != Status::Usable {
            continue;
        }
        let share = 100.0 * rows as f64 / read.max(1) as f64;
        text += &format!("  {:<16}{:>15}{share:>7.1}%", status.name(), count(rows));
        if status == Status::Usable && repaired > 0 {
            text += &format!("   of which {} repaired", count(repaired));
        }
        text.push('\n');
    }
    if truncated > 0 {
        text += &format!("  {} of these rows lost a value to truncation\n", count(truncated));
    }
    for (label, counts) in blank_lines(blanks) {
        text += &wrap(2, &format!("{label}: {counts}"));
    }
    let words =
        Vec::from_iter(words.map(|(column, words)| format!("{} in {column}", count(words))));
    text.extend(
        (!words.is_empty()).then(|| wrap(2, &format!("words for missing: {}", words.join(", ")))),
    );
    text
}
