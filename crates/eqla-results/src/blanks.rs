//! Names the keys, items and columns that were blank.

use eqla_spec::Catalog;
use eqla_spec::plan::Plan;
use indexmap::IndexMap;

use crate::findings::{Blanks, Findings};

fn commonest_first(counts: impl Iterator<Item = (String, u64)>) -> IndexMap<String, u64> {
    let mut counts = IndexMap::<String, u64>::from_iter(counts.filter(|(_, rows)| *rows > 0));
    counts.sort_by(|_, first, _, second| second.cmp(first));
    counts
}

impl Blanks {
    /// From what a run's passes counted.
    pub fn of(plan: &Plan, findings: &Findings, catalog: &Catalog) -> Self {
        let (keys, column) =
            (plan.stage.keys.named(), |at: usize| catalog.columns()[at].name.clone());
        let missing =
            plan.mapping.slots().zip(&findings.columns).filter_map(|((slot, mapped), counts)| {
                let key = keys.iter().find(|key| key.slot == slot).map(|key| key.name.clone());
                let item = mapped.sql.place.strip_prefix("items.").map(String::from);
                Some((
                    key.or(item).or(mapped.sql.sole_input().map(|input| column(input.from)))?,
                    counts.missing,
                ))
            });
        Self {
            missing: commonest_first(missing),
            filled: commonest_first(findings.filled.iter().map(|(&at, &rows)| (column(at), rows))),
        }
    }
}
