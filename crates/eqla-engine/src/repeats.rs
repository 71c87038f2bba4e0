//! The error for firm-years that repeat: how the rows of one differ, and the line that would keep the right one.

use std::collections::BTreeSet;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::Int32Type;
use eqla_base::{ColumnKind, Error, Stoppable};
use eqla_formats::Parsed;
use eqla_panel::{Firm, Mapper, Repeats, SourceMapping, label};
use eqla_sources::{Sources, TableColumn};
use eqla_spec::Slot;
use eqla_spec::plan::{Mapping, Plan, Repeated};
use eqla_spec::vendors::quoted;
use futures::TryStreamExt;
use indexmap::IndexSet;

use crate::engine::Engine;
use crate::inspect::first_rows;
use crate::planning;
use crate::sql::compiler::SqlCompiler;
use crate::table_scan::Selection;

const MAX_ROWS_COMPARED: usize = 10;
const MAX_COLUMNS_NAMED: usize = 4;
const SAMPLED_ROWS: usize = 2000;
const OR_DROP: &str = "or drop them all with  duplicates = \"drop\"";

/// A source column in which the rows differ, and its values there.
struct Difference<'a> {
    at: usize,
    name: &'a str,
    values: IndexSet<Option<&'a str>>,
}

/// One of a repeated firm-year's rows: its file, and every column as text.
struct Occurrence {
    file: String,
    values: Vec<(usize, Option<String>)>,
}

pub(crate) async fn repeated(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    repeats: &Repeats,
) -> Error {
    engine.progress.begin("looking for the repeated rows", None);
    let error = Error::data(match repeats.count {
        1 => "1 firm-year appears more than once, so its lags are ambiguous".to_string(),
        count => format!("{count} firm-years appear more than once, so their lags are ambiguous"),
    });
    let error = match plan.stage.duplicates {
        Repeated::Keep { .. } => {
            error.detail("their rows tie in the value by which input.duplicates keeps one")
        }
        _ => error,
    };
    let Some((firm, year)) = &repeats.least else {
        return error;
    };
    if repeats.quarterly_firms > 0 {
        let detail = format!(
            "the rows look quarterly: in {} firms the periods end about 91 days apart",
            repeats.quarterly_firms
        );
        return error.detail(detail).help(plan.year_end_advice());
    }
    let wider = sources.with_leading_columns(engine.resources.threads, &engine.progress).await;
    let sources = wider.as_ref().unwrap_or(sources);
    let found = find_firm_year(engine, sources, plan, firm, *year).await.unwrap_or_default();
    let mut files: Vec<&str> = found.iter().map(|row| row.file.as_str()).collect();
    files.dedup();
    let error =
        error.detail(format!("first: firm {firm}, year {year}, in {}", files.join(" and ")));

    let columns = found.iter().take(1).flat_map(|row| row.values.iter().enumerate()).map(
        |(position, &(at, _))| Difference {
            at,
            name: &sources.catalog().columns()[at].name,
            values: found.iter().map(|row| row.values[position].1.as_deref()).collect(),
        },
    );
    let mut differing =
        Vec::from_iter(columns.filter(|column| column.values.len() > 1 && !column.name.is_empty()));
    // A column of codes is likelier than an amount to be what tells the rows apart.
    differing.sort_by_key(|column| {
        column.values.iter().flatten().any(|value| value.parse::<f64>().is_ok())
    });
    let shown = |column: &Difference<'_>| {
        let values = column
            .values
            .iter()
            .map(|value| String::from_iter(value.unwrap_or("blank").chars().take(40)));
        format!("{} ({})", column.name, Vec::from_iter(values).join(", "))
    };
    let mut named = Vec::from_iter(differing.iter().take(MAX_COLUMNS_NAMED).map(shown));
    named.extend(
        (differing.len() > named.len()).then(|| format!("{} more", differing.len() - named.len())),
    );
    let error = error.detail(match named.is_empty() {
        true => "the rows are the same in every column that was read".to_string(),
        false => format!("the rows differ in {}", named.join(", ")),
    });
    error.help(format!("under [input], {}", advice(engine, sources, plan, &differing).await))
}

async fn advice(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    differing: &[Difference<'_>],
) -> String {
    let column_of =
        |slot: Option<Slot>| Some(plan.mapping.columns[slot?.column()].sql.inputs.first()?.from);
    let keeping = |which: &str, name: &str| {
        format!("keep {which} with  duplicates = {{ keep_highest = {name:?} }}  {OR_DROP}")
    };
    if let Some(period_end) =
        differing.iter().find(|column| Some(column.at) == column_of(plan.stage.keys.period_end))
    {
        return keeping("the later period", period_end.name);
    }
    let is_dates = |column: &&Difference<'_>| {
        let is_date = |text: &&str| {
            text.parse::<f64>().is_err()
                && matches!(sources.column(column.at).reading.date(text), Parsed::Value(_))
        };
        column.values.iter().flatten().all(is_date)
    };
    for column in differing
        .iter()
        .filter(|column| !is_dates(column) && column.at < sources.tables[0].columns.len())
    {
        if let Some(value) = usual_value(engine, sources, column).await {
            let is_plain = column.name.chars().all(|c| c.is_alphanumeric() || c == '_');
            let name = if is_plain { column.name.to_string() } else { quoted(column.name) };
            let condition = value.map_or(format!("{name} IS NULL"), |value| {
                format!("{name} = '{}'", value.replace('\'', "''"))
            });
            return format!("keep one with  where = {condition:?}  {OR_DROP}");
        }
    }
    match (differing.iter().find(is_dates), column_of(plan.stage.keys.year).filter(|_| differing.is_empty())) {
        (Some(dates), _) => keeping("the latest", dates.name),
        (_, Some(year)) => keeping("one copy", &sources.catalog().columns()[year].name),
        _ => "drop them all with  duplicates = \"drop\"  or name a column to choose by, as in  duplicates = { keep_highest = \"COLUMN\" }".to_string(),
    }
}

/// The one of a column's values that the first rows have most, if a third of them do. Any other would keep few rows.
async fn usual_value<'a>(
    engine: &Engine,
    sources: &Sources,
    column: &Difference<'a>,
) -> Option<Option<&'a str>> {
    column
        .values
        .iter()
        .flatten()
        .all(|text| text.len() <= 2 || text.parse::<f64>().is_err())
        .then_some(())?;
    let sampled = first_rows(engine, sources, &[column.at], SAMPLED_ROWS).await.pop()?;
    let counted = column
        .values
        .iter()
        .rev()
        .map(|&value| (value, sampled.iter().filter(|own| own.as_deref() == value).count()));
    counted
        .max_by_key(|own| own.1)
        .filter(|&(_, rows)| rows > 0 && 3 * rows >= sampled.len())
        .map(|own| own.0)
}

async fn find_firm_year(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    firm: &Firm,
    year: i32,
) -> Stoppable<Vec<Occurrence>> {
    let table = &sources.tables[0];
    let (firm_slot, year_slot) = plan.stage.keys.panel().expect("only a panel has firm-years");
    let columns =
        [firm_slot, year_slot].map(|slot| plan.mapping.columns[slot.column()].clone()).to_vec();
    let mapping = Mapping { joins: Vec::new(), filter: plan.mapping.filter.clone(), columns };
    let keys_only = mapping.source_columns();
    let mut everything = keys_only.clone();
    let may_differ =
        |column: &TableColumn| column.conflict.is_none() && column.kind != ColumnKind::Position;
    everything.extend((0..table.columns.len()).filter(|&at| may_differ(&table.columns[at])));

    let rows_in = async |at: usize, wanted: BTreeSet<usize>| -> Stoppable<Vec<Occurrence>> {
        let (node, layout) =
            planning::joined(sources, plan, wanted, &Selection::one_task(at..at + 1))?;
        let source_mapping = SourceMapping { mapping: mapping.clone(), layout };
        let mut mapper = Mapper::new(&source_mapping, &SqlCompiler, &node.schema())?;
        let (mut batches, mut found) = (engine.stream(&node)?, Vec::new());
        while let Some(batch) = batches.try_next().await? {
            let admitted = mapper.admit(batch)?;
            let keys = mapper.map(&admitted)?;
            let (firms, years) = (keys.column(0), keys.column(1).as_primitive::<Int32Type>());
            let is_wanted = |&row: &usize| {
                let has_keys = firms.is_valid(row) && years.is_valid(row);
                has_keys && years.value(row) == year && Firm::at(firms, row) == *firm
            };
            let rows = (0..keys.num_rows()).filter(is_wanted).take(MAX_ROWS_COMPARED - found.len());
            found.extend(rows.map(|row| Occurrence {
                file: table.parts[at].name.clone(),
                values: as_text(&admitted.slice(row, 1), &source_mapping),
            }));
        }
        Ok(found)
    };
    let mut found = Vec::new();
    for at in 0..table.parts.len() {
        if found.len() < MAX_ROWS_COMPARED && !rows_in(at, keys_only.clone()).await?.is_empty() {
            found.extend(rows_in(at, everything.clone()).await?);
        }
    }
    Ok(found)
}

fn as_text(row: &RecordBatch, source_mapping: &SourceMapping) -> Vec<(usize, Option<String>)> {
    let values = row.columns().iter().map(|column| {
        let text = label(column).ok().filter(|text| text.is_valid(0));
        text.map(|text| text.value(0).to_string())
    });
    source_mapping.layout.iter().map(|column| column.at).zip(values).collect()
}
