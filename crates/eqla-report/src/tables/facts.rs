//! The lines under a fit's coefficients.

use eqla_base::Result;
use eqla_results::{FitRow, FittedBy, ResidualShapeRow, StandardErrors, TestRow};
use eqla_spec::plan::POOLED;
use eqla_stats::TestKind;
use eqla_typeset::Cell;
use eqla_typeset::numbers::p_value;

use super::columns::{Fact, fact};
use super::options::Setting;
use crate::titles::{errors_title, in_words, lags_title, listed_keys};
use crate::view::ModelView;
use crate::view::group::GroupView;

/// What `--stat` can add.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stat {
    AdjustedR2,
    Rmse,
    DurbinWatson,
    Firms,
    Test(TestKind),
}

const NAMED: [(&str, Stat); 4] = [
    ("adjusted_r2", Stat::AdjustedR2),
    ("rmse", Stat::Rmse),
    ("durbin_watson", Stat::DurbinWatson),
    ("firms", Stat::Firms),
];

pub(super) fn chosen_stats(setting: &Setting<'_>) -> Result<Vec<Stat>> {
    let all = Vec::from_iter(
        NAMED.into_iter().chain(TestKind::ALL.map(|kind| (kind.name(), Stat::Test(kind)))),
    );
    setting.stats(&Vec::from_iter(all.iter().map(|own| own.0)), |name| {
        Some(all.iter().find(|own| own.0 == name)?.1)
    })
}

/// One equation as one estimator fitted it.
#[derive(Clone, Copy)]
pub(super) struct Fitted<'a> {
    pub model: &'a ModelView<'a>,
    pub group: &'a GroupView,
    pub fit: &'a FitRow,
    pub setting: &'a Setting<'a>,
}

/// A test's title, with what it is of.
pub(super) fn test_label(test: &TestRow, setting: &Setting<'_>) -> String {
    let of =
        [&test.term, &test.focus].into_iter().filter(|name| !name.is_empty()).map(|name| {
            match (test.test, name.split_once('_')) {
                (TestKind::StockYogo, Some((criterion, percent))) => {
                    format!("{percent}% {criterion}")
                }
                _ => setting.labels.of(name),
            }
        });
    Vec::from_iter([test.test.title().to_string()].into_iter().chain(of)).join(", ")
}

pub(super) fn test_fact(test: &TestRow, setting: &Setting<'_>) -> Fact {
    let cell = match test.statistic {
        Some(value) if value.abs() >= 1e3 => Cell::Fixed(value, 1, String::new()),
        Some(value) => Cell::number(value),
        None => Cell::Word(in_words(test.status.name())),
    };
    Fact {
        label: test_label(test, setting),
        cell,
        below: test.p_value.map(|p| Cell::P(p_value(p))),
    }
}

impl Fitted<'_> {
    fn r2_kind(self) -> &'static str {
        self.group.r2_title(&self.fit.equation).unwrap_or_default()
    }

    /// Its failure, or else its R².
    pub fn measures(self) -> impl Iterator<Item = Fact> {
        let FitRow { status, r2, overall_r2, .. } = self.fit;
        let failure = status.failure().map(|own| Cell::Word(in_words(own.name())));
        [
            fact("Not fitted", failure),
            fact(format!("R\u{b2}, {}", self.r2_kind()), r2.map(Cell::number)),
            fact("R\u{b2}, overall", overall_r2.map(Cell::number)),
        ]
        .into_iter()
        .flatten()
    }

    /// What a stat says of this equation, or with `of_system` of all together.
    pub fn stat(self, stat: Stat, of_system: bool) -> Vec<Fact> {
        let Self { model, group, fit, setting } = self;
        let found = match (stat, of_system) {
            (Stat::Test(kind), _) => {
                let equation = if of_system { "" } else { &fit.equation };
                let own = group.tests.iter().filter(|own| {
                    (own.test, own.estimator, &own.equation[..]) == (kind, fit.estimator, equation)
                });
                return own.map(|own| test_fact(own, setting)).collect();
            }
            (Stat::Firms, true) => {
                vec![fact("Firms", model.firms.filter(|_| fit.group == POOLED).map(Cell::Count))]
            }
            (Stat::AdjustedR2, false) => vec![fact(
                format!("Adjusted R\u{b2}, {}", self.r2_kind()),
                fit.adjusted_r2.map(Cell::number),
            )],
            (Stat::Rmse, false) => vec![fact("RMSE", fit.rmse.map(Cell::number))],
            (Stat::DurbinWatson, false) => {
                let is_own = |row: &&ResidualShapeRow, estimator| {
                    (row.estimator, &row.group, &row.equation)
                        == (estimator, &fit.group, &fit.equation)
                };
                let of = |estimator| {
                    model
                        .residuals
                        .iter()
                        .find(|row| is_own(row, estimator))?
                        .durbin_watson_and_benchmark()
                };
                let artificial = of(FittedBy::Artificial)
                    .filter(|_| fit.estimator == FittedBy::plain(eqla_design::Method::HausC));
                vec![
                    fact("Durbin-Watson", of(fit.estimator).map(|own| Cell::number(own.0))),
                    fact(
                        "Durbin-Watson, artificial regression",
                        artificial.map(|own| Cell::number(own.0)),
                    ),
                    fact(
                        "Durbin-Watson if independent",
                        of(fit.estimator).map(|own| Cell::number(own.1)),
                    ),
                ]
            }
            _ => Vec::new(),
        };
        found.into_iter().flatten().collect()
    }

    /// Its kind of errors, in a word or two.
    pub fn errors(self) -> Option<Cell> {
        let stored =
            self.model.manifest.model(self.model.name).and_then(|own| own.cluster.as_ref());
        let keys = listed_keys(stored, &self.model.section["cluster"]);
        let title = errors_title(self.fit.errors?);
        Some(Cell::Word(match (self.fit.errors?, self.fit.lags) {
            (StandardErrors::Clustered, _) => {
                format!("clustered by {}", key_labels(&keys, self.setting).join(" and "))
            }
            (_, Some(lags)) => format!("{title}, {}", lags_title(&[lags])),
            _ => title.to_string(),
        }))
    }
}

/// The label of each key, whose crossed parts have `#` between them.
pub(super) fn key_labels(keys: &[String], setting: &Setting<'_>) -> Vec<String> {
    keys.iter()
        .map(|key| {
            Vec::from_iter(key.split('#').map(|part| setting.labels.of(part))).join(" \u{d7} ")
        })
        .collect()
}

/// The labels of a model's effects, absorbed or not.
pub(super) fn effects(model: &ModelView<'_>, setting: &Setting<'_>) -> Vec<String> {
    let stored = model.manifest.model(model.name);
    let absorbed =
        listed_keys(stored.and_then(|own| own.absorbed.as_ref()), &model.section["absorb"]);
    key_labels(
        &[absorbed, listed_keys(stored.map(|own| &own.effects), &model.section["effects"])]
            .concat(),
        setting,
    )
}
