//! The instrument audit of a pooled fit, in the order of Larcker and Rusticus's procedure.

use eqla_publish::{Row, StoredRun};
use eqla_spec::Result;
use indexmap::IndexMap;
use maud::{Markup, html};

use super::parts::{aligned, in_words, number_cell, table, tests_table};
use crate::estimates::{Coefficient, Group, POOLED, Test, section};
use crate::figures::{Dots, Mark, break_even};
use crate::numbers::{USUAL_STARS, figure, short, stars};

const MOST_IMPACT_PLOTS: usize = 12;

pub(super) fn verdict_title(verdict: &str) -> &str {
    match verdict {
        "prefer_ols" => "prefer OLS",
        "prefer_iv" => "prefer IV",
        other => other,
    }
}

struct Audit<'a> {
    run: &'a StoredRun,
    model: &'a str,
    equation: &'a str,
    group: &'a Group,
}

pub(super) fn audit(run: &StoredRun, model: &str, group: &Group) -> Result<Markup> {
    let equations = group.equations().into_iter().filter(|_| section(run, model)["audit"] == true);
    let audits: Vec<Markup> = equations
        .map(|equation| Audit { run, model, equation, group }.draw())
        .collect::<Result<_>>()?;
    Ok(html! { @for audit in audits { (audit) } })
}

impl Audit<'_> {
    fn tests(&self, names: &[&str]) -> Vec<&Test> {
        let own = || {
            self.group.tests.iter().filter(|test| {
                test.equation == self.equation && ["ols", "2sls"].contains(&&test.estimator[..])
            })
        };
        names.iter().flat_map(|name| own().filter(move |test| test.name == *name)).collect()
    }

    fn rows(&self, name: &str, equations: &[&str], mut each: impl FnMut(Row<'_>)) -> Result<()> {
        self.run.rows(name, |row| {
            if row.text("group") == POOLED
                && row.text("model") == self.model
                && equations.contains(&row.text("equation"))
            {
                each(row);
            }
        })
    }

    fn draw(&self) -> Result<Markup> {
        let table = |names: &[&str]| tests_table(&self.tests(names), false);
        let mut curves: IndexMap<String, Vec<(f64, f64)>> = IndexMap::new();
        self.rows("break_even", &[self.equation], |row| {
            curves
                .entry(row.text("term").to_string())
                .or_default()
                .extend(row.number("rho_xu").zip(row.number("rho_zu")))
        })?;
        let is_instrumented = !self.tests(&["partial_r2"]).is_empty();
        Ok(html! {
            h3 { "Audit of " (self.equation) }
            @for verdict in self.tests(&["verdict"]) {
                p.verdict { strong { "Verdict: " (verdict_title(if verdict.term.is_empty() { "none" } else { &verdict.term })) ". " } (verdict.note) }
            }
            @if is_instrumented {
                h4 { "1. The first stage, and the instruments' strength" }
                div.columns { div { (self.first_stage()?) } div { (table(&["partial_f", "partial_r2", "cragg_donald", "kleibergen_paap_f"])) } }
                h4 { "2. How exogenous the instruments have to be" }
                div.columns {
                    div { (table(&["exogeneity_hurdle"])) }
                    @for (term, points) in &curves { figure { figcaption { "Where IV and OLS break even, for " (term) } (break_even(points)) } }
                }
                h4 { "3. Whether the size of the effect is plausible" }
                (table(&["effect_over_mean", "effect_over_spread"]))
                h4 { "4. Whether the instruments agree, and IV differs from OLS" }
                (table(&["sargan", "hansen_j", "wu_hausman", "unconstrained_second_stage", "single_instrument"]))
                h4 { "5. Inference that weak instruments do not spoil" }
                div.columns { div { (table(&["anderson_rubin", "lm", "clr", "conditional_wald"])) } (self.confidence_sets()?) }
            }
            h4 { @if is_instrumented { "6. " } "How sensitive OLS is to an omitted variable" }
            div.columns { (self.sensitivity()) (self.impacts()) }
        })
    }

    fn first_stage(&self) -> Result<Markup> {
        let instrumented: Vec<&str> =
            self.tests(&["partial_r2"]).into_iter().map(|test| test.term.as_str()).collect();
        let (mut found, facts) = (Vec::new(), self.run.manifest.model(self.model));
        self.rows("reduced_form", &instrumented, |row| {
            let is_shown = row.text("estimator") == "unrestricted"
                && !facts.is_some_and(|model| model.is_dummy(row.text("term")));
            found.extend(is_shown.then(|| Coefficient::read(row)));
        })?;
        Ok(table(
            &["Regressor", "On", ".Slope", ".Error"],
            html! { @for slope in &found { @if let Some(estimate) = slope.estimate {
                tr { td { (slope.equation) } td.wraps { (slope.term) } td.number { (aligned(&figure(estimate), &stars(slope.p_value, &USUAL_STARS))) } (number_cell(slope.std_error)) }
            } } },
        ))
    }

    fn confidence_sets(&self) -> Result<Markup> {
        let mut sets: IndexMap<String, (String, Vec<(f64, f64)>)> = IndexMap::new();
        let mut term = String::new();
        self.rows("confidence_sets", &[self.equation], |row| {
            term = row.text("term").to_string();
            let title = if row.text("test") == "anderson_rubin" {
                "Anderson-Rubin".to_string()
            } else {
                row.text("test").to_uppercase()
            };
            let piece = (
                row.number("low").unwrap_or(f64::NEG_INFINITY),
                row.number("high").unwrap_or(f64::INFINITY),
            );
            sets.entry(title)
                .or_insert((in_words(row.text("shape")), Vec::new()))
                .1
                .extend((row.text("shape") != "empty").then_some(piece));
        })?;
        let end = |value: f64| {
            if value.is_finite() {
                figure(value)
            } else {
                format!("{}\u{221e}", if value < 0.0 { "\u{2212}" } else { "" })
            }
        };
        let written = |&(low, high): &(f64, f64)| format!("[{}, {}]", end(low), end(high));
        let usual =
            [("OLS", "ols"), ("2SLS", "2sls")].into_iter().filter_map(|(title, estimator)| {
                let found = self.group.coefficient(estimator, self.equation, &term)?;
                Some((
                    title.to_string(),
                    vec![Mark {
                        series: 1,
                        value: found.estimate,
                        interval: found.interval,
                        tip: written(&found.interval?),
                    }],
                ))
            });
        let robust = sets.iter().map(|(title, (_, pieces))| {
            (
                title.clone(),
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
        Ok(html! { @if !sets.is_empty() { figure {
            figcaption { "95% confidence sets for " (term) }
            (plot.draw())
            ul.notes { @for (title, (shape, pieces)) in &sets { li { (title) ": " (shape) " " (pieces.iter().map(written).collect::<Vec<_>>().join(" and ")) } } }
        } } })
    }

    fn sensitivity(&self) -> Markup {
        let pairs = self.tests(&["itcv"]).into_iter().zip(self.tests(&["robustness_value"]));
        html! { div {
            (table(&["Slope", ".ITCV", ".Robustness value"], html! { @for (itcv, robustness) in pairs {
                tr { td.wraps { (itcv.term) } (number_cell(itcv.statistic)) (number_cell(robustness.statistic)) }
            } }))
            p.note { "An omitted variable changes the result at 5% if its impact, the product of its correlations with regressor and outcome, passes the ITCV." }
        } }
    }

    fn impacts(&self) -> Markup {
        let plots = self.tests(&["itcv"]).into_iter().filter_map(|itcv| {
            let own =
                self.tests(&["impact"]).into_iter().filter(|impact| impact.focus == itcv.term);
            let mark = |impact: &Test| Mark {
                series: 0,
                value: impact.statistic,
                interval: impact.statistic.map(|value| (0.0, value)),
                tip: impact.statistic.map(figure).unwrap_or_default(),
            };
            let rows: Vec<_> =
                own.map(|impact| (impact.term.clone(), vec![mark(impact)])).collect();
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
        html! { @for (term, plot) in plots.take(MOST_IMPACT_PLOTS) { figure { figcaption { "The ITCV of " (term) " against the controls" } (plot.draw()) } } }
    }
}
