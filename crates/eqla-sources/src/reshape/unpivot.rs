//! A column for each item and year becomes a row for each year.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int64Array, RecordBatch, UInt32Array, new_null_array};
use arrow::compute::{interleave, take};
use arrow::datatypes::DataType;
use eqla_base::{ColumnKind, Error, Progress, Result};
use eqla_formats::Evidence;
use indexmap::IndexMap;

use super::cells::{batch_of, converted, failure};
use super::shape::Wide;
use super::years::NamePattern;
use crate::table::{SourceTable, TableColumn};

const YEAR: &str = "year";

/// One column for what lies in several.
fn stacked(name: &str, columns: &[&TableColumn]) -> TableColumn {
    let (mut evidence, first) = (Evidence::default(), columns[0]);
    columns.iter().for_each(|column| evidence.merge(&column.evidence));
    let (data_type, kind) = match columns
        .iter()
        .find(|column| !column.data_type.is_numeric() && !column.data_type.is_null())
    {
        None => (DataType::Float64, ColumnKind::Number),
        Some(_) if columns.iter().all(|column| column.data_type.is_temporal()) => {
            (DataType::Date32, ColumnKind::Other)
        }
        Some(_) => (DataType::Utf8View, evidence.kind()),
    };
    let conflict = columns.iter().find_map(|column| column.conflict.clone());
    TableColumn {
        kind,
        evidence,
        conflict,
        reading: first.reading.clone(),
        ..TableColumn::new(name, data_type)
    }
}

impl Wide {
    /// Also gives the new table's columns.
    pub fn of(table: &SourceTable, written: &str) -> Result<(Self, Vec<TableColumn>)> {
        let (pattern, place) =
            (NamePattern::parse(written)?, format!("`unpivot` of {}", table.name));
        let (mut others, mut items) =
            (Vec::new(), IndexMap::<String, (&str, BTreeMap<i32, usize>)>::new());
        for (at, column) in table.columns.iter().enumerate() {
            let Some((item, year)) = pattern.split(&column.name) else {
                others.push(at);
                continue;
            };
            if let Some(first) = items
                .entry(item.to_lowercase())
                .or_insert((item, BTreeMap::new()))
                .1
                .insert(year, at)
            {
                return Err(Error::data(format!(
                    "columns {} and {} both hold {item} for {year}",
                    first + 1,
                    at + 1
                ))
                .at(place)
                .help("remove or rename one of them"));
            }
        }
        if items.is_empty() {
            let likely = table.columns.iter().find_map(|column| NamePattern::of_name(&column.name));
            let help = likely
                .map_or("a year in a name has four digits; check the header".to_string(), |own| {
                    format!("write  unpivot = {:?}", own.to_string())
                });
            return Err(Error::pipeline(format!("no column has a name like `{written}`"))
                .at(place)
                .help(help));
        }
        let is_taken = |name: &&String| {
            name.eq_ignore_ascii_case(YEAR) || items.contains_key(&name.to_lowercase())
        };
        if let Some(name) = others.iter().map(|&at| &table.columns[at].name).find(is_taken) {
            return Err(Error::data(format!(
                "unpivoting makes a column `{name}`, and there is one already"
            ))
            .at(place)
            .help("remove or rename that column"));
        }
        let years = Vec::from_iter(BTreeSet::from_iter(
            items.values().flat_map(|(_, own)| own.keys().copied()),
        ));
        let mut columns = Vec::from_iter(others.iter().map(|&at| table.columns[at].moved()));
        columns.push(TableColumn {
            kind: ColumnKind::Number,
            ..TableColumn::new(YEAR, DataType::Int64)
        });
        columns.extend(items.values().map(|(name, own)| {
            stacked(name, &Vec::from_iter(own.values().map(|&at| &table.columns[at])))
        }));
        let items = items
            .values()
            .map(|(_, own)| years.iter().map(|year| own.get(year).copied()).collect())
            .collect();
        Ok((Self { others, years, items }, columns))
    }

    /// The stored columns that these of the new table are made from. Some column is needed to count the rows.
    pub fn columns(&self, wanted: &[usize]) -> Vec<usize> {
        let items = wanted
            .iter()
            .filter_map(|at| at.checked_sub(self.others.len() + 1))
            .flat_map(|item| self.items[item].iter().flatten());
        let stored = BTreeSet::from_iter(
            wanted.iter().filter_map(|&at| self.others.get(at)).chain(items).copied(),
        );
        if stored.is_empty() { vec![0] } else { Vec::from_iter(stored) }
    }

    /// Gives `sink` the `wanted` among the new `columns`, and each row's number in the stored `table`, until it returns false.
    pub async fn run(
        &self,
        table: &SourceTable,
        columns: &[TableColumn],
        wanted: &[usize],
        progress: &Progress,
        mut sink: impl FnMut(RecordBatch) -> Result<bool>,
    ) -> Result<()> {
        let (read, mut before) = (self.columns(wanted), 0);
        table
            .visit(&read, progress, |stored| {
                let rows = stored[0].len();
                let pairs = Vec::from_iter(
                    (0..rows).flat_map(|row| (0..self.years.len()).map(move |year| (year, row))),
                );
                let of = |at: usize, to: &DataType| {
                    converted(&stored[read.partition_point(|&own| own < at)], to)
                };
                let column = |&at: &usize| -> Result<ArrayRef> {
                    let to = &columns[at].data_type;
                    match at.checked_sub(self.others.len()) {
                        None => take(
                            &of(self.others[at], to)?,
                            &UInt32Array::from_iter_values(pairs.iter().map(|pair| pair.1 as u32)),
                            None,
                        )
                        .map_err(failure),
                        Some(0) => Ok(Arc::new(Int64Array::from_iter_values(
                            pairs.iter().map(|pair| self.years[pair.0].into()),
                        ))),
                        Some(item) => {
                            let years = self.items[item - 1].iter().map(|own| {
                                own.map_or_else(|| Ok(new_null_array(to, rows)), |own| of(own, to))
                            });
                            let years: Vec<ArrayRef> = years.collect::<Result<_>>()?;
                            interleave(
                                &Vec::from_iter(years.iter().map(|own| own as &dyn Array)),
                                &pairs,
                            )
                            .map_err(failure)
                        }
                    }
                };
                let places = Arc::new(Int64Array::from_iter_values(
                    pairs.iter().map(|pair| (before + pair.1 + 1) as i64),
                )) as ArrayRef;
                before += rows;
                sink(batch_of(
                    wanted.iter().map(column).chain([Ok(places)]).collect::<Result<_>>()?,
                )?)
            })
            .await
    }
}
