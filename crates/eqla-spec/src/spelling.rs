//! Keys that a reader would take for the same. They are compared exactly and never rewritten, so
//! that results join back to the source, and the user is told instead.

use std::collections::{BTreeMap, BTreeSet};

use crate::findings::Findings;

/// What a word processor or a web page put this character in place of.
fn plain_form(character: char) -> Option<&'static str> {
    match character {
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' => Some(" "),
        '\u{ad}' | '\u{200b}' | '\u{2060}' | '\u{feff}' => Some(""),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some("-"),
        '\u{2018}' | '\u{2019}' => Some("'"),
        '\u{201c}' | '\u{201d}' => Some("\""),
        _ => None,
    }
}

pub fn is_typographic(text: &str) -> bool {
    !text.is_ascii() && text.chars().any(|character| plain_form(character).is_some())
}

fn folded(text: &str) -> String {
    let plain = |character: char| plain_form(character).map_or(character.into(), String::from);
    text.trim_end_matches('.').chars().map(plain).collect::<String>().to_lowercase()
}

pub fn warnings(findings: &Findings) -> Vec<String> {
    let cells = || findings.funnel.cells().iter();
    let jurisdictions = cells().filter_map(|cell| cell.jurisdiction.as_deref()).collect();
    let industries = cells().filter_map(|cell| cell.industry.as_deref()).collect();
    let firm = findings.typographic_firm.as_deref().and_then(firm_warning);
    let levels = [twins("jurisdiction", jurisdictions), twins("industry", industries)];
    firm.into_iter().chain(levels.into_iter().flatten()).collect()
}

/// Firms are too many to remember, so it is not known whether the plain spelling occurs.
fn firm_warning(firm: &str) -> Option<String> {
    let (found, plain) = firm.chars().find_map(|found| Some((found as u32, plain_form(found)?)))?;
    Some(format!(
        "the firm `{firm}` holds the typographic character U+{found:04X}, so rows that spell it \
         plainly are another firm; to join them, set  firm = \"replace(YOUR_COLUMN, chr({found}), '{}')\"  under [keys]",
        plain.replace('\'', "''").replace('"', "\\\"")
    ))
}

fn twins(key: &str, levels: BTreeSet<&str>) -> Option<String> {
    let mut seen = BTreeMap::new();
    let (first, second) =
        levels.into_iter().find_map(|level| Some((seen.insert(folded(level), level)?, level)))?;
    Some(format!(
        "`{first}` and `{second}` are separate levels of {key}; if they are one, mend the input, \
         or map {key} under [keys] to an expression such as  upper(YOUR_COLUMN)"
    ))
}
