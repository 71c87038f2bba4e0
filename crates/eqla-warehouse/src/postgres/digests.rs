//! Digests of a stored table: of each file's bytes, and of the rows that each unit has in it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder, Int64Array, ListArray,
    RecordBatch, StringArray,
};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{cast, filter_record_batch};
use arrow::datatypes::{DataType, Field, Float64Type, Int64Type, Schema};
use eqla_base::Result;
use futures::{StreamExt, TryStreamExt, stream};
use twox_hash::XxHash64;

use super::columns::types;
use super::rows::{FILES_AHEAD, Source, unencodable};
use super::transaction::listed;

/// Stored digests of another version are not believed.
pub(super) const VERSION: u64 = 1;
/// Where the manifest has no digest of a larger file, it is decoded without a look at its bytes.
const MOST_HASHED_BYTES: u64 = 16 << 20;
const SEPARATOR: &str = "/";

/// The columns of a key by which a table's rows are compared, and sent if any differs. Rows of one key are in one unit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Unit(&'static [&'static str]);

const FIRM: Unit = Unit(&["firm"]);
const GROUP: Unit = Unit(&["group"]);

impl Unit {
    pub fn of(key: &[&str]) -> Option<Self> {
        let all = [FIRM, GROUP, Self(&["jurisdiction", "industry"])];
        all.into_iter().find(|unit| unit.0.iter().all(|column| key.contains(column)))
    }

    /// Whether it is one of a table of estimates, where a restated firm changes many rows of few.
    pub fn is_group(self) -> bool {
        self == GROUP
    }

    /// The condition that a row `old` of a table with these columns is in one of the units that a table `lists`.
    pub fn is_among(self, lists: &str, columns: &Schema) -> String {
        match columns.field_with_name(FIRM.0[0]).ok().filter(|_| self == FIRM) {
            // In its own type, so that the key's index finds the rows.
            Some(firm) => {
                format!("old.firm IN (SELECT unit::{} FROM {lists})", types(firm.data_type()).1)
            }
            None => format!(
                "concat_ws('{SEPARATOR}', {}) IN (SELECT unit FROM {lists})",
                listed("old.", self.0)
            ),
        }
    }

    /// Each row's, as that condition spells it. Only a firm can be null.
    fn names(self, batch: &RecordBatch) -> Result<StringArray> {
        let text = |name: &&str| {
            let column =
                cast(batch.column_by_name(name).expect("it is of the key"), &DataType::Utf8);
            Ok(column.map_err(unencodable)?.as_string::<i32>().clone())
        };
        let mut columns = self.0.iter().map(text).collect::<Result<Vec<StringArray>>>()?;
        let joined = |row| {
            Vec::from_iter(columns.iter().filter(|own| own.is_valid(row)).map(|own| own.value(row)))
                .join(SEPARATOR)
        };
        Ok(if self == FIRM {
            columns.remove(0)
        } else {
            StringArray::from_iter_values((0..batch.num_rows()).map(joined))
        })
    }

    /// The batch's runs of rows that are of one unit, each with the sum of its rows' digests modulo 2⁶³.
    pub fn pieces(self, batch: &RecordBatch) -> Result<Pieces> {
        let (names, mut runs) = (self.names(batch)?, Vec::<(Option<&str>, usize, i64)>::new());
        for (name, digest) in names.iter().zip(row_digests(batch)?) {
            match runs.last_mut() {
                Some((last, rows, sum)) if *last == name => {
                    (*rows, *sum) = (*rows + 1, sum.wrapping_add(digest as i64))
                }
                _ => runs.push((name, 1, digest as i64)),
            }
        }
        Ok(Pieces {
            units: runs.iter().map(|run| run.0).collect(),
            rows: runs.iter().map(|run| run.1).collect(),
            digests: Int64Array::from_iter_values(runs.iter().map(|run| run.2 & i64::MAX)),
        })
    }

    /// The rows of these units.
    pub fn rows_of(self, units: &HashSet<String>, batch: &RecordBatch) -> Result<RecordBatch> {
        let chosen = BooleanArray::from_unary(&self.names(batch)?, |name| units.contains(name));
        filter_record_batch(batch, &chosen).map_err(unencodable)
    }
}

/// The runs of one unit's rows in a batch.
pub(super) struct Pieces {
    units: StringArray,
    rows: Vec<usize>,
    /// The sum of each run's rows' digests, modulo 2⁶³.
    digests: Int64Array,
}

impl Pieces {
    /// The units and the digests, each as one list.
    pub fn into_lists(self) -> [ArrayRef; 2] {
        [Arc::new(self.units) as ArrayRef, Arc::new(self.digests)].map(|values| {
            let item = Field::new_list_field(values.data_type().clone(), true);
            Arc::new(ListArray::new(
                item.into(),
                OffsetBuffer::from_lengths([values.len()]),
                values,
                None,
            )) as ArrayRef
        })
    }

    /// The rows of their `batch` in the pieces whose digest `is_chosen`.
    pub fn rows_where(
        &self,
        batch: &RecordBatch,
        is_chosen: impl Fn(i64) -> bool,
    ) -> Result<RecordBatch> {
        let mut chosen = BooleanBufferBuilder::new(batch.num_rows());
        for (&rows, &digest) in self.rows.iter().zip(self.digests.values()) {
            chosen.append_n(rows, is_chosen(digest));
        }
        filter_record_batch(batch, &chosen.finish().into()).map_err(unencodable)
    }
}

/// For each file, a number that only a file of the same rows has in any run. No two of one table share it.
pub(super) async fn file_digests(source: &Source<'_>) -> Result<Vec<i64>> {
    let manifest = &source.run.manifest;
    let listed =
        HashMap::<&str, _>::from_iter(manifest.outputs.iter().map(|file| (&file.path[..], file)));
    let digest = async |at: usize| {
        let file = listed[source.files[at]];
        let of_bytes = match &file.xxh64 {
            Some(noted) => noted.clone(),
            None if file.bytes > MOST_HASHED_BYTES => format!("{}/{}", manifest.run_id, file.path),
            None => format!("{:016x}", XxHash64::oneshot(0, &source.run.bytes(&file.path).await?)),
        };
        // Its folders give columns too.
        let folders = file.path.rsplit_once('/').map_or("", |(folders, _)| folders);
        Ok(XxHash64::oneshot(VERSION, format!("{folders} {of_bytes}").as_bytes()))
    };
    let mut seen = HashSet::new();
    let distinct = |mut own: u64| {
        while !seen.insert(own) {
            own = mix(own.wrapping_add(1));
        }
        own as i64
    };
    stream::iter(source.all_files())
        .map(digest)
        .buffered(FILES_AHEAD)
        .map_ok(distinct)
        .try_collect()
        .await
}

/// SplitMix64's, which gives no two values the same result.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

fn row_digests(batch: &RecordBatch) -> Result<Vec<u64>> {
    fn fold(digests: &mut [u64], column: &dyn Array, values: impl Iterator<Item = u64>) {
        let step =
            |digest: &mut u64, bits: u64, tag: u64| *digest = mix(*digest ^ bits).wrapping_add(tag);
        match column.nulls() {
            None => digests.iter_mut().zip(values).for_each(|(digest, bits)| step(digest, bits, 1)),
            Some(valid) => {
                digests.iter_mut().zip(values).zip(valid).for_each(|((digest, bits), is_valid)| {
                    match is_valid {
                        true => step(digest, bits, 1),
                        false => step(digest, 0, 0x9e37_79b9_7f4a_7c15),
                    }
                })
            }
        }
    }
    let mut digests = vec![0x9e37_79b9_7f4a_7c15; batch.num_rows()];
    for column in batch.columns() {
        let as_type = |to| cast(column, &to).map_err(unencodable);
        match column.data_type() {
            DataType::Float64 => fold(
                &mut digests,
                column,
                column.as_primitive::<Float64Type>().values().iter().map(|value| value.to_bits()),
            ),
            DataType::Int64 | DataType::Int32 | DataType::Date32 | DataType::Boolean => {
                let whole = as_type(DataType::Int64)?;
                fold(
                    &mut digests,
                    column,
                    whole.as_primitive::<Int64Type>().values().iter().map(|&value| value as u64),
                );
            }
            _ => {
                let texts = as_type(DataType::Utf8)?;
                let hash =
                    |text: Option<&str>| XxHash64::oneshot(0, text.unwrap_or_default().as_bytes());
                fold(&mut digests, column, texts.as_string::<i32>().iter().map(hash));
            }
        }
    }
    Ok(digests.into_iter().map(mix).collect())
}
