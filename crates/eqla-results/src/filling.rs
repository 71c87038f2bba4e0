//! Fills a table from a run's results, group by group or sweep by sweep.

use std::marker::PhantomData;

use eqla_spec::plan::{Model, Plan, Sweep};
use eqla_stats::GroupFit;

use crate::column::{Kind, Value};
use crate::fitted::{Results, SweepResult};
use crate::table::Table;
use crate::writer::TableWriter;

/// The columns that end a keyed table: one for every key that any sweep uses.
#[derive(Default)]
pub(crate) struct KeyColumns<'a>(Vec<(&'a str, String, Kind)>);

impl<'a> KeyColumns<'a> {
    /// `taken` are the columns of all keyed tables, so that a key has one name in all of them.
    pub fn new(plan: &'a Plan, taken: &[&str]) -> Self {
        let mut columns: Vec<(&str, String, Kind)> = Vec::new();
        for key in plan.models.iter().flat_map(|model| &model.sweeps).flat_map(|sweep| &sweep.keys)
        {
            if columns.iter().any(|(known, ..)| known == key) {
                continue;
            }
            let used = || taken.iter().copied().chain(columns.iter().map(|column| &column.1[..]));
            let mut name = key.clone();
            while used().any(|used| used.eq_ignore_ascii_case(&name)) {
                name.insert_str(0, "key_");
            }
            let is_year = key == "year" && plan.stage.keys.year.is_some();
            columns.push((key, name, if is_year { Kind::Year } else { Kind::Text }));
        }
        Self(columns)
    }

    fn values(&self, sweep: &Sweep, group: &'a GroupFit) -> Vec<Value<'a>> {
        let value = |(key, _, kind): &(&str, String, Kind)| {
            let label = group.labels[sweep.keys.iter().position(|own| own == key)?].as_deref()?;
            if *kind == Kind::Year {
                label.parse().ok().map(Value::Year)
            } else {
                Some(Value::Text(label))
            }
        };
        self.0.iter().map(|column| value(column).unwrap_or(Value::Null)).collect()
    }
}

/// One group of one model, or all the groups of a sweep.
pub(crate) struct Place<'a> {
    pub model: &'a Model,
    pub group: &'a str,
}

impl<'a> Place<'a> {
    pub fn equation(&self, at: usize) -> &'a str {
        &self.model.system.equations[at].name
    }
}

/// A table of `T` that is being filled.
pub(crate) struct Filling<'a, T> {
    pub results: &'a Results<'a>,
    keys: &'a KeyColumns<'a>,
    /// The labels of the group in hand.
    labels: Vec<Value<'a>>,
    writer: TableWriter,
    row: PhantomData<T>,
}

impl<'a, T: Table> Filling<'a, T> {
    pub fn new(results: &'a Results<'a>, keys: &'a KeyColumns<'a>) -> Self {
        let mut columns: Vec<(&str, Kind)> = T::columns();
        columns.extend(keys.0.iter().map(|(_, name, kind)| (name.as_str(), *kind)));
        let writer = TableWriter::new(T::NAME, columns);
        Self { results, keys, labels: Vec::new(), writer, row: PhantomData }
    }

    pub fn push(&mut self, row: &T::Borrowed<'_>) {
        self.writer.push(T::cells(row).chain(self.labels.iter().copied()));
    }

    pub fn for_each_sweep(
        &mut self,
        mut add: impl FnMut(&mut Self, &Place<'_>, &'a SweepResult<'a>),
    ) {
        for result in &self.results.models {
            for sweep in &result.sweeps {
                self.labels.clear();
                add(self, &Place { model: result.model, group: &sweep.sweep.name() }, sweep);
            }
        }
    }

    pub fn for_each_group(&mut self, mut add: impl FnMut(&mut Self, &Place<'_>, &'a GroupFit)) {
        self.for_each_sweep(|table, whole, SweepResult { sweep, fit }| {
            for group in &fit.groups {
                table.labels = table.keys.values(sweep, group);
                add(
                    table,
                    &Place { model: whole.model, group: &sweep.group_name(&group.labels) },
                    group,
                );
            }
        });
    }

    pub fn finish(self) -> TableWriter {
        self.writer
    }
}
