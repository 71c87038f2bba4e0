//! Sample selection: from the rows read to those that each model uses.

use eqla_base::Result;
use eqla_ledger::Status;
use eqla_results::{FunnelRow, Loss, Rows, SampleRow};
use eqla_typeset::numbers::count;
use eqla_typeset::{Cell, Line, Table};

use super::columns::{Fact, fact, fact_lines};
use super::options::{Setting, sentences};
use crate::titles::in_words;
use crate::view::ModelView;

/// The statuses of rows that have their keys and no flows.
const SCREENS: [Status; 5] = [
    Status::MissingItem,
    Status::NoPriorYear,
    Status::WrongSign,
    Status::Unbalanced,
    Status::ZeroSize,
];

fn reason(status: Status) -> &'static str {
    match status {
        Status::Filtered => "outside the input's filter",
        Status::MissingKey => "missing identifiers",
        Status::Duplicate => "repeated firm-years",
        Status::MissingItem => "missing statement items",
        Status::NoPriorYear => "no statements for the year before",
        Status::WrongSign => "a flow of the wrong sign",
        Status::Unbalanced => "statements that do not balance",
        Status::ZeroSize | Status::Usable => "no flows",
    }
}

fn less(reason: &str, rows: u64) -> Option<Fact> {
    fact(format!("Less: {reason}"), (rows > 0).then_some(Cell::Less(rows)))
}

fn losses(row: &SampleRow, setting: &Setting<'_>) -> Vec<Option<Fact>> {
    let screened = SCREENS.map(|status| (status, setting.run.manifest.count(status.name())));
    let words = match row.loss() {
        // The model lost just what the screens did, so it can be told by screen.
        Loss::Missing("flows") if screened.iter().map(|own| own.1).sum::<u64>() == row.rows => {
            return screened.map(|(status, rows)| less(reason(status), rows)).into();
        }
        Loss::Status(status) => reason(status).to_string(),
        Loss::Where => "outside the model's condition".to_string(),
        Loss::Missing(variable) => format!("missing {}", setting.labels.of(variable)),
        Loss::Singleton => "alone in a fixed effect".to_string(),
        Loss::Dropped(name) => in_words(&setting.labels.of(name)),
    };
    vec![less(&words, row.rows)]
}

fn ends(model: &ModelView<'_>) -> Vec<Fact> {
    let swept = model.sweeps.first().filter(|_| model.pooled.is_none());
    let unfitted = swept
        .into_iter()
        .flat_map(|sweep| &sweep.groups)
        .filter(|group| group.failure.is_some())
        .map(|group| group.n)
        .sum::<u64>();
    let facts = [
        fact("Final sample", Some(Cell::Count(model.used))),
        fact("Of these, in groups with no fit", (unfitted > 0).then_some(Cell::Count(unfitted))),
        fact("Firms", model.firms.map(Cell::Count)),
    ];
    facts.into_iter().flatten().collect()
}

/// A column for each model, or one for the screens if there is none.
pub(super) fn selection(models: &[&ModelView<'_>], setting: &Setting<'_>) -> Result<Table> {
    let manifest = &setting.run.manifest;
    let read = || {
        fact(
            if manifest.firms.is_some() { "Firm-years read" } else { "Observations read" },
            Some(Cell::Count(manifest.count("read"))),
        )
    };
    let steps =
        |losses: Vec<Option<Fact>>| Vec::from_iter([read()].into_iter().chain(losses).flatten());
    let column = |model: &&ModelView<'_>| {
        (
            setting.labels.of(model.name),
            steps(model.left_out.iter().flat_map(|row| losses(row, setting)).collect()),
            ends(model),
        )
    };
    let mut columns = Vec::from_iter(models.iter().map(column));
    if columns.is_empty() {
        let lost = Status::ALL
            .into_iter()
            .filter(|&status| status != Status::Usable)
            .map(|status| less(reason(status), manifest.count(status.name())));
        columns.push((
            "Rows".to_string(),
            steps(lost.collect()),
            Vec::from_iter(fact("Usable", Some(Cell::Count(manifest.count("usable"))))),
        ));
    }
    let (mut years, mut jurisdictions) =
        (std::collections::BTreeSet::new(), std::collections::BTreeSet::new());
    setting.run.visit::<FunnelRow>(Rows::All, |row, _| {
        years.extend(row.year);
        jurisdictions.extend((!row.jurisdiction.is_empty()).then(|| row.jurisdiction.to_string()));
    })?;
    let spans = [
        manifest.firms.map(|firms| format!("{} firms", count(firms))),
        (jurisdictions.len() > 1).then(|| format!("{} jurisdictions", jurisdictions.len())),
        years.first().zip(years.last()).map(|(first, last)| format!("the years {first} to {last}")),
    ];
    let (spans, repaired) =
        (Vec::from_iter(spans.into_iter().flatten()), manifest.count("repaired"));
    let note = [
        Some("An observation is counted under the first reason that applies.".to_string()),
        (!spans.is_empty())
            .then(|| format!("Past its filter, the input has {}.", spans.join(" in "))),
        (repaired > 0).then(|| {
            format!("Small gaps in an identity were repaired in {} rows.", count(repaired))
        }),
    ];
    Ok(Table {
        title: "Sample selection".to_string(),
        lines: [
            fact_lines(columns.iter().map(|own| &own.1[..])),
            vec![Line::Rule],
            fact_lines(columns.iter().map(|own| &own.2[..])),
        ]
        .concat(),
        columns: columns.into_iter().map(|own| own.0).collect(),
        note: sentences(note.into_iter().flatten()),
    })
}
