//! Descriptive statistics, and the matrix of correlations.

use eqla_base::{Error, Result};
use eqla_results::{CorrelationKind, DescriptiveRow, PairRow, Rows};
use eqla_spec::plan::POOLED;
use eqla_typeset::numbers::count;
use eqla_typeset::{Cell, Line, Table};
use indexmap::{IndexMap, IndexSet};

use super::options::{Setting, sentences};

type Statistic = (&'static str, &'static str, fn(&DescriptiveRow) -> Option<f64>);

/// Each with its name and its head. The count has no number, since it is no decimal.
const STATISTICS: [Statistic; 12] = [
    ("n", "N", |_| None),
    ("mean", "Mean", |row| row.mean),
    ("std_dev", "SD", |row| row.std_dev),
    ("min", "Min", |row| row.min),
    ("p1", "P1", |row| row.p1),
    ("p25", "P25", |row| row.p25),
    ("median", "Median", |row| row.median),
    ("p75", "P75", |row| row.p75),
    ("p99", "P99", |row| row.p99),
    ("max", "Max", |row| row.max),
    ("skewness", "Skewness", |row| row.skewness),
    ("kurtosis", "Kurtosis", |row| row.kurtosis),
];
const USUAL: [&str; 6] = ["n", "mean", "std_dev", "p25", "median", "p75"];

fn chosen<'a>(setting: &Setting<'a>) -> Result<Vec<&'a str>> {
    setting
        .options
        .selection
        .names("describe", setting.run.manifest.describes.iter().map(|own| &own.name[..]).collect())
}

/// The rows of a describe by group, for the groups that are to be shown. `place` gives a row's describe and group.
fn by_group<'r, T>(
    rows: &'r [T],
    name: &str,
    setting: &Setting<'_>,
    place: fn(&T) -> (&str, &str),
) -> Result<IndexMap<&'r str, Vec<&'r T>>> {
    let mut groups: IndexMap<&str, Vec<&T>> = IndexMap::new();
    rows.iter()
        .filter(|row| place(row).0 == name)
        .for_each(|row| groups.entry(place(row).1).or_default().push(row));
    let Some(wanted) = &setting.options.group else { return Ok(groups) };
    if !groups.is_empty()
        && !groups.contains_key(&wanted[..])
        && !setting.options.selection.models.is_empty()
    {
        return Err(Error::pipeline(format!("{name} has no group `{wanted}`"))
            .at("--group")
            .suggest(wanted, &Vec::from_iter(groups.into_keys())));
    }
    groups.retain(|group, _| group == wanted);
    Ok(groups)
}

/// Which rows they are, and which variables are winsorised.
fn scope(name: &str, setting: &Setting<'_>) -> String {
    let manifest = &setting.run.manifest;
    let section = manifest.pipeline["describe"]
        .as_array()
        .into_iter()
        .flatten()
        .find(|own| own["name"] == name);
    let written = |key: &str| section.and_then(|own| own[key].as_str());
    let held =
        manifest.describes.iter().filter(|own| own.name == name).flat_map(|own| &own.winsorised);
    let held = Vec::from_iter(held.map(|variable| setting.labels.of(variable)));
    let all = [
        written("sample").map(|model| {
            format!("The observations are the sample of {}.", setting.labels.of(model))
        }),
        written("where")
            .map(|condition| format!("The observations meet the condition {condition}.")),
        (!held.is_empty()).then(|| format!("Winsorised: {}.", held.join(", "))),
    ];
    sentences(all.into_iter().flatten())
}

fn group_title(group: &str, setting: &Setting<'_>) -> String {
    if group == POOLED { "All observations".to_string() } else { setting.labels.of(group) }
}

pub(super) fn descriptives(setting: &Setting<'_>) -> Result<Vec<Table>> {
    let find = |name: &str| STATISTICS.into_iter().find(|own| own.0 == name);
    let mut statistics = setting.stats(&STATISTICS.map(|own| own.0), find)?;
    statistics
        .extend(USUAL.into_iter().filter(|_| setting.options.stats.is_empty()).filter_map(find));
    let (rows, mut tables) = (setting.run.rows::<DescriptiveRow>(Rows::All)?, Vec::new());
    setting.options.selection.require_terms(&Vec::from_iter(IndexSet::<_>::from_iter(
        rows.iter().map(|row| &row.variable[..]),
    )))?;
    for name in chosen(setting)? {
        let (groups, mut lines) =
            (by_group(&rows, name, setting, |row| (&row.name, &row.group))?, Vec::new());
        for (&group, own) in &groups {
            lines.extend(
                (groups.len() > 1 || group != POOLED)
                    .then(|| Line::Heading(group_title(group, setting))),
            );
            for variable in
                setting.options.selection.terms_among(own.iter().map(|row| &row.variable[..]))
            {
                let row =
                    own.iter().find(|row| row.variable == variable).expect("it is one of them");
                let cell = |(name, _, value): &Statistic| {
                    if *name == "n" {
                        Cell::Count(row.n)
                    } else {
                        value(row).map_or(Cell::Blank, Cell::number)
                    }
                };
                lines.push(Line::Values(
                    setting.labels.of(variable),
                    statistics.iter().map(cell).collect(),
                ));
            }
        }
        let columns = statistics.iter().map(|own| own.1.to_string()).collect();
        tables.extend((!lines.is_empty()).then(|| Table {
            title: format!("Descriptive statistics: {}", setting.labels.of(name)),
            note: scope(name, setting),
            columns,
            lines,
        }));
    }
    Ok(tables)
}

pub(super) fn correlations(setting: &Setting<'_>) -> Result<Vec<Table>> {
    let (rows, mut tables) = (setting.run.rows::<PairRow>(Rows::All)?, Vec::new());
    fn variables_of<'r>(pairs: impl Iterator<Item = &'r PairRow>) -> IndexSet<&'r str> {
        pairs.flat_map(|row| [&row.variable[..], &row.other]).collect()
    }
    setting.options.selection.require_terms(&Vec::from_iter(variables_of(rows.iter())))?;
    for name in chosen(setting)? {
        for (group, pairs) in by_group(&rows, name, setting, |row| (&row.name, &row.group))? {
            let variables =
                setting.options.selection.terms_among(variables_of(pairs.iter().copied()));
            let found = IndexMap::<_, _>::from_iter(pairs.iter().flat_map(|&row| {
                [[&row.variable[..], &row.other], [&row.other, &row.variable]]
                    .map(|names| ((names, row.kind.name()), row))
            }));
            let cell = |row: usize, column: usize| {
                let kind =
                    if column < row { CorrelationKind::Pearson } else { CorrelationKind::Spearman };
                let pair = found.get(&([variables[row], variables[column]], kind.name()))?;
                Some(Cell::Fixed(
                    pair.correlation?,
                    setting.options.digits,
                    setting.stars(pair.p_value),
                ))
            };
            let line = |row: usize| {
                Line::Values(
                    format!("({}) {}", row + 1, setting.labels.of(variables[row])),
                    (0..variables.len())
                        .map(|column| cell(row, column).unwrap_or_default())
                        .collect(),
                )
            };
            let reading = format!(
                "Pearson correlations are below the diagonal and Spearman above, over the {} observations that have every variable.",
                count(pairs[0].n)
            );
            let place = if group == POOLED {
                String::new()
            } else {
                format!(", {}", group_title(group, setting))
            };
            tables.push(Table {
                title: format!("Correlations: {}{place}", setting.labels.of(name)),
                columns: (1..=variables.len()).map(|number| format!("({number})")).collect(),
                lines: (0..variables.len()).map(line).collect(),
                note: sentences([reading, scope(name, setting), setting.legend()]),
            });
        }
    }
    Ok(tables)
}
