//! Tables of instruments: the first stages, and the audit as Larcker and Rusticus lay it out.

use eqla_design::{INTERCEPT, Method};
use eqla_results::{FittedBy, TestRow};
use eqla_stats::TestKind;
use eqla_typeset::{Cell, Line, Table};
use indexmap::IndexSet;

use super::columns::{Column, Entry, Fact, all_lines, fact};
use super::estimates::{entries, note};
use super::facts::test_fact;
use super::options::{Setting, sentences};
use crate::titles::verdict_title;
use crate::view::ModelView;
use crate::view::group::GroupView;

const STRENGTH: [TestKind; 3] = [TestKind::PartialF, TestKind::PartialR2, TestKind::SheaR2];
const OF_SECOND_STAGE: [TestKind; 8] = [
    TestKind::Sargan,
    TestKind::HansenJ,
    TestKind::WuHausman,
    TestKind::ConditionalWald,
    TestKind::ConditionalWaldCritical95,
    TestKind::ConditionalWaldCritical99,
    TestKind::ExogeneityHurdle,
    TestKind::UnitEffectOverMean,
];

/// A test's line, without the name of a term that its column already has.
fn unnamed(test: &TestRow, setting: &Setting<'_>) -> Fact {
    Fact { label: test.test.title().to_string(), ..test_fact(test, setting) }
}

fn sizes(n: Option<u64>, adjusted_r2: Option<f64>) -> impl Iterator<Item = Fact> {
    [
        fact("Observations", n.map(Cell::Count)),
        fact("Adjusted R\u{b2}", adjusted_r2.map(Cell::number)),
    ]
    .into_iter()
    .flatten()
}

/// A variable on all the instruments.
fn reduced_form(group: &GroupView, variable: &str) -> Column {
    let rows = Vec::from_iter(group.reduced_forms.iter().filter(|row| row.equation == variable));
    let facts = sizes(rows.first().map(|row| row.n), rows.first().and_then(|row| row.adjusted_r2))
        .collect();
    Column { entries: rows.into_iter().map(Entry::from).collect(), facts, ..Column::default() }
}

/// One for each endogenous regressor of an equation.
fn stages(group: &GroupView, equation: &str, setting: &Setting<'_>) -> Vec<Column> {
    let own = || {
        group.tests.iter().filter(|test| {
            test.equation == equation && test.estimator != FittedBy::plain(Method::HausC)
        })
    };
    let column = |regressor: &String| {
        let mut column =
            Column { head: setting.labels.of(regressor), ..reduced_form(group, regressor) };
        let strength = STRENGTH
            .into_iter()
            .filter_map(|kind| own().find(|test| test.test == kind && test.term == *regressor));
        column.facts.extend(strength.map(|test| unnamed(test, setting)));
        column
    };
    IndexSet::<_>::from_iter(
        own().filter(|test| test.test == TestKind::PartialR2).map(|test| &test.term),
    )
    .into_iter()
    .map(column)
    .collect()
}

fn titled(
    kind: &str,
    (model, group, equation): (&ModelView<'_>, &GroupView, &str),
    setting: &Setting<'_>,
) -> String {
    let place = if group.equations().len() > 1 {
        format!(", equation {}", setting.labels.of(equation))
    } else {
        String::new()
    };
    format!("{kind}: {}{place}", setting.title(model.name))
}

fn table(title: String, columns: &[Column], note: String, setting: &Setting<'_>) -> Table {
    Table {
        title,
        columns: columns.iter().map(|column| column.head.clone()).collect(),
        lines: all_lines(columns, setting),
        note,
    }
}

pub(super) fn first_stages(
    model: &ModelView<'_>,
    group: &GroupView,
    setting: &Setting<'_>,
) -> Vec<Table> {
    let of_equation = |equation: &str| {
        let columns = stages(group, equation, setting);
        (!columns.is_empty()).then(|| {
            table(
                titled("First stage", (model, group, equation), setting),
                &columns,
                note(model, group, setting),
                setting,
            )
        })
    };
    group.equations().into_iter().filter_map(of_equation).collect()
}

pub(super) fn audit(model: &ModelView<'_>, group: &GroupView, setting: &Setting<'_>) -> Vec<Table> {
    let equations = group.equations().into_iter().filter(|_| model.section["audit"] == true);
    equations
        .flat_map(|equation| {
            [
                comparison(model, group, equation, setting),
                sensitivity(model, group, equation, setting),
            ]
        })
        .flatten()
        .collect()
}

fn comparison(
    model: &ModelView<'_>,
    group: &GroupView,
    equation: &str,
    setting: &Setting<'_>,
) -> Option<Table> {
    let fitted = |method, head: &str| {
        let fit = group.fit(FittedBy::plain(method), equation)?;
        Some(Column {
            head: head.to_string(),
            entries: entries(group, fit),
            facts: sizes(Some(fit.n), fit.adjusted_r2).collect(),
        })
    };
    let (first, mut second) =
        (stages(group, equation, setting), fitted(Method::TwoStage, "Second\nstage")?);
    let (is_alone, tests) = (first.len() == 1, group.audited(equation, &OF_SECOND_STAGE));
    let own = tests.into_iter().filter(|test| {
        test.estimator == FittedBy::plain(Method::TwoStage)
            && !(is_alone && test.test == TestKind::WuHausman && !test.term.is_empty())
    });
    second.facts.extend(
        own.map(|test| if is_alone { unnamed(test, setting) } else { test_fact(test, setting) }),
    );

    let mut free = Column {
        head: "Unconstrained\nsecond stage".to_string(),
        ..reduced_form(group, model.outcome(equation))
    };
    for test in group.audited(equation, &[TestKind::UnconstrainedSecondStage]) {
        let t = test.statistic.zip(test.std_error).map(|(slope, error)| slope / error);
        let rescaled = Entry {
            term: test.term.clone(),
            estimate: test.statistic,
            error: test.std_error,
            p: test.p_value,
            t,
        };
        free.entries
            .iter_mut()
            .find(|entry| entry.term == test.term)
            .into_iter()
            .zip([rescaled])
            .for_each(|(entry, rescaled)| *entry = rescaled);
    }
    let first = first.into_iter().map(|own| Column {
        head: if is_alone {
            "First\nstage".to_string()
        } else {
            format!("First stage,\n{}", own.head)
        },
        ..own
    });
    let columns = Vec::from_iter(
        fitted(Method::Ols, "OLS")
            .into_iter()
            .chain(first)
            .chain([second])
            .chain(is_alone.then_some(free)),
    );
    let verdicts = group
        .audited(equation, &[TestKind::Verdict])
        .into_iter()
        .map(|test| format!("Verdict: {}. {}", verdict_title(test.verdict()), test.note));
    let reading = is_alone.then(|| "The unconstrained stage has each instrument times its first-stage slope, so valid ones have equal coefficients.".to_string());
    let note = sentences([note(model, group, setting)].into_iter().chain(reading).chain(verdicts));
    Some(table(titled("OLS and 2SLS", (model, group, equation), setting), &columns, note, setting))
}

/// The impacts are those on the first regressor that has any.
fn sensitivity(
    model: &ModelView<'_>,
    group: &GroupView,
    equation: &str,
    setting: &Setting<'_>,
) -> Option<Table> {
    let (slopes, impacts) = (
        entries(group, group.fit(FittedBy::plain(Method::Ols), equation)?),
        group.audited(equation, &[TestKind::Impact]),
    );
    let terms = setting
        .options
        .selection
        .terms_among(slopes.iter().map(|entry| &entry.term[..]).filter(|term| *term != INTERCEPT));
    let focus = *terms
        .iter()
        .find(|term| impacts.iter().any(|test| test.focus == **term))
        .or(terms.first())?;
    let line = |term: &str| {
        let entry = slopes.iter().find(|entry| entry.term == term)?;
        let measure = |kind: TestKind, is_of_focus: bool| {
            let is_it = |test: &&TestRow| {
                test.term == term && if is_of_focus { term == focus } else { test.focus == focus }
            };
            group.audited(equation, &[kind]).into_iter().find(is_it)?.statistic.map(Cell::number)
        };
        let estimate = [
            entry.estimate.map(|value| Cell::Estimate(value, setting.stars(entry.p))),
            entry.t.map(|t| Cell::Fixed(t, 2, String::new())),
        ];
        let measures = [
            measure(TestKind::Itcv, true),
            measure(TestKind::ItcvCorrelation, true),
            measure(TestKind::Impact, false),
            measure(TestKind::RawImpact, false),
        ];
        Line::unless_blank(setting.labels.of(term), estimate.into_iter().chain(measures))
    };
    let reading = format!(
        "An omitted variable changes the result for {} at 5% if the product of its correlations with that and the outcome passes the ITCV, which assumes plain errors. The root is what each correlation would be. A control's impact is that product, given the other controls or raw.",
        setting.labels.of(focus)
    );
    Some(Table {
        title: titled("Sensitivity of OLS", (model, group, equation), setting),
        columns: ["Coefficient", "t", "ITCV", "Its root", "Impact", "Raw\nimpact"]
            .map(String::from)
            .into(),
        lines: terms.into_iter().filter_map(line).collect(),
        note: sentences([reading, setting.legend()]),
    })
}
