//! A table whose rows start with their model, estimator, group and equation, and end with one
//! column for every key that any sweep uses.

use eqla_spec::plan::Model;
use eqla_stats::{GroupFit, Label};

use crate::table::Kind::{self, Text, Year};
use crate::table::{Table, Value, row};
use crate::{Results, SweepResult};

pub(crate) type Columns = &'static [(&'static str, Kind)];

const LEADING: Columns =
    &[("model", Text), ("estimator", Text), ("group", Text), ("equation", Text)];

/// One group of one model, or all the groups of a sweep.
pub(crate) struct Place<'a> {
    pub model: &'a Model,
    name: String,
    keys: Vec<Value<'a>>,
}

impl Place<'_> {
    pub fn equation(&self, at: usize) -> Option<&str> {
        Some(&self.model.system.equations[at].name)
    }
}

pub(crate) struct Keyed<'a> {
    results: &'a Results<'a>,
    pub table: Table,
    width: usize,
    keys: Vec<(&'a str, Kind)>,
}

impl<'a> Keyed<'a> {
    /// `taken` are the columns of all such tables, so that a key has one name in all of them.
    pub fn new(
        name: &'static str,
        own: &[Columns],
        taken: &[Columns],
        results: &'a Results<'a>,
    ) -> Self {
        let (mut keys, mut names) = (Vec::<(&str, Kind)>::new(), Vec::<String>::new());
        for key in
            results.plan.models.iter().flat_map(|model| &model.sweeps).flat_map(|sweep| &sweep.keys)
        {
            if keys.iter().any(|(known, _)| known == key) {
                continue;
            }
            let mut name = key.clone();
            let fixed = || taken.iter().copied().flatten().chain(LEADING).map(|column| column.0);
            while fixed().any(|taken| taken.eq_ignore_ascii_case(&name))
                || names.iter().any(|taken| taken.eq_ignore_ascii_case(&name))
            {
                name.insert_str(0, "key_");
            }
            names.push(name);
            keys.push((
                key,
                if key == "year" && results.plan.stage.keys.year.is_some() { Year } else { Text },
            ));
        }
        let own = own.concat();
        let key_columns = names.iter().zip(&keys).map(|(name, (_, kind))| (name.as_str(), *kind));
        let table = Table::new(name, LEADING.iter().chain(&own).copied().chain(key_columns));
        Self { results, table, width: own.len(), keys }
    }

    pub fn push(
        &mut self,
        place: &Place<'_>,
        estimator: &str,
        equation: Option<&str>,
        own: &[Value<'_>],
    ) {
        let leading = row![place.model.name.as_str(), estimator, place.name.as_str(), equation];
        let own = own.iter().copied().chain(std::iter::repeat(Value::Null)).take(self.width);
        self.table.push(leading.into_iter().chain(own).chain(place.keys.iter().copied()));
    }

    pub fn for_each_sweep(
        &mut self,
        mut add: impl FnMut(&mut Self, &Place<'a>, &'a SweepResult<'a>),
    ) {
        for result in &self.results.models {
            for sweep in &result.sweeps {
                add(
                    self,
                    &Place { model: result.model, name: sweep.sweep.name(), keys: Vec::new() },
                    sweep,
                );
            }
        }
    }

    pub fn for_each_group(&mut self, mut add: impl FnMut(&mut Self, &Place<'a>, &'a GroupFit)) {
        self.for_each_sweep(|table, whole, SweepResult { sweep, fit }| {
            for group in &fit.groups {
                let keys = table.keys.iter().map(|&(key, kind)| {
                    let label =
                        sweep.keys.iter().position(|own| own == key).map(|at| &group.labels[at]);
                    let label = label.and_then(Label::as_deref);
                    match kind {
                        Year => label.and_then(|year| year.parse::<i32>().ok()).into(),
                        _ => label.into(),
                    }
                });
                let place = Place {
                    model: whole.model,
                    name: sweep.group_name(&group.labels),
                    keys: keys.collect(),
                };
                add(table, &place, group);
            }
        });
    }
}
