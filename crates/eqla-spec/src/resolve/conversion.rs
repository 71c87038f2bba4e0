//! The plan of `eqla convert`: the firm and the year to sort by, and then every column of the input.

use eqla_base::{ColumnKind, Result};

use super::input;
use super::slots::Slots;
use crate::catalog::Catalog;
use crate::file::PipelineFile;
use crate::plan::{Form, Input, Mapped, Mapping, Parsing, Plan, Repeated, Sql, Stage};
use crate::vendors;

/// The plan that writes an input as it is, with its columns typed.
///
/// `form` says what each column is to become. Those that name a firm or a group stay as they are.
pub fn converting(
    file: &PipelineFile,
    catalog: &Catalog,
    form: impl Fn(usize) -> Form,
) -> Result<Plan> {
    let mut resolved = file.clone();
    let joins = input::resolve_joins(file, catalog)?;
    let (view, mut slots) = (input::visible_columns(catalog, &joins), Slots::default());
    vendors::expand(&mut resolved, &view)?;
    let keys = input::resolve_keys(&mut resolved.keys, &view, &mut slots)?;
    input::require_panel(&keys, "sorting needs")?;
    let (mut columns, ..) = slots.finish();
    let is_label = |mapped: &&Mapped| matches!(mapped.form, Form::Firm | Form::Label);
    let labels: Vec<usize> = columns
        .iter()
        .filter(is_label)
        .flat_map(|key| &key.sql.inputs)
        .map(|input| input.from)
        .collect();
    for (at, column) in catalog.columns().iter().enumerate().filter(|(_, column)| column.table == 0)
    {
        let form = if labels.contains(&at) { Form::Natural } else { form(at) };
        let is_exact = column.is_long && column.kind == ColumnKind::Number;
        let input =
            Input { from: at, parsing: if is_exact { Parsing::Whole } else { Parsing::None } };
        columns.push(Mapped { sql: Sql::of(input, "the conversion"), form });
    }
    Ok(Plan {
        resolved,
        joins,
        mapping: Mapping { joins: Vec::new(), filter: None, columns },
        stage: Stage { keys, duplicates: Repeated::Stop, ledger: None, steps: Vec::new() },
        preparations: Vec::new(),
        positive_items: Vec::new(),
        samples: Vec::new(),
        summaries: Vec::new(),
        describes: Vec::new(),
        panel: None,
        models: Vec::new(),
        warnings: Vec::new(),
    })
}
