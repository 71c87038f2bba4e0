//! Keys that a reader would take for the same. Beyond their Unicode form they are never rewritten, so
//! that results join back to the source, and the user is told instead.

use std::collections::{BTreeMap, BTreeSet};

use eqla_base::{Code, Notice, folded, plain_form};

use crate::findings::Findings;

/// Warnings of keys that differ only in their spelling.
pub fn spelling_warnings(findings: &Findings) -> Vec<Notice> {
    let cells = || findings.funnel.cells().iter();
    let jurisdictions = cells().filter_map(|cell| cell.jurisdiction.as_deref()).collect();
    let industries = cells().filter_map(|cell| cell.industry.as_deref()).collect();
    let firm = findings.typographic_firm.as_deref().and_then(firm_warning);
    let levels = [twins("jurisdiction", jurisdictions), twins("industry", industries)];
    firm.into_iter().chain(levels.into_iter().flatten()).collect()
}

/// Firms are too many to remember, so it is not known whether the plain spelling occurs.
fn firm_warning(firm: &str) -> Option<Notice> {
    let (found, plain) = firm.chars().find_map(|found| Some((found as u32, plain_form(found)?)))?;
    Some(Code::KeysLookAlike.warning(format!(
        "the firm `{firm}` holds the typographic character U+{found:04X}, so rows that spell it \
         plainly are another firm; to join them, set  firm = \"replace(YOUR_COLUMN, chr({found}), '{}')\"  under [keys]",
        plain.replace('\'', "''").replace('"', "\\\"")
    )))
}

fn twins(key: &str, levels: BTreeSet<&str>) -> Option<Notice> {
    let mut seen = BTreeMap::new();
    let (first, second) =
        levels.into_iter().find_map(|level| Some((seen.insert(folded(level), level)?, level)))?;
    Some(Code::KeysLookAlike.warning(format!(
        "`{first}` and `{second}` are separate levels of {key}; if they are one, mend the input, \
         or map {key} under [keys] to an expression such as  upper(YOUR_COLUMN)")).about(key))
}
