//! Tables of a sweep: its mean coefficients, and the rows in its groups.

use std::collections::{BTreeMap, HashMap, HashSet};

use eqla_base::Result;
use eqla_moments::compare_levels;
use eqla_results::{FitRow, FittedBy, ResultStatus, Rows, SpreadRow};
use eqla_typeset::{Cell, Line, Table};
use indexmap::IndexSet;

use super::columns::{Column, Entry, all_lines, fact};
use super::facts::key_labels;
use super::options::{Brackets, Setting, sentences};
use crate::titles::{estimator_title, lags_title};
use crate::view::sweep::SweepView;

pub(super) struct SweepColumn {
    pub estimator: FittedBy,
    pub equation: String,
    pub column: Column,
}

/// Over the groups that were fitted.
#[derive(Clone, Copy, Default)]
struct Totals {
    groups: u64,
    rows: u64,
    adjusted_r2: (f64, u64),
}

fn totals(sweep: &SweepView, setting: &Setting<'_>) -> Result<HashMap<(FittedBy, String), Totals>> {
    let (names, mut all) = (
        HashSet::<&str>::from_iter(sweep.groups.iter().map(|group| &group.name[..])),
        HashMap::<_, Totals>::new(),
    );
    setting.run.visit::<FitRow>(Rows::All, |row, _| {
        if row.model == sweep.model && row.status == ResultStatus::Ok && names.contains(row.group) {
            let own = all.entry((row.estimator, row.equation.to_string())).or_default();
            let adjusted_r2 = row
                .adjusted_r2
                .map_or(own.adjusted_r2, |r2| (own.adjusted_r2.0 + r2, own.adjusted_r2.1 + 1));
            *own = Totals { groups: own.groups + 1, rows: own.rows + row.n, adjusted_r2 };
        }
    })?;
    Ok(all)
}

/// One for each equation and chosen estimator.
pub(super) fn sweep_columns(sweep: &SweepView, setting: &Setting<'_>) -> Result<Vec<SweepColumn>> {
    let (mut spreads, totals) =
        (setting.run.rows::<SpreadRow>(Rows::All)?, totals(sweep, setting)?);
    spreads.retain(|row| row.model == sweep.model && row.group == sweep.name);
    let (estimators, mut found) = (
        setting
            .options
            .selection
            .estimators_among(IndexSet::<_>::from_iter(spreads.iter().map(|row| row.estimator))),
        Vec::new(),
    );
    for equation in IndexSet::<_>::from_iter(spreads.iter().map(|row| &row.equation)) {
        for &estimator in &estimators {
            let own = || {
                spreads.iter().filter(|row| row.estimator == estimator && row.equation == *equation)
            };
            let Totals { groups, rows, adjusted_r2: (sum, count) } =
                totals.get(&(estimator, equation.clone())).copied().unwrap_or_default();
            let lags = own()
                .find_map(|row| row.lags)
                .map_or(String::new(), |lags| format!(", {}", lags_title(&[lags])));
            let facts = [
                fact("Standard errors", Some(Cell::Word(format!("Fama-MacBeth{lags}")))),
                fact("Observations", Some(Cell::Count(rows))),
                fact(
                    format!("Fits, by {}", key_labels(&sweep.keys, setting).join(" and ")),
                    Some(Cell::Count(groups)),
                ),
                fact(
                    "Mean adjusted R\u{b2}",
                    (count > 0).then(|| Cell::number(sum / count as f64)),
                ),
            ];
            let entry = |row: &SpreadRow| Entry {
                term: row.term.clone(),
                estimate: row.mean,
                error: row.std_error,
                t: row.fama_macbeth_t,
                p: row.p_value,
            };
            let column = Column {
                head: estimator_title(estimator),
                entries: own().map(entry).collect(),
                facts: facts.into_iter().flatten().collect(),
            };
            found.push(SweepColumn { estimator, equation: equation.clone(), column });
        }
    }
    Ok(found)
}

fn title(sweep: &SweepView, setting: &Setting<'_>) -> String {
    format!(
        "{}, by {}",
        setting.labels.of(&sweep.model),
        key_labels(&sweep.keys, setting).join(" and ")
    )
}

/// A table for each equation.
pub(super) fn means(sweep: &SweepView, setting: &Setting<'_>) -> Result<Vec<Table>> {
    let mut by_equation: indexmap::IndexMap<String, Vec<Column>> = Default::default();
    sweep_columns(sweep, setting)?
        .into_iter()
        .for_each(|own| by_equation.entry(own.equation).or_default().push(own.column));
    let bracketed = match setting.brackets() {
        Brackets::Errors => "Fama-MacBeth standard errors in brackets.",
        Brackets::T => "Fama-MacBeth t statistics in brackets.",
        Brackets::None => "",
    };
    let table = |(equation, columns): (&String, &Vec<Column>)| Table {
        title: if by_equation.len() > 1 {
            format!("{}, equation {}", title(sweep, setting), setting.labels.of(equation))
        } else {
            title(sweep, setting)
        },
        columns: columns.iter().map(|column| column.head.clone()).collect(),
        lines: all_lines(columns, setting),
        note: sentences([
            "Each coefficient is the mean over the groups that estimate it.".to_string(),
            bracketed.to_string(),
            setting.legend(),
        ]),
    };
    Ok(by_equation.iter().map(table).collect())
}

/// The first key runs down, and the second across. Any others are added up.
pub(super) fn counts(sweep: &SweepView, setting: &Setting<'_>) -> Table {
    let mut cells: BTreeMap<[&str; 2], u64> = BTreeMap::new();
    for group in sweep.groups.iter().filter(|group| group.n > 0) {
        *cells
            .entry([0, 1].map(|key| {
                group.labels.get(key).map_or("", |label| label.as_deref().unwrap_or("missing"))
            }))
            .or_default() += group.n;
    }
    let [down, mut across] = [0, 1].map(|key| {
        let mut levels =
            Vec::from_iter(IndexSet::<_>::from_iter(cells.keys().map(|levels| levels[key])));
        levels.sort_by(|a, b| compare_levels(a, b));
        levels
    });
    across.retain(|_| sweep.keys.len() > 1);
    let line = |label: &str, first: Option<&str>| {
        let own =
            || cells.iter().filter(move |(levels, _)| first.is_none_or(|first| levels[0] == first));
        let count = |second: Option<&str>| {
            Cell::Count(
                own()
                    .filter(|(levels, _)| second.is_none_or(|second| levels[1] == second))
                    .map(|(_, rows)| rows)
                    .sum(),
            )
        };
        Line::Values(
            label.to_string(),
            across.iter().copied().map(Some).chain([None]).map(count).collect(),
        )
    };
    Table {
        title: title(sweep, setting),
        columns: across.iter().copied().chain(["Total"]).map(String::from).collect(),
        lines: down
            .iter()
            .map(|level| line(level, Some(level)))
            .chain([Line::Rule, line("Total", None)])
            .collect(),
        note: "The model's observations in each group, fitted or not.".to_string(),
    }
}
