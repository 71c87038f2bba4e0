//! How the input was read: its files, the columns in use, and what is missing.

use arrow::datatypes::DataType;
use eqla_base::format::{Dates, Decimal};
use eqla_engine::inspect::Sampled;
use eqla_formats::Marks;
use eqla_report::terminal::{fit, wrap};
use eqla_sources::Sources;
use eqla_spec::plan::{Form, Parsing, Plan};
use eqla_typeset::numbers::count;

pub(super) fn files(sources: &Sources, rows: Option<u64>) -> String {
    let described = sources.descriptions().enumerate().map(|(at, (name, description, files))| {
        let files =
            if files > 1 { format!("{} files of ", count(files as u64)) } else { String::new() };
        let rows = rows
            .filter(|_| at == 0)
            .map(|rows| format!(", {} rows", count(rows)))
            .unwrap_or_default();
        format!(
            "{}: {name}\n{}",
            if at == 0 { "Input" } else { "Lookup" },
            wrap(2, &format!("{files}{description}{rows}"))
        )
    });
    described.collect()
}

pub(super) fn columns(sources: &Sources, plan: &Plan, sampled: &Sampled) -> String {
    let mut text = format!("\n  {}{}\n", fit("column", 46), "read as");
    for at in plan.source_columns() {
        let words = sampled
            .missing_words
            .get(&at)
            .map(|&words| format!("; {} words for missing", count(words)));
        text += &format!(
            "  {} {}{}\n",
            fit(&sources.catalog().columns()[at].name, 45),
            how_read(sources, plan, at),
            words.unwrap_or_default()
        );
    }
    text
}

fn how_read(sources: &Sources, plan: &Plan, at: usize) -> String {
    let (stored, reading) = sources.storage(at);
    if *stored != DataType::Utf8View {
        return match stored {
            other if other.is_numeric() => "numbers".to_string(),
            other if other.is_temporal() => "dates".to_string(),
            other => other.to_string(),
        };
    }
    let mapped = plan
        .mapping
        .columns
        .iter()
        .map(|mapped| (&mapped.sql, mapped.sql.sole_input().map(|_| mapped.form)));
    let all = mapped.chain(plan.mapping.filter.iter().map(|sql| (sql, None)));
    let uses = all.flat_map(|(sql, form)| {
        sql.inputs.iter().filter(|input| input.from == at).map(move |input| (input.parsing, form))
    });
    let uses = uses.map(|usage| match (usage, reading.marks, reading.dates) {
        ((Parsing::Date, _) | (_, Some(Form::Date | Form::FiscalYear(_))), _, order) => match order
        {
            Some(Dates::Dmy) => "dates, day first",
            Some(Dates::Mdy) => "dates, month first",
            _ => "dates",
        },
        ((_, Some(Form::Year)), ..) => "years",
        ((Parsing::None | Parsing::Verbatim, _), ..) => "text",
        ((Parsing::Whole, _), ..) => "whole numbers, with every digit",
        (_, Marks::Known(Decimal::Comma), _) => "numbers with a decimal comma",
        (_, Marks::Undecided, _) => "numbers, each as it is written",
        _ => "numbers with a decimal point",
    });
    let is_join_key = plan.joins.iter().flatten().any(|key| key.left == at || key.right == at);
    let uses = uses.chain(is_join_key.then_some("a join's key"));
    Vec::from_iter(uses.collect::<indexmap::IndexSet<_>>()).join(", and ")
}

pub(super) fn missing(sources: &Sources, plan: &Plan, sampled: &Sampled) -> String {
    let kept = sampled.rows - sampled.filtered;
    let mut text = format!(
        "\nOf {} {} rows",
        if sampled.is_whole { "all" } else { "the first" },
        count(sampled.rows)
    );
    text.extend(
        plan.mapping
            .filter
            .as_ref()
            .map(|_| format!(", {} pass the filter. Of those", count(kept))),
    );
    text += &format!(":\n  {}{:>17}  from\n", fit("key or item", 22), "missing");
    let keys = plan.stage.keys.named();
    for (slot, mapped) in plan.mapping.slots().filter(|(_, mapped)| !mapped.sql.place.is_empty()) {
        let columns: Vec<&str> = mapped
            .sql
            .inputs
            .iter()
            .map(|input| &sources.catalog().columns()[input.from].name[..])
            .collect();
        let own = keys
            .iter()
            .find(|key| key.slot == slot)
            .map(|key| &key.name[..])
            .or(mapped.sql.place.strip_prefix("items."));
        let (name, rows) =
            (own.or(columns.first().copied()).unwrap_or_default(), sampled.missing[slot.column()]);
        let from = if columns.is_empty() { "a constant".to_string() } else { columns.join(", ") };
        text += format!(
            "  {}{:>9}{:>7.1}%  {}",
            fit(name, 22),
            count(rows),
            100.0 * rows as f64 / kept.max(1) as f64,
            fit(&from, 57)
        )
        .trim_end();
        text.push('\n');
    }
    text
}
