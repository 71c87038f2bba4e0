//! What became of the rows read. It is printed before anything is fitted.

use eqla_ledger::Status;
use eqla_results::Findings;
use eqla_spec::Catalog;
use eqla_typeset::numbers::count;

use super::layout::wrap;
use crate::titles::blank_lines;

/// What became of the rows, for the terminal.
pub fn funnel(findings: &Findings, catalog: &Catalog) -> String {
    let read = findings.funnel.rows_read();
    let mut text = format!("Funnel\n  {:<16}{:>15}\n", "rows read", count(read));
    for status in Status::ALL {
        let rows = findings.funnel.rows_with(status);
        if rows == 0 && status != Status::Usable {
            continue;
        }
        let share = 100.0 * rows as f64 / read.max(1) as f64;
        text += &format!("  {:<16}{:>15}{share:>7.1}%", status.name(), count(rows));
        if status == Status::Usable && findings.funnel.rows_repaired() > 0 {
            text += &format!("   of which {} repaired", count(findings.funnel.rows_repaired()));
        }
        text.push('\n');
    }
    if findings.funnel.rows_truncated() > 0 {
        text += &format!(
            "  {} of these rows lost a value to truncation\n",
            count(findings.funnel.rows_truncated())
        );
    }
    for (label, counts) in blank_lines(&findings.blanks) {
        text += &wrap(2, &format!("{label}: {counts}"));
    }
    let words = findings
        .missing_words
        .iter()
        .map(|(&at, &words)| format!("{} in {}", count(words), catalog.columns()[at].name));
    let words: Vec<String> = words.collect();
    text.extend(
        (!words.is_empty()).then(|| wrap(2, &format!("words for missing: {}", words.join(", ")))),
    );
    text
}
