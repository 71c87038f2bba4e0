//! Chooses, for each firm, date and column, one figure from the annual reports.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow::array::{ArrayRef, Date32Array, Float64Array, Int64Array, StringViewArray};
use arrow::datatypes::{Date32Type, Field};
use chrono::{Datelike, NaiveDate};
use eqla_base::format::Tags;
use eqla_base::{Progress, Result};

use super::tables::visit;
use crate::columns::by_position;
use crate::dates;
use crate::file::{Body, DataFile};
use crate::numbers::whole_digits;
use crate::origin::Origin;
use crate::parsed::Parsed;

const ANNUAL_FORMS: [&str; 2] = ["10-K", "10-K/A"];

/// In the order in which they were filed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Filing {
    filed: NaiveDate,
    accepted: String,
    number: String,
    cik: i64,
    name: String,
    sic: Option<i64>,
    country: String,
    period: Option<NaiveDate>,
}

/// The greatest wins: the latest filing's, and within that the one of the earliest tag.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Figure {
    filing: u32,
    rank: Reverse<u32>,
    value: f64,
}

struct YearEnd {
    figures: Vec<Option<Figure>>,
    /// Reports also give balances at dates on which no year ends.
    is_confirmed: bool,
    latest_filing: usize,
}

fn date(text: &str) -> Option<NaiveDate> {
    if let Parsed::Value(date) = dates::read(text, None) { Some(date) } else { None }
}

fn whole(text: &str) -> Option<i64> {
    whole_digits(text)?.try_into().ok()
}

fn annual_filings(files: &[Origin], progress: &Progress) -> Result<Vec<Filing>> {
    let mut filings = Vec::new();
    for file in files {
        progress.go_on()?;
        let columns =
            ["cik", "filed", "form", "adsh", "accepted", "name", "sic", "countryba", "period"];
        visit(file, "sub", columns, &mut |[
            cik,
            filed,
            form,
            number,
            accepted,
            name,
            sic,
            country,
            period,
        ]| {
            if ANNUAL_FORMS.contains(&form) {
                let [accepted, number, name, country] =
                    [accepted, number, name, country].map(String::from);
                let (cik, filed) = (whole(cik).ok_or(0usize)?, date(filed).ok_or(1usize)?);
                filings.push(Filing {
                    filed,
                    accepted,
                    number,
                    cik,
                    name,
                    sic: whole(sic),
                    country,
                    period: date(period),
                });
            }
            Ok(())
        })?;
    }
    filings.sort();
    Ok(filings)
}

fn year_ends(
    files: &[Origin],
    filings: &[Filing],
    tags: &Tags,
    progress: &Progress,
) -> Result<BTreeMap<(i64, NaiveDate), YearEnd>> {
    let by_number: HashMap<&str, usize> =
        filings.iter().map(|filing| &filing.number[..]).zip(0..).collect();
    let lists = tags
        .flows
        .values()
        .map(|list| (list, 4))
        .chain(tags.balances.values().map(|list| (list, 0)));
    // For each tag: the column, the tag's rank there, and the quarters that its figures must span.
    let mut uses: HashMap<&str, Vec<(usize, u32, i64)>> = HashMap::new();
    for (column, (list, quarters)) in lists.enumerate() {
        list.iter()
            .zip(0..)
            .for_each(|(tag, rank)| uses.entry(tag).or_default().push((column, rank, quarters)));
    }
    let (mut found, width) = (BTreeMap::new(), tags.flows.len() + tags.balances.len());
    for file in files {
        progress.go_on()?;
        let columns =
            ["ddate", "qtrs", "value", "adsh", "tag", "version", "uom", "segments", "coreg"];
        visit(file, "num", columns, &mut |[
            day,
            span,
            value,
            number,
            tag,
            version,
            unit,
            segments,
            coreg,
        ]| {
            // A filer's own tag has the filing's number as its version, and may mean anything.
            let is_wanted = unit == "USD"
                && segments.is_empty()
                && coreg.is_empty()
                && !value.is_empty()
                && version != number;
            let (true, Some(uses), Some(&at)) = (is_wanted, uses.get(tag), by_number.get(number))
            else {
                return Ok(());
            };
            let (day, span, value) = (
                date(day).ok_or(0usize)?,
                whole(span).ok_or(1usize)?,
                value.parse::<f64>().map_err(|_| 2usize)?,
            );
            let filing = &filings[at];
            for &(column, rank, _) in
                uses.iter().filter(|own| own.2 == span && value.is_finite() && day <= filing.filed)
            {
                let row = found.entry((filing.cik, day)).or_insert_with(|| YearEnd {
                    figures: vec![None; width],
                    is_confirmed: false,
                    latest_filing: at,
                });
                let figure = Some(Figure { filing: at as u32, rank: Reverse(rank), value });
                if figure > row.figures[column] {
                    row.figures[column] = figure;
                }
                row.is_confirmed |=
                    span > 0 || filing.period.is_some_and(|period| period.month() == day.month());
                row.latest_filing = row.latest_filing.max(at);
            }
            Ok(())
        })?;
    }
    found.retain(|_, row| row.is_confirmed);
    Ok(found)
}

/// One table, called `name`, from quarterly zips and from files of `num` and `sub`. There are some.
pub fn read_filings(
    files: &[Origin],
    name: &str,
    tags: &Tags,
    progress: &Progress,
) -> Result<DataFile> {
    let origin = Origin { name: name.to_string(), ..files[0].clone() };
    let filings = annual_filings(files, progress)?;
    let rows = year_ends(files, &filings, tags, progress)?;
    if rows.is_empty() {
        return Err(origin
            .fault("has no figures from a 10-K")
            .help("add a quarter in which annual reports were filed; most are in the first"));
    }
    let latest = || rows.values().map(|row| &filings[row.latest_filing]);
    let days = |day: NaiveDate| Date32Type::from_naive_date(day);
    let mut columns: Vec<(&str, ArrayRef)> = vec![
        ("cik", Arc::new(Int64Array::from_iter_values(rows.keys().map(|key| key.0)))),
        ("ddate", Arc::new(Date32Array::from_iter_values(rows.keys().map(|key| days(key.1))))),
        ("name", Arc::new(StringViewArray::from_iter_values(latest().map(|filing| &filing.name)))),
        ("sic", Arc::new(Int64Array::from_iter(latest().map(|filing| filing.sic)))),
        (
            "countryba",
            Arc::new(StringViewArray::from_iter_values(latest().map(|filing| &filing.country))),
        ),
        (
            "filed",
            Arc::new(Date32Array::from_iter_values(latest().map(|filing| days(filing.filed)))),
        ),
        (
            "figures",
            Arc::new(Int64Array::from_iter_values(
                rows.values().map(|row| row.figures.iter().flatten().count() as i64),
            )),
        ),
    ];
    for (at, name) in tags.flows.keys().chain(tags.balances.keys()).enumerate() {
        columns.push((
            name,
            Arc::new(Float64Array::from_iter(
                rows.values().map(|row| Some(row.figures[at]?.value)),
            )),
        ));
    }
    let fields = columns
        .iter()
        .map(|(name, column)| Field::new(*name, column.data_type().clone(), true))
        .collect();
    let places =
        StringViewArray::from_iter_values(rows.keys().map(|(cik, day)| format!("{cik}, {day}")));
    let table = by_position(
        columns.into_iter().map(|(_, column)| column).chain([Arc::new(places) as ArrayRef]),
    )?;
    let description = format!("the SEC's data sets, with {} annual reports", filings.len());
    Ok(DataFile::new(&origin, description, fields, Body::Reshaped(table)))
}
