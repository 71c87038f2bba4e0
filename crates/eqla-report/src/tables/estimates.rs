//! Tables of coefficients: one for each model, or all models side by side.

use eqla_base::Result;
use eqla_results::{FitRow, FittedBy};
use eqla_stats::TestKind;
use eqla_typeset::numbers::p_value;
use eqla_typeset::{Cell, Line, Table};
use indexmap::IndexSet;

use super::columns::{Column, Entry, Fact, all_lines, fact, fact_lines, term_lines};
use super::facts::{Fitted, Stat, chosen_stats, effects};
use super::options::{Brackets, Setting, sentences};
use super::sweeps::{SweepColumn, sweep_columns};
use crate::titles::{estimator_title, method_note};
use crate::view::ModelView;
use crate::view::group::GroupView;

/// A model, and its fits in the chosen group if it has that.
pub(super) type Shown<'a> = (&'a ModelView<'a>, Option<&'a GroupView>);

pub(super) fn entries(group: &GroupView, fit: &FitRow) -> Vec<Entry> {
    group
        .coefficients
        .iter()
        .filter(|row| row.estimator == fit.estimator && row.equation == fit.equation)
        .map(Entry::from)
        .collect()
}

/// What a table of one model says at its foot.
pub(super) fn note(model: &ModelView<'_>, group: &GroupView, setting: &Setting<'_>) -> String {
    let shows_t =
        Some(setting.brackets()).filter(|&own| own != Brackets::None).map(|own| own == Brackets::T);
    sentences([
        method_note(model.manifest, model.name, &group.fits, shows_t),
        setting.legend(),
        group.caveat.clone(),
    ])
}

fn sizes(Fitted { group, fit, .. }: Fitted<'_>) -> impl Iterator<Item = Fact> {
    let restrictions = group
        .tests
        .iter()
        .find(|test| test.test == TestKind::Restrictions && test.estimator == fit.estimator);
    let p = restrictions.and_then(|test| test.p_value).map(|p| Cell::Word(p_value(p)));
    [
        fact("Observations", Some(Cell::Count(fit.n))),
        fact("Clusters", fit.clusters.map(Cell::Count)),
        fact("Restrictions (p)", p),
    ]
    .into_iter()
    .flatten()
}

/// A column for each estimator, and a panel for each equation.
pub(super) fn of_model(
    model: &ModelView<'_>,
    group: &GroupView,
    setting: &Setting<'_>,
) -> Result<Option<Table>> {
    let (stats, estimators) =
        (chosen_stats(setting)?, setting.options.selection.estimators_among(group.estimators()));
    let (mut lines, mut foot) = (Vec::new(), Vec::new());
    for equation in group.equations() {
        let fits = || {
            estimators
                .iter()
                .filter_map(|&estimator| group.fit(estimator, equation))
                .map(|fit| Fitted { model, group, fit, setting })
        };
        let chosen = |own: Fitted<'_>, of_system| {
            Vec::from_iter(stats.iter().flat_map(|&stat| own.stat(stat, of_system)))
        };
        let columns = Vec::from_iter(fits().map(|own| Column {
            entries: entries(group, own.fit),
            facts: own.measures().chain(chosen(own, false)).collect(),
            ..Column::default()
        }));
        lines.push(Line::Heading(format!("Equation {}", setting.labels.of(equation))));
        lines.extend(term_lines(&columns, setting));
        lines.extend(fact_lines(columns.iter().map(|column| &column.facts[..])));
        if foot.is_empty() {
            foot.extend(fits().map(|own| Vec::from_iter(sizes(own).chain(chosen(own, true)))));
        }
    }
    lines.push(Line::Rule);
    lines.extend(fact_lines(foot.iter().map(Vec::as_slice)));
    let columns = Vec::from_iter(estimators.into_iter().map(estimator_title));
    Ok((!columns.is_empty()).then(|| Table {
        title: setting.title(model.name),
        note: note(model, group, setting),
        columns,
        lines,
    }))
}

/// A column, and what may tell it from the others.
struct Placed<'a> {
    model: &'a ModelView<'a>,
    estimator: FittedBy,
    equation: String,
    column: Column,
}

fn placed<'a>(
    (model, group): Shown<'a>,
    stats: &[Stat],
    setting: &Setting<'_>,
) -> Result<Vec<Placed<'a>>> {
    let Some(group) = group else {
        let sweeps = model
            .sweeps
            .iter()
            .filter(|_| setting.options.group.is_none())
            .map(|sweep| sweep_columns(sweep, setting));
        let columns = sweeps.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        return Ok(columns
            .map(|SweepColumn { estimator, equation, column }| Placed {
                model,
                estimator,
                equation,
                column,
            })
            .collect());
    };
    let mut found = Vec::new();
    for equation in group.equations() {
        for fit in setting
            .options
            .selection
            .estimators_among(group.estimators())
            .into_iter()
            .filter_map(|own| group.fit(own, equation))
        {
            let own = Fitted { model, group, fit, setting };
            let weights =
                model.section["weights"].as_str().map(|text| Cell::Word(setting.labels.of(text)));
            let mut facts = Vec::from_iter(
                [fact("Weights", weights), fact("Standard errors", own.errors())]
                    .into_iter()
                    .flatten(),
            );
            facts.extend(sizes(own).chain(own.stat(Stat::Firms, true)).chain(own.measures()));
            let further = [Stat::AdjustedR2].iter().chain(stats);
            facts.extend(
                further
                    .flat_map(|&stat| [false, true].map(|of_system| own.stat(stat, of_system)))
                    .flatten(),
            );
            found.push(Placed {
                model,
                estimator: fit.estimator,
                equation: equation.to_string(),
                column: Column { entries: entries(group, fit), facts, ..Column::default() },
            });
        }
    }
    Ok(found)
}

/// A model that has no pooled fit gives its sweeps' means.
pub(super) fn side_by_side(models: &[Shown<'_>], setting: &Setting<'_>) -> Result<Option<Table>> {
    let stats = chosen_stats(setting)?;
    let all = Vec::from_iter(
        models
            .iter()
            .map(|&own| placed(own, &stats, setting))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten(),
    );
    let outcome = |own: &Placed<'_>| setting.labels.of(own.model.outcome(&own.equation));
    let (outcomes, estimators) = (
        IndexSet::<_>::from_iter(all.iter().map(outcome)),
        IndexSet::<_>::from_iter(all.iter().map(|own| own.estimator)),
    );
    let (all_effects, mut columns) = (
        IndexSet::<_>::from_iter(all.iter().flat_map(|own| effects(own.model, setting))),
        Vec::new(),
    );
    for (number, own) in (1..).zip(all) {
        let has = effects(own.model, setting);
        let lines = all_effects.iter().filter_map(|key| {
            fact(
                format!("Effects for {key}"),
                Some(Cell::Word(if has.contains(key) { "Yes" } else { "No" }.into())),
            )
        });
        let head = [
            Some(format!("({number})")),
            Some(setting.labels.of(own.model.name)),
            (estimators.len() > 1).then(|| estimator_title(own.estimator)),
        ];
        let shown = fact("Outcome", (outcomes.len() > 1).then(|| Cell::Word(outcome(&own))));
        let facts = shown.into_iter().chain(lines).chain(own.column.facts).collect();
        columns.push(Column {
            head: Vec::from_iter(head.into_iter().flatten()).join("\n"),
            facts,
            entries: own.column.entries,
        });
    }
    let shared = [
        outcomes
            .first()
            .filter(|_| outcomes.len() == 1)
            .map(|only| format!("The outcome is {only}.")),
        estimators
            .first()
            .filter(|_| estimators.len() == 1)
            .map(|&only| format!("Estimates are by {}.", estimator_title(only))),
        match setting.brackets() {
            Brackets::Errors => Some("Standard errors in brackets.".to_string()),
            Brackets::T => Some("t statistics in brackets.".to_string()),
            Brackets::None => None,
        },
        Some(setting.legend()),
    ];
    let caveats = IndexSet::<_>::from_iter(
        models.iter().filter_map(|(_, group)| Some(group.as_ref()?.caveat.clone())),
    );
    Ok((!columns.is_empty()).then(|| Table {
        title: setting.title("Estimates"),
        columns: columns.iter().map(|column| column.head.clone()).collect(),
        lines: all_lines(&columns, setting),
        note: sentences(shared.into_iter().flatten().chain(caveats)),
    }))
}
