//! What `run` and `check` print, in at most 100 columns.

mod accruals;
mod audit;
mod checks;
mod estimates;
mod layout;
mod plan;

use eqla_ledger::Status;
use eqla_spec::findings::Findings;

pub(crate) use self::estimates::models;
pub(crate) use self::layout::{count, printable};
pub(crate) use self::plan::plan;

pub(crate) fn funnel(findings: &Findings) -> String {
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
    text
}
