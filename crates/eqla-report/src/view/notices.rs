//! A run's notices, gathered into as few lines as say it all.

use std::collections::HashSet;

use eqla_base::{Code, Severity};
use eqla_results::NoticeRow;
use eqla_spec::plan::POOLED;
use eqla_typeset::numbers::{count, counted};
use indexmap::IndexMap;

/// Of one code in one model, beside the line for its groups.
const MOST_LINES: usize = 4;

/// What is said of one notice, or of several that are alike.
pub struct NoticeLine {
    /// Their code.
    pub code: Code,
    /// Their severity.
    pub severity: Severity,
    /// Their place and their message.
    pub text: String,
}

/// Whether it is about one group among those of a sweep.
fn is_of_a_group(row: &NoticeRow) -> bool {
    !(row.group.is_empty()
        || row.group == POOLED
        || matches!(row.code, Code::NotFitted | Code::InfluenceUnchecked))
}

fn placed(row: &NoticeRow) -> String {
    let is_sweep = !is_of_a_group(row) && row.group != POOLED;
    let parts = [
        ("model ", &row.model[..]),
        ("by ", if is_sweep { &row.group } else { "" }),
        ("equation ", &row.equation),
        ("", &row.estimator),
    ];
    let parts = Vec::from_iter(
        parts
            .iter()
            .filter(|part| !part.1.is_empty())
            .map(|(label, name)| format!("{label}{name}")),
    );
    if parts.is_empty() {
        row.message.clone()
    } else {
        format!("{}: {}", parts.join(", "), row.message)
    }
}

/// Counts the groups of some notices, of which any warnings come first.
fn groups_of(rows: &[&NoticeRow]) -> String {
    let distinct = |rows: &[&NoticeRow]| {
        HashSet::<_>::from_iter(rows.iter().map(|row| &row.group)).len() as u64
    };
    let gravest = distinct(&rows[..rows.partition_point(|row| row.severity == rows[0].severity)]);
    match distinct(rows) - gravest {
        0 => counted(gravest, "group"),
        noted => format!("{} ({} more as a note)", counted(gravest, "group"), count(noted)),
    }
}

/// Warnings come first. All the groups that have one code share a line.
pub fn notice_lines(rows: &[NoticeRow]) -> Vec<NoticeLine> {
    let mut kinds: IndexMap<(Code, &str), Vec<&NoticeRow>> = IndexMap::new();
    rows.iter().for_each(|row| kinds.entry((row.code, &row.model)).or_default().push(row));
    let mut lines = Vec::new();
    for ((code, model), rows) in kinds {
        let (in_groups, others): (Vec<&NoticeRow>, Vec<_>) =
            rows.into_iter().partition(|row| is_of_a_group(row));
        let mut own =
            Vec::from_iter(others.iter().take(MOST_LINES).map(|row| (row.severity, placed(row))));
        if let Some((_, last)) = own.last_mut().filter(|_| others.len() > MOST_LINES) {
            *last += &format!(" (and {} more)", count((others.len() - MOST_LINES) as u64));
        }
        if let Some(first) = in_groups.first() {
            let groups = groups_of(&in_groups);
            let shown = others.iter().take(MOST_LINES).next_back();
            let is_same =
                shown.is_some_and(|last| in_groups.iter().all(|row| row.equation == last.equation));
            match own.last_mut().filter(|(severity, _)| *severity <= first.severity) {
                Some((_, last)) if is_same => *last += &format!(" (also in {groups})"),
                Some((_, last)) => *last += &format!(" (for some equation, also in {groups})"),
                None => own.push((
                    first.severity,
                    format!(
                        "model {model}, in {groups}, such as {}: {}",
                        first.group, first.message
                    ),
                )),
            }
        }
        lines.extend(own.into_iter().map(|(severity, text)| NoticeLine { code, severity, text }));
    }
    lines.sort_by_key(|line| line.severity);
    lines
}
