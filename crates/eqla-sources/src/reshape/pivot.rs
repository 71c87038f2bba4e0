//! A row for each item becomes a column for each item.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Float64Type};
use arrow::row::{RowConverter, SortField};
use arrow::util::display::array_value_to_string;
use eqla_base::format::Pivot;
use eqla_base::{Code, ColumnKind, Error, Notice, Progress, Result, normalised};
use eqla_formats::{Evidence, check_columns};
use foldhash::HashMap;

use super::buckets::{Buckets, put, take};
use super::cells::{batch_of, converted, failure, tidy_text};
use super::shape::Long;
use crate::table::{SourceTable, TableColumn};

/// So many of an item's values show whether it is numbers, dates or words.
const SAMPLED_VALUES: usize = 200;
const BATCH_CELLS: usize = 1 << 18;
/// What a row takes in a bucket and in its index, and what each key adds.
const ROW_BYTES: u64 = 50;
const KEY_BYTES: u64 = 15;

/// The type in which values are moved: numbers stay so, and anything else is text.
fn value_type(column: &TableColumn) -> DataType {
    if column.data_type.is_numeric() { DataType::Float64 } else { DataType::Utf8View }
}

impl Long {
    pub fn of(table: &SourceTable, asked: &Pivot) -> Result<Self> {
        let all = Vec::from_iter(table.columns.iter().map(|column| &column.name[..]));
        let find = |name: &String| {
            let is_alike =
                |own: &&str| normalised(own).to_lowercase() == normalised(name).to_lowercase();
            let found = all.iter().position(|own| own == name).or(all.iter().position(is_alike));
            found.ok_or_else(|| {
                Error::pipeline(format!("unknown column `{name}`"))
                    .at(format!("`pivot` of {}", table.name))
                    .suggest(name, &all)
            })
        };
        let (names, values) = (find(&asked.names)?, find(&asked.values)?);
        let mut keys: Vec<usize> = asked.keys.iter().map(find).collect::<Result<_>>()?;
        if keys.is_empty() {
            keys.extend(
                (0..all.len()).filter(|&at| at != names && at != values && !all[at].is_empty()),
            );
        }
        let long = Self { keys, names, values, rows: 0 };
        let read = long.columns();
        match long.keys.is_empty() || (1..read.len()).any(|at| read[..at].contains(&read[at])) {
            true => Err(Error::pipeline("a pivot needs different columns for its names, its values and each of its keys").at(format!("`pivot` of {}", table.name)).help("write  pivot = { names = \"tag\", values = \"value\", keys = [\"firm\", \"year\"] }")),
            false => Ok(long),
        }
    }

    pub fn columns(&self) -> Vec<usize> {
        [&[self.names, self.values][..], &self.keys].concat()
    }

    /// Reads the names, and gives the new table's columns.
    pub async fn survey(
        &mut self,
        table: &SourceTable,
        progress: &Progress,
        warnings: &mut Vec<Notice>,
    ) -> Result<Vec<TableColumn>> {
        let stored = &table.columns[self.values];
        let (mut items, mut rows, mut nameless) =
            (HashMap::<String, (usize, Evidence)>::default(), 0, 0);
        let is_text = value_type(stored) == DataType::Utf8View;
        table
            .visit(&[self.names, self.values][..1 + usize::from(is_text)], progress, |columns| {
                let (names, values) =
                    (tidy_text(&columns[0])?, columns.get(1).map(tidy_text).transpose()?);
                (rows, nameless) = (rows + names.len() as u64, nameless + names.null_count());
                for (row, name) in
                    names.iter().enumerate().filter_map(|(row, name)| Some((row, name?)))
                {
                    let (seen, evidence) = match items.get_mut(name) {
                        Some(known) => known,
                        None => items.entry(name.to_string()).or_default(),
                    };
                    if let Some(values) = values
                        .as_ref()
                        .filter(|values| *seen < SAMPLED_VALUES && values.is_valid(row))
                    {
                        evidence.observe([values.value(row)].into_iter(), &stored.reading);
                        *seen += 1;
                    }
                }
                check_columns(&format!("{}, once pivoted,", table.name), items.len()).map(|()| true)
            })
            .await?;
        self.rows = rows;
        warnings.extend((nameless > 0).then(|| {
            let (column, name) = (&table.columns[self.names].name, &table.name);
            Code::InputSkipped.warning(format!("{nameless} of the {rows} rows of {name} have no `{column}`, so the pivot leaves their values out")).about(column).valued(nameless as f64)
        }));
        let item = |(name, (_, evidence)): (String, (usize, Evidence))| TableColumn {
            kind: if is_text { evidence.kind() } else { ColumnKind::Number },
            reading: stored.reading.clone(),
            evidence,
            ..TableColumn::new(&name, value_type(stored))
        };
        Ok(self
            .keys
            .iter()
            .map(|&at| table.columns[at].moved())
            .chain(BTreeMap::from_iter(items).into_iter().map(item))
            .collect())
    }
}

/// The making of some of the new table's columns.
pub(crate) struct Pivoting<'a> {
    long: &'a Long,
    /// As it is stored.
    table: &'a SourceTable,
    /// The new table's columns, and the positions of those that are wanted.
    columns: &'a [TableColumn],
    wanted: &'a [usize],
    keys: RowConverter,
}

/// A new row: its key, and the value of each wanted column that is an item.
type NewRow<'a> = (&'a [u8], Vec<Option<&'a [u8]>>);

impl<'a> Pivoting<'a> {
    pub fn new(
        long: &'a Long,
        table: &'a SourceTable,
        columns: &'a [TableColumn],
        wanted: &'a [usize],
    ) -> Result<Self> {
        let fields =
            columns[..long.keys.len()].iter().map(|key| SortField::new(key.data_type.clone()));
        Ok(Self {
            keys: RowConverter::new(fields.collect()).map_err(failure)?,
            long,
            table,
            columns,
            wanted,
        })
    }

    /// Gives `sink` the wanted columns and each row's place. Every key gets a row, whatever items it has.
    pub async fn run(
        &self,
        prefix: PathBuf,
        budget: usize,
        progress: &Progress,
        mut sink: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let mut buckets = Buckets::new(
            prefix,
            self.long.rows * (ROW_BYTES + KEY_BYTES * self.long.keys.len() as u64),
            budget,
        );
        let items = self.wanted.iter().zip(0u16..).filter(|(at, _)| **at >= self.long.keys.len());
        let items: HashMap<&str, u16> =
            items.map(|(&at, position)| (&self.columns[at].name[..], position)).collect();
        self.table
            .visit(&self.long.columns(), progress, |columns| {
                self.deal(&columns, &items, &mut buckets).map(|()| true)
            })
            .await?;
        buckets.drain(|records| {
            let mut rows = Vec::new();
            for same in records.chunk_by(|a, b| a.0 == b.0) {
                self.gather(same, &mut rows)?;
                if rows.len() * (self.wanted.len() + 8) >= BATCH_CELLS {
                    progress.go_on()?;
                    sink(self.batch(&std::mem::take(&mut rows))?)?;
                }
            }
            if rows.is_empty() { Ok(()) } else { sink(self.batch(&rows)?) }
        })
    }

    /// Neighbouring rows of one key become one record, so that an ordered file spills little.
    fn deal(
        &self,
        columns: &[ArrayRef],
        items: &HashMap<&str, u16>,
        buckets: &mut Buckets,
    ) -> Result<()> {
        let (names, values) = (
            tidy_text(&columns[0])?,
            converted(&columns[1], &value_type(&self.table.columns[self.long.values]))?,
        );
        let (numbers, texts) =
            (values.as_primitive_opt::<Float64Type>(), values.as_string_view_opt());
        let keys = columns[2..]
            .iter()
            .zip(self.columns)
            .map(|(column, key)| converted(column, &key.data_type));
        let keys =
            self.keys.convert_columns(&keys.collect::<Result<Vec<_>>>()?).map_err(failure)?;
        let (mut content, reading) = (Vec::new(), &self.table.columns[self.long.values].reading);
        for (row, name) in names.iter().enumerate() {
            let number = numbers
                .map(|numbers| numbers.value(row) + 0.0)
                .filter(|number| !number.is_nan())
                .map(f64::to_le_bytes);
            let value = number
                .as_ref()
                .map(|bytes| &bytes[..])
                .or(texts.map(|texts| texts.value(row).as_bytes()));
            if let Some((position, value)) =
                name.and_then(|name| items.get(name)).zip(value.filter(|_| values.is_valid(row)))
            {
                let is_missing =
                    texts.is_some_and(|texts| reading.is_missing_word(texts.value(row)));
                content.extend(position.to_le_bytes().into_iter().chain([u8::from(is_missing)]));
                put(&mut content, value);
            }
            if row + 1 == names.len() || keys.row(row + 1) != keys.row(row) {
                buckets.push(keys.row(row).data(), &content)?;
                content.clear();
            }
        }
        Ok(())
    }

    /// Adds the row of the records that have one key.
    fn gather<'r>(&self, same: &[(&'r [u8], &'r [u8])], rows: &mut Vec<NewRow<'r>>) -> Result<()> {
        let (key, blank) = (same[0].0, vec![None; self.wanted.len()]);
        let (mut cells, mut is_settled) = (blank.clone(), vec![false; blank.len()]);
        for &(_, mut content) in same {
            while let (Some(&[low, high, is_missing]), Some(value)) =
                (content.split_off(..3), take(&mut content))
            {
                let at = usize::from(u16::from_le_bytes([low, high]));
                match cells[at].filter(|known| is_settled[at] && *known != value) {
                    // A word for missing gives way to a value.
                    Some(_) if is_missing == 1 => continue,
                    Some(known) => {
                        self.require_blank_key(key, at, [known, value])?;
                        rows.push((key, std::mem::replace(&mut cells, blank.clone())));
                        is_settled.fill(false);
                    }
                    None => {}
                }
                (cells[at], is_settled[at]) = (Some(value), is_missing == 0);
            }
        }
        rows.push((key, cells));
        Ok(())
    }

    /// Rows without a firm may be several firms', and go on to be counted. Any others may not have two values for a cell.
    fn require_blank_key(&self, key: &[u8], at: usize, values: [&[u8]; 2]) -> Result<()> {
        let keys = self.key_columns([key].into_iter())?;
        if keys.iter().any(|column| column.is_null(0)) {
            return Ok(());
        }
        let item = &self.columns[self.wanted[at]];
        let shown = |column: &ArrayRef, row| array_value_to_string(column, row).unwrap_or_default();
        let place = Vec::from_iter(
            self.columns
                .iter()
                .zip(&keys)
                .map(|(key, column)| format!("{} = {}", key.name, shown(column, 0))),
        );
        let values = item_column(&item.data_type, values.into_iter().map(Some));
        let mut values = [0, 1].map(|row| shown(&values, row));
        values.sort();
        Err(Error::data(format!("{} has two values of `{}` for one row: {}", self.table.name, item.name, values.join(" and ")))
            .detail(format!("first: {}", place.join(", ")))
            .help("remove one, or add the column that tells them apart to the pivot's `keys` and choose by it with `where` or `duplicates`"))
    }

    fn key_columns<'k>(&self, keys: impl Iterator<Item = &'k [u8]>) -> Result<Vec<ArrayRef>> {
        let parser = self.keys.parser();
        self.keys.convert_rows(keys.map(|key| parser.parse(key))).map_err(failure)
    }

    fn batch(&self, rows: &[NewRow<'_>]) -> Result<RecordBatch> {
        let keys = self.key_columns(rows.iter().map(|row| row.0))?;
        let column = |(position, &at): (usize, &usize)| {
            keys.get(at).cloned().unwrap_or_else(|| {
                item_column(&self.columns[at].data_type, rows.iter().map(|row| row.1[position]))
            })
        };
        let texts: Vec<StringViewArray> =
            keys.iter().take(2).map(tidy_text).collect::<Result<_>>()?;
        let place = |row: usize| {
            Vec::from_iter(
                texts.iter().map(|key| if key.is_valid(row) { key.value(row) } else { "" }),
            )
            .join(", ")
        };
        let places =
            Arc::new(StringViewArray::from_iter_values((0..rows.len()).map(place))) as ArrayRef;
        batch_of(self.wanted.iter().enumerate().map(column).chain([places]).collect())
    }
}

fn item_column<'a>(
    data_type: &DataType,
    values: impl Iterator<Item = Option<&'a [u8]>>,
) -> ArrayRef {
    match data_type {
        DataType::Float64 => Arc::new(Float64Array::from_iter(
            values.map(|value| Some(f64::from_le_bytes(value?.try_into().ok()?))),
        )),
        _ => Arc::new(StringViewArray::from_iter(
            values.map(|value| std::str::from_utf8(value?).ok()),
        )),
    }
}
