//! What `eqla diff` prints.

use std::collections::HashSet;

use eqla_base::Result;
use eqla_engine::inspect::{Change, RowChange};
use eqla_publish::{StoredRun, named_coefficients};
use eqla_report::terminal::{fit, notices, number, wrap};
use eqla_results::{NoticeRow, Rows};
use eqla_spec::plan::POOLED;
use eqla_typeset::numbers::count;

const CHANGES: [(Change, &str, &str); 4] = [
    (Change::Added, "added", "are only in the later run"),
    (Change::Removed, "removed", "are only in the earlier run"),
    (Change::Restated, "restated", "have other figures or keys of their own"),
    (Change::Affected, "affected", "have the same figures, but other flows, lags or status"),
];

pub(crate) fn change_name(change: Change) -> &'static str {
    CHANGES[change as usize].1
}

/// How many firm-years changed in each way, and the first few.
pub(crate) struct RowChanges {
    most: usize,
    found: [(u64, String); CHANGES.len()],
}

impl RowChanges {
    pub fn new(most: usize) -> Self {
        Self { most, found: Default::default() }
    }

    pub fn add(&mut self, row: &RowChange<'_>) {
        let (rows, listing) = &mut self.found[row.change as usize];
        *rows += 1;
        if *rows <= self.most as u64 {
            let mut statuses: Vec<&str> = row.statuses.into_iter().flatten().collect();
            statuses.dedup();
            *listing += &wrap(
                4,
                &format!("firm {}, year {}: {}", row.firm, row.year, statuses.join(", now ")),
            );
        }
    }

    pub fn text(&self) -> String {
        let mut text = "\nFirm-years\n".to_string();
        for ((rows, listing), (_, name, meaning)) in self.found.iter().zip(CHANGES) {
            text += &format!(
                "  {} {name}{}\n{listing}",
                count(*rows),
                if *rows > 0 { format!(": they {meaning}") } else { String::new() }
            );
            if *rows > self.most as u64 {
                text +=
                    &format!("    and {} more; --csv lists all\n", count(rows - self.most as u64));
            }
        }
        text
    }
}

pub(crate) fn heading(before: &StoredRun, after: &StoredRun) -> String {
    let (old, new) = (&before.manifest, &after.manifest);
    let mut text = format!("From run {} to run {}\n", old.run_id, new.run_id);
    let (old_version, new_version) =
        (&old.provenance.product_version, &new.provenance.product_version);
    if old_version != new_version {
        text += &format!("  eqla went from {old_version} to {new_version}\n");
    }
    let sections = [old, new]
        .into_iter()
        .filter_map(|run| run.pipeline.as_object())
        .flat_map(|sections| sections.keys());
    let changed: indexmap::IndexSet<&str> =
        sections.filter(|key| old.pipeline[key] != new.pipeline[key]).map(String::as_str).collect();
    if !changed.is_empty() {
        text += &wrap(
            2,
            &format!("the pipelines differ under: {}", Vec::from_iter(changed).join(", ")),
        );
    }
    text
}

pub(crate) fn funnels(before: &StoredRun, after: &StoredRun) -> String {
    let lines =
        after.manifest.rows.iter().map(|(name, &now)| (name, before.manifest.count(name), now));
    let lines = lines.filter(|(_, was, now)| was != now).map(|(name, was, now)| {
        let change = format!("{}{}", if now > was { '+' } else { '-' }, count(now.abs_diff(was)));
        format!("  {name:<16}{:>15}{:>15}{change:>15}\n", count(was), count(now))
    });
    match lines.collect::<String>() {
        lines if lines.is_empty() => "\nThe funnel's totals are the same.\n".to_string(),
        lines => {
            format!("\n{:<18}{:>15}{:>15}{:>15}\n{lines}", "Funnel", "before", "after", "change")
        }
    }
}

/// Less than this many standard errors is rounding, as from another number of threads.
const LEAST_MOVE: f64 = 1e-7;

pub(crate) fn estimates(before: &StoredRun, after: &StoredRun, most: usize) -> Result<String> {
    let (old, new) =
        (named_coefficients(before, Rows::All)?, named_coefficients(after, Rows::All)?);
    let shared =
        old.iter().filter_map(|(name, &(was, error))| Some((name, was, new.get(name)?.0, error)));
    let (mut both, mut moves) = (0, Vec::new());
    for (name, was, now, error) in shared {
        both += 1;
        let errors = (now - was) / error;
        moves
            .extend((error > 0.0 && errors.abs() > LEAST_MOVE).then_some((name, was, now, errors)));
    }
    moves.sort_by(|a, b| b.3.abs().total_cmp(&a.3.abs()));
    let mut text =
        format!("\nCoefficients: {} of {} moved", count(moves.len() as u64), count(both as u64));
    for (rows, which) in [(old.len() - both, "earlier"), (new.len() - both, "later")]
        .into_iter()
        .filter(|(rows, _)| *rows > 0)
    {
        text += &format!("; {} are only in the {which} run", count(rows as u64));
    }
    text.push('\n');
    for (title, is_pooled) in [("Pooled", true), ("In groups", false)] {
        let mut own = moves
            .iter()
            .filter(|(name, ..)| (name[2] == POOLED) == is_pooled)
            .take(most)
            .peekable();
        if own.peek().is_some() {
            text += &format!(
                "\n  {}{:>11}{:>11}{:>12}\n",
                fit(title, 64),
                "before",
                "after",
                "in errors"
            );
        }
        for ([model, estimator, group, equation, term], was, now, errors) in own {
            text += &format!(
                "  {}{:>11}{:>11}{:>12}\n",
                fit(&format!("{model}, {estimator}: {equation}.{term}"), 64),
                number(*was),
                number(*now),
                number(*errors)
            );
            text.extend((!is_pooled).then(|| wrap(4, group)));
        }
    }
    Ok(text)
}

/// A notice is the same one if it has the same code, severity and place, whatever its figure.
pub(crate) fn changed_notices(before: &StoredRun, after: &StoredRun) -> Result<String> {
    let [old, new] = [before, after].map(|run| run.rows::<NoticeRow>(Rows::All));
    let (old, new) = (old?, new?);
    let only_in = |own: &[NoticeRow], other: &[NoticeRow]| {
        let key = |row: &NoticeRow| {
            (
                row.code,
                row.severity,
                [&row.model, &row.group, &row.equation, &row.term].map(String::clone),
            )
        };
        let known: HashSet<_> = other.iter().map(key).collect();
        Vec::from_iter(own.iter().filter(|row| !known.contains(&key(row))).cloned())
    };
    Ok(match [before, after].map(|run| run.manifest.notices.is_some()) {
        [_, false] => String::new(),
        [false, true] => notices("Notices, which the earlier run was stored without", &new),
        [true, true] => match (only_in(&new, &old), only_in(&old, &new)) {
            (added, gone) if added.is_empty() && gone.is_empty() => {
                "\nNo notice is new.\n".to_string()
            }
            (added, gone) => {
                notices("New notices", &added) + &notices("Notices that have gone", &gone)
            }
        },
    })
}
