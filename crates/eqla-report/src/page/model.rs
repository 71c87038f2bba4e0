//! A model's equations, and its pooled fit by each estimator.

use eqla_results::{CoefficientRow, ResultStatus};
use eqla_stats::Prominence;
use eqla_typeset::numbers::{USUAL_STARS, count, figure, star_legend, stars};
use indexmap::IndexSet;
use maud::{Markup, html};

use super::parts::{aligned, number_cell, tests_table};
use crate::figures::canvas::Plot;
use crate::figures::dots::{Dots, Mark, legend};
use crate::figures::saved::{Figure, FigureKind};
use crate::selection::{Labels, Selection};
use crate::titles::{estimator_title, in_words, listed, method_note};
use crate::view::ModelView;
use crate::view::group::GroupView;

/// A term this many times the size of the usual one would flatten the others, so it gets its own axis.
const OUT_OF_SCALE: f64 = 10.0;
const MOST_PLOTTED_TERMS: usize = 40;

pub(super) fn specification(model: &ModelView<'_>) -> Markup {
    let (section, used) = (model.section, model.used);
    let left_out = model.left_out.iter().map(|row| match &row.variable[..] {
        "" => format!("{} as {}", count(row.rows), in_words(&row.reason)),
        variable => format!("{} without {variable}", count(row.rows)),
    });
    let left_out: Vec<String> = left_out.collect();
    let settings =
        [("Endogenous", "endogenous"), ("Instruments", "instruments"), ("Where", "where")];
    html! {
        dl {
            @for (name, formula) in section["equations"].as_object().into_iter().flatten() { dt { "Equation " (name) } dd { code { (listed(formula)) } } }
            @for line in section["restrictions"].as_array().into_iter().flatten() { dt { "Restriction" } dd { code { (listed(line)) } } }
            @for (label, text) in settings.map(|(label, key)| (label, listed(&section[key]))) { @if !text.is_empty() { dt { (label) } dd { code { (text) } } } }
            dt { "Rows" } dd { (count(used)) " used." @if !left_out.is_empty() { " Left out: " (left_out.join(", ")) "." } }
        }
    }
}

pub(super) fn pooled(model: &ModelView<'_>, group: &GroupView) -> Markup {
    let (estimators, equations) = (group.estimators(), group.equations());
    let [main, others] =
        [Prominence::Main, Prominence::Further].map(|which| group.tests_shown(which));
    let notes: IndexSet<&str> =
        group.fits.iter().map(|fit| fit.note.as_str()).filter(|note| !note.is_empty()).collect();
    html! {
        @for equation in &equations {
            h3 { "Pooled estimates" @if equations.len() > 1 { ", equation " (equation) } }
            (estimates(model.name, group, equation))
            p.note { (method_note(model.manifest, model.name, &group.fits, Some(false))) " " (star_legend(&USUAL_STARS).replace(' ', "\u{a0}").replace(",\u{a0}", ", ")) ". " (group.caveat) }
            @if group.terms(equation).len() <= MOST_PLOTTED_TERMS && !group.terms(equation).is_empty() {
                (legend(estimators.iter().map(|&estimator| estimator_title(estimator))))
                div.columns.figures { @for figure in figures(group, equation, &Selection::default(), &Labels::default()) { (figure) } }
            }
        }
        @if !notes.is_empty() { ul.notes { @for note in notes { li { (note) } } } }
        h3 { "Tests of the pooled fit" }
        (tests_table(&main, equations.len() > 1))
        @if !others.is_empty() { details { summary { (others.len()) " further tests and measures" } (tests_table(&others, equations.len() > 1)) } }
    }
}

fn estimates(model: &str, group: &GroupView, equation: &str) -> Markup {
    let estimators = group.estimators();
    let fits = || estimators.iter().map(|&estimator| group.fit(estimator, equation));
    html! {
        div.scroll { table.estimates data-model=(model) data-equation=(equation) {
            thead { tr { th {} @for &estimator in &estimators { th.number data-estimator=(estimator.name()) { (estimator_title(estimator)) } } } }
            tbody {
                @for term in group.terms(equation) { tr {
                    th scope="row" { (term) }
                    @for &estimator in &estimators { @match group.coefficient(estimator, equation, term) {
                        Some(CoefficientRow { estimate: Some(estimate), std_error, p_value, .. }) => td.number {
                            div { (aligned(&figure(*estimate), &stars(*p_value, &USUAL_STARS))) }
                            div.error { (aligned(&format!("({})", figure(std_error.unwrap_or(0.0))), "")) }
                        },
                        Some(_) => td.word { "omitted" },
                        None => td {},
                    } }
                } }
            }
            tfoot {
                tr { th scope="row" { "Rows" } @for fit in fits().flatten() { td.rows { (count(fit.n)) } } }
                tr { th scope="row" { "R\u{b2}" @if let Some(kind) = group.r2_title(equation) { ", " (kind) } } @for fit in fits().flatten() {
                    @if fit.status == ResultStatus::Ok { (number_cell(fit.r2)) } @else { td.word { (in_words(fit.status.name())) } }
                } }
                @if fits().flatten().any(|fit| fit.overall_r2.is_some()) {
                    tr { th scope="row" { "R\u{b2}, overall" } @for fit in fits().flatten() { (number_cell(fit.overall_r2)) } }
                }
                tr { th scope="row" { "RMSE" } @for fit in fits().flatten() { (number_cell(fit.rmse)) } }
            }
        } }
    }
}

/// An equation's coefficients, and their errors.
pub(super) fn figures(
    group: &GroupView,
    equation: &str,
    selection: &Selection,
    labels: &Labels,
) -> [Figure; 2] {
    let estimators = selection.estimators_among(group.estimators());
    let rows = |mark: fn(&CoefficientRow) -> Option<Marked>| {
        let marks = |term: &str| {
            let marks = estimators.iter().enumerate().filter_map(|(series, &estimator)| {
                let (value, interval) = mark(group.coefficient(estimator, equation, term)?)?;
                Some(Mark {
                    series,
                    value: Some(value),
                    interval,
                    tip: format!("{term}, {}: {}", estimator_title(estimator), figure(value)),
                })
            });
            marks.collect::<Vec<_>>()
        };
        let rows = selection
            .terms_among(group.terms(equation))
            .into_iter()
            .map(|term| (labels.of(term), marks(term)));
        rows.filter(|(_, marks)| !marks.is_empty()).collect()
    };
    let lanes = estimators.len();
    let slopes =
        plots(rows(|found| Some((found.estimate?, found.interval()))), OUT_OF_SCALE, |rows| Dots {
            rows,
            lanes,
            title: "estimate and 95% interval".into(),
            references: vec![(0.0, String::new())],
            is_log: false,
        });
    let errors = plots(
        rows(|found| Some((found.std_error.filter(|&error| error > 0.0)?, None))),
        OUT_OF_SCALE.powi(2),
        |rows| Dots {
            rows,
            lanes,
            title: "standard error, on a log scale".into(),
            is_log: true,
            references: Vec::new(),
        },
    );
    let figures = [
        Figure::new(FigureKind::Coefficients, "Coefficients", slopes),
        Figure::new(FigureKind::Errors, "Standard errors across estimators", errors),
    ];
    figures.map(|own| Figure {
        legend: estimators.iter().copied().map(estimator_title).collect(),
        ..own
    })
}

/// A value, and any interval.
type Marked = (f64, Option<(f64, f64)>);

/// One plot for the terms of the usual size, and one for each other.
fn plots(
    rows: Vec<(String, Vec<Mark>)>,
    spread: f64,
    plot: impl Fn(Vec<(String, Vec<Mark>)>) -> Dots,
) -> Vec<Plot> {
    let reach =
        |mark: &Mark| mark.interval.map_or(mark.value.unwrap_or(0.0), |(low, high)| high.max(-low));
    let size = |marks: &[Mark]| marks.iter().map(reach).fold(0.0, f64::max);
    let mut sizes: Vec<f64> = rows.iter().map(|(_, marks)| size(marks)).collect();
    sizes.sort_by(f64::total_cmp);
    let usual = sizes.get(sizes.len().saturating_sub(1) / 2).copied().unwrap_or(0.0);
    let (together, apart): (Vec<_>, Vec<_>) = rows.into_iter().partition(|(_, marks)| {
        (usual / (OUT_OF_SCALE * spread)..=usual * spread).contains(&size(marks))
    });
    let all = [together].into_iter().chain(apart.into_iter().map(|row| vec![row]));
    all.filter(|rows| !rows.is_empty()).map(|rows| plot(rows).draw()).collect()
}
