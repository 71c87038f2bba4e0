//! The columns that the input and its lookups offer, and finding one by name.

use std::collections::{HashMap, HashSet};

use eqla_base::{ColumnKind, Error, Result, normalised};

use crate::vendor::Offered;
use eqla_formula::habits::respelt;

/// One column of the input or of a lookup.
#[derive(Clone, Debug)]
pub struct SourceColumn {
    /// Its name.
    pub name: String,
    /// What it holds.
    pub kind: ColumnKind,
    /// Whether it holds whole numbers with more digits than floating point has, as identifiers may.
    pub is_long: bool,
    /// 0 is the input, and the lookups follow in order.
    pub table: usize,
    /// Its place among its own table's columns.
    pub position: usize,
}

/// The columns that a pipeline's names can refer to.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    columns: Vec<SourceColumn>,
    tables: usize,
}

impl Catalog {
    /// The input first, then each lookup.
    pub fn add_table(&mut self, columns: impl IntoIterator<Item = (String, ColumnKind)>) {
        let table = self.tables;
        self.tables += 1;
        let column =
            |(position, (name, kind))| SourceColumn { name, kind, is_long: false, table, position };
        self.columns.extend(columns.into_iter().enumerate().map(column));
    }

    /// Records that the column at this position [is long](SourceColumn::is_long).
    pub fn mark_long(&mut self, at: usize) {
        self.columns.get_mut(at).into_iter().for_each(|column| column.is_long = true);
    }

    /// The columns: the input's, then each lookup's.
    pub fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    pub(crate) fn view(&self, visible: impl Fn(usize, &SourceColumn) -> bool) -> View<'_> {
        let visible = (0..self.columns.len()).filter(|&at| visible(at, &self.columns[at]));
        View { catalog: self, visible: visible.collect() }
    }
}

/// Some of a catalog's columns.
pub(crate) struct View<'a> {
    pub catalog: &'a Catalog,
    visible: Vec<usize>,
}

impl View<'_> {
    /// By exact name, else ignoring case and Unicode form, else with `_` for a header's spaces, else as `input.name` or `join1.name`.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let columns = self.catalog.columns();
        let fold = |name: &str| normalised(name).to_lowercase();
        let folded = fold(name);
        let matching = |test: &dyn Fn(&SourceColumn) -> bool| -> Vec<usize> {
            self.visible.iter().copied().filter(|&at| test(&columns[at])).collect()
        };
        let mut found = matching(&|column| column.name == name);
        if found.is_empty() {
            found = matching(&|column| fold(&column.name) == folded);
        }
        if found.is_empty() {
            found = matching(&|column| fold(&column.name).replace(' ', "_") == folded);
        }
        if found.is_empty() {
            found = matching(&|column| fold(&qualified(column)) == folded);
        }
        match found[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            [first, second, ..] => Err(ambiguous(name, &columns[first], &columns[second])),
        }
    }

    pub fn require(&self, name: &str) -> Result<usize> {
        let unknown = || {
            let error = Error::pipeline(format!("unknown column `{name}`"));
            respelt(name).into_iter().fold(error, Error::help).suggest(name, &self.names())
        };
        self.find(name)?.ok_or_else(unknown)
    }

    /// Those of its columns that a preset may take, each as it has to be written.
    pub fn offered(&self, is_offered: impl Fn(&SourceColumn) -> bool) -> Vec<Offered<'_>> {
        let columns = || self.visible.iter().map(|&at| &self.catalog.columns[at]);
        let mut tables = HashMap::<String, usize>::new();
        let shared = HashSet::<String>::from_iter(columns().filter_map(|column| {
            let name = column.name.to_lowercase();
            (*tables.entry(name.clone()).or_insert(column.table) != column.table).then_some(name)
        }));
        let offered = columns().filter(|column| !column.name.is_empty() && is_offered(column));
        offered
            .map(|column| Offered {
                name: &column.name,
                qualifier: if shared.contains(&column.name.to_lowercase()) {
                    qualifier(column)
                } else {
                    String::new()
                },
            })
            .collect()
    }

    pub fn names(&self) -> Vec<&str> {
        let columns = self.visible.iter().map(|&at| &self.catalog.columns[at]);
        let named = columns.filter(|own| !own.name.is_empty() && own.kind != ColumnKind::Position);
        named.map(|own| own.name.as_str()).collect()
    }
}

fn qualifier(column: &SourceColumn) -> String {
    match column.table {
        0 => "input.".to_string(),
        join => format!("join{join}."),
    }
}

fn qualified(column: &SourceColumn) -> String {
    qualifier(column) + &column.name
}

fn ambiguous(name: &str, first: &SourceColumn, second: &SourceColumn) -> Error {
    let help = if first.table != second.table {
        format!("write {} or {}", qualified(first), qualified(second))
    } else if first.name != second.name {
        format!("write `{}` or `{}`, in that case exactly", first.name, second.name)
    } else {
        format!("rename column {} or {} of the file", first.position + 1, second.position + 1)
    };
    Error::pipeline(format!("more than one column is called `{name}`")).help(help)
}
