//! The instrument audit of a pooled fit, in the order of Larcker and Rusticus's procedure.

use eqla_design::Method;
use eqla_results::{FittedBy, SetRow, TestRow};
use eqla_stats::TestKind;
use eqla_typeset::numbers::{USUAL_STARS, figure, short, stars};
use indexmap::IndexMap;
use maud::{Markup, html};

use super::parts::{aligned, number_cell, table, tests_table};
use crate::figures::curve::break_even;
use crate::figures::dots::{Dots, Mark};
use crate::figures::saved::{Figure, FigureKind};
use crate::selection::Labels;
use crate::titles::{estimator_title, in_words, verdict_title};
use crate::view::ModelView;
use crate::view::group::GroupView;

const MOST_IMPACT_PLOTS: usize = 12;

struct Audit<'a> {
    equation: &'a str,
    group: &'a GroupView,
    labels: &'a Labels,
}

pub(super) fn audit(model: &ModelView<'_>, group: &GroupView) -> Markup {
    let equations = group.equations().into_iter().filter(|_| model.section["audit"] == true);
    html! { @for equation in equations { (Audit { equation, group, labels: &Labels::default() }.draw()) } }
}

/// The figures of one equation's audit. None if it had none.
pub(super) fn figures(group: &GroupView, equation: &str, labels: &Labels) -> Vec<Figure> {
    let audit = Audit { equation, group, labels };
    audit.curves().into_iter().chain(audit.confidence_sets()).chain(audit.impacts()).collect()
}

impl Audit<'_> {
    fn tests(&self, kinds: &[TestKind]) -> Vec<&TestRow> {
        self.group.audited(self.equation, kinds)
    }

    fn draw(&self) -> Markup {
        let table = |kinds: &[TestKind]| tests_table(&self.tests(kinds), false);
        let is_instrumented = !self.tests(&[TestKind::PartialR2]).is_empty();
        html! {
            h3 { "Audit of " (self.equation) }
            @for verdict in self.tests(&[TestKind::Verdict]) {
                p.verdict { strong { "Verdict: " (verdict_title(verdict.verdict())) ". " } (verdict.note) }
            }
            @if is_instrumented {
                h4 { "1. The first stage, and the instruments' strength" }
                div.columns { div { (self.first_stage()) } div { (table(&[TestKind::PartialF, TestKind::PartialR2, TestKind::CraggDonald, TestKind::KleibergenPaapF])) } }
                h4 { "2. How exogenous the instruments have to be" }
                div.columns {
                    div { (table(&[TestKind::ExogeneityHurdle])) }
                    @for figure in self.curves() { (figure) }
                }
                h4 { "3. Whether the size of the effect is plausible" }
                (table(&[TestKind::EffectOverMean, TestKind::UnitEffectOverMean, TestKind::EffectOverSpread]))
                h4 { "4. Whether the instruments agree, and IV differs from OLS" }
                (table(&[TestKind::Sargan, TestKind::HansenJ, TestKind::WuHausman, TestKind::UnconstrainedSecondStage, TestKind::SingleInstrument]))
                h4 { "5. Inference that weak instruments do not spoil" }
                div.columns { div { (table(&[TestKind::AndersonRubin, TestKind::Lm, TestKind::Clr, TestKind::ConditionalWald])) } @if let Some(figure) = self.confidence_sets() { (figure) } }
            }
            h4 { @if is_instrumented { "6. " } "How sensitive OLS is to an omitted variable" }
            div.columns { (self.sensitivity()) @for figure in self.impacts().take(MOST_IMPACT_PLOTS) { (figure) } }
        }
    }

    fn curves(&self) -> Vec<Figure> {
        let mut curves: IndexMap<&str, Vec<(f64, f64)>> = IndexMap::new();
        for row in self.group.break_even.iter().filter(|row| row.equation == self.equation) {
            curves.entry(&row.term).or_default().extend(row.rho_xu.zip(row.rho_zu));
        }
        curves
            .iter()
            .map(|(term, points)| {
                Figure::new(
                    FigureKind::BreakEven,
                    format!("Where IV and OLS break even, for {}", self.labels.of(term)),
                    [break_even(points)],
                )
            })
            .collect()
    }

    fn first_stage(&self) -> Markup {
        let found = self.group.first_stages(self.equation);
        table(
            &["Regressor", "On", ".Slope", ".Error"],
            html! { @for slope in &found { @if let Some(estimate) = slope.estimate {
                tr { td { (slope.equation) } td.wraps { (slope.term) } td.number { (aligned(&figure(estimate), &stars(slope.p_value, &USUAL_STARS))) } (number_cell(slope.std_error)) }
            } } },
        )
    }

    fn confidence_sets(&self) -> Option<Figure> {
        let sets = self.group.confidence_sets(self.equation);
        let term = sets.first().map_or("", |(row, _)| &row.term);
        let title = |row: &SetRow| match row.test {
            TestKind::AndersonRubin => "Anderson-Rubin".to_string(),
            other => other.name().to_uppercase(),
        };
        let end = |value: f64| {
            if value.is_finite() {
                figure(value)
            } else {
                format!("{}\u{221e}", if value < 0.0 { "\u{2212}" } else { "" })
            }
        };
        let written = |&(low, high): &(f64, f64)| format!("[{}, {}]", end(low), end(high));
        let usual = [Method::Ols, Method::TwoStage].map(FittedBy::plain).into_iter().filter_map(
            |estimator| {
                let found = self.group.coefficient(estimator, self.equation, term)?;
                Some((
                    estimator_title(estimator),
                    vec![Mark {
                        series: 1,
                        value: found.estimate,
                        interval: found.interval(),
                        tip: written(&found.interval()?),
                    }],
                ))
            },
        );
        let robust = sets.iter().map(|(row, pieces)| {
            (
                title(row),
                pieces
                    .iter()
                    .map(|piece| Mark {
                        series: 0,
                        value: None,
                        interval: Some(*piece),
                        tip: written(piece),
                    })
                    .collect(),
            )
        });
        let plot = Dots {
            rows: usual.chain(robust).collect(),
            title: "slope".into(),
            references: vec![(0.0, String::new())],
            ..Dots::default()
        };
        let lines = sets.iter().map(|(row, pieces)| {
            format!(
                "{}: {} {}",
                title(row),
                in_words(row.shape.name()),
                Vec::from_iter(pieces.iter().map(written)).join(" and ")
            )
        });
        let note = Vec::from_iter(lines).join("; ");
        (!sets.is_empty()).then(|| Figure {
            note,
            ..Figure::new(
                FigureKind::ConfidenceSets,
                format!("95% confidence sets for {}", self.labels.of(term)),
                [plot.draw()],
            )
        })
    }

    fn sensitivity(&self) -> Markup {
        let pairs =
            self.tests(&[TestKind::Itcv]).into_iter().zip(self.tests(&[TestKind::RobustnessValue]));
        html! { div {
            (table(&["Slope", ".ITCV", ".Robustness value"], html! { @for (itcv, robustness) in pairs {
                tr { td.wraps { (itcv.term) } (number_cell(itcv.statistic)) (number_cell(robustness.statistic)) }
            } }))
            p.note { "An omitted variable changes the result at 5% if its impact, the product of its correlations with regressor and outcome, passes the ITCV." }
        } }
    }

    fn impacts(&self) -> impl Iterator<Item = Figure> {
        let plots = self.tests(&[TestKind::Itcv]).into_iter().filter_map(|itcv| {
            let own = self
                .tests(&[TestKind::Impact])
                .into_iter()
                .filter(|impact| impact.focus == itcv.term);
            let mark = |impact: &TestRow| Mark {
                series: 0,
                value: impact.statistic,
                interval: impact.statistic.map(|value| (0.0, value)),
                tip: impact.statistic.map(figure).unwrap_or_default(),
            };
            let rows: Vec<_> =
                own.map(|impact| (self.labels.of(&impact.term), vec![mark(impact)])).collect();
            let references = vec![
                (0.0, String::new()),
                (itcv.statistic?, format!("ITCV {}", short(itcv.statistic?))),
            ];
            (!rows.is_empty()).then(|| {
                (
                    &itcv.term,
                    Dots {
                        rows,
                        references,
                        title: "impact of each control".into(),
                        ..Dots::default()
                    },
                )
            })
        });
        plots.map(|(term, plot)| {
            Figure::new(
                FigureKind::Impacts,
                format!("The ITCV of {} against the controls", self.labels.of(term)),
                [plot.draw()],
            )
        })
    }
}
