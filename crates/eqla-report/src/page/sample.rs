//! What became of the rows.

use std::collections::BTreeMap;

use eqla_base::Result;
use eqla_ledger::Status;
use eqla_moments::Part;
use eqla_results::{FunnelRow, GapRow, Rows, Run, SummaryRow};
use eqla_typeset::numbers::{count, share, short};
use indexmap::IndexMap;
use maud::{Markup, html};

use super::parts::{bar_cell, count_cell, number_cell, table};
use crate::titles::blank_lines;

const SHOWN_LEVELS: usize = 12;
const MOST_LEVELS: usize = 300;

/// By status.
type Counts = [u64; Status::ALL.len()];

#[derive(Default)]
pub(super) struct Funnel {
    pub jurisdictions: BTreeMap<String, Counts>,
    pub industries: BTreeMap<String, Counts>,
    pub years: BTreeMap<i32, Counts>,
}

impl Funnel {
    pub fn read(run: &Run) -> Result<Self> {
        let mut funnel = Self::default();
        run.visit::<FunnelRow>(Rows::All, |row, _| {
            let (status, rows) = (row.status as usize, row.rows);
            for (levels, level) in [
                (&mut funnel.jurisdictions, row.jurisdiction),
                (&mut funnel.industries, row.industry),
            ] {
                match levels.get_mut(level) {
                    Some(counts) => counts[status] += rows,
                    None if level.is_empty() => {}
                    None => levels.entry(level.to_string()).or_default()[status] += rows,
                }
            }
            row.year
                .into_iter()
                .for_each(|year| funnel.years.entry(year).or_default()[status] += rows);
        })?;
        Ok(funnel)
    }
}

fn meaning(status: Status) -> &'static str {
    match status {
        Status::Filtered => "Fail the input's filter",
        Status::MissingKey => "Lack a key",
        Status::Duplicate => "Repeat a firm-year",
        Status::MissingItem => "Lack an item",
        Status::NoPriorYear => "Have no year before",
        Status::WrongSign => "Have a flow of the wrong sign",
        Status::Unbalanced => "Do not balance",
        Status::ZeroSize => "Have no flows at all",
        Status::Usable => "Usable",
    }
}

pub(super) fn draw(run: &Run, funnel: &Funnel) -> Result<Markup> {
    let manifest = &run.manifest;
    let read = manifest.count("read");
    let lines = html! {
        tr { td { "Read" } (count_cell(read)) td {} (bar_cell(read, read)) }
        @for status in Status::ALL.into_iter().filter(|&status| manifest.count(status.name()) > 0 || status == Status::Usable) {
            @let rows = manifest.count(status.name());
            tr.total[status == Status::Usable] data-status=(status.name()) {
                td.wraps { (meaning(status)) } (count_cell(rows)) td.count { (share(rows, read)) } (bar_cell(rows, read))
            }
        }
    };
    let words: Vec<String> = manifest
        .missing_words
        .iter()
        .map(|(column, rows)| format!("{} in {column}", count(*rows)))
        .collect();
    Ok(html! {
        section #sample {
            h2 { "The sample" }
            div.columns {
                div {
                    h3 { "The funnel" }
                    (table(&["Rows", ">Count", ">Share", ""], lines))
                    @for (label, counts) in blank_lines(&manifest.blanks) { p.note { "Values " (label) ": " (counts) "." } }
                    @if !words.is_empty() { p.note { "Amounts written as a word for missing: " (words.join(", ")) "." } }
                }
                (gaps(run)?)
            }
            div.columns { (levels("Jurisdiction", &funnel.jurisdictions)) (levels("Industry", &funnel.industries)) }
            (summary(run)?)
        }
    })
}

fn gaps(run: &Run) -> Result<Markup> {
    let mut identities: IndexMap<String, Vec<(String, u64)>> = IndexMap::new();
    let limit =
        |size: f64| if (1.0..1e6).contains(&size) { count(size as u64) } else { short(size) };
    for row in run.rows::<GapRow>(Rows::All)? {
        let size = match (row.low, row.high) {
            (_, Some(0.0)) => "None".to_string(),
            (low, Some(high)) => format!("{} to {}", limit(low), limit(high)),
            (low, None) => format!("Over {}", limit(low)),
        };
        identities.entry(row.identity).or_default().push((size, row.rows));
    }
    let tolerance = run.manifest.pipeline["screen"]["tolerance"].as_f64().unwrap_or(0.0);
    Ok(html! { @for (identity, bins) in identities { div {
        @let all = bins.iter().map(|bin| bin.1).sum();
        h3 { "Gaps in the " (identity) " identity" }
        (table(&["Size", ">Rows", ">Share", ""], html! { @for (size, rows) in bins {
            tr { td { (size) } (count_cell(rows)) td.count { (share(rows, all)) } (bar_cell(rows, all)) }
        } }))
        p.note { "In the input's units. Gaps up to " (tolerance) " are repaired, as they were in " (count(run.manifest.count("repaired"))) " of the usable rows." }
    } } })
}

fn levels(key: &str, levels: &BTreeMap<String, Counts>) -> Markup {
    let mut levels: Vec<(&String, u64, u64)> = levels
        .iter()
        .map(|(level, rows)| (level, rows.iter().sum(), rows[Status::Usable as usize]))
        .collect();
    levels.sort_by_key(|level| std::cmp::Reverse(level.1));
    let part = |levels_shown: &[(&String, u64, u64)]| {
        table(
            &[key, ">Rows", ">Usable", ""],
            html! { @for &(level, rows, usable) in levels_shown {
                tr { td.wraps { (level) } (count_cell(rows)) (count_cell(usable)) (bar_cell(usable, levels[0].1)) }
            } },
        )
    };
    let (first, rest) = levels.split_at(levels.len().min(SHOWN_LEVELS));
    html! { @if levels.len() > 1 { div {
        h3 { "By " (key.to_lowercase()) }
        (part(first))
        @if !rest.is_empty() { details {
            summary { (count(rest.len() as u64)) " more" }
            (part(&rest[..rest.len().min(MOST_LEVELS)]))
            @if rest.len() > MOST_LEVELS { p.note { "The rest are in funnel.parquet." } }
        } }
    } } }
}

fn summary(run: &Run) -> Result<Markup> {
    let line = |row: SummaryRow| {
        let is_part = row.part != Part::All;
        html! { tr.part[is_part] {
            th scope="row" { @if is_part { (row.part.name()) } @else { (row.variable) } }
            (count_cell(row.count))
            @for value in [row.mean, row.std_dev, row.min, row.max] { (number_cell(value)) }
        } }
    };
    let lines: Vec<Markup> = run.rows(Rows::All)?.into_iter().map(line).collect();
    let has_flows = !run.rows::<GapRow>(Rows::All)?.is_empty();
    Ok(html! { @if !lines.is_empty() {
        h3 { "Descriptive statistics" }
        @if has_flows { p.note { "Flows are shares of the firm-year's total flow size, with debits positive. Net flows are also split at zero." } }
        (table(&["Variable", ">Count", ".Mean", ".Std. dev.", ".Least", ".Greatest"], html! { @for line in lines { (line) } }))
    } })
}
