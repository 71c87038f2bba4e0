//! Digests of a stored table: of each file's bytes, and of the rows that each unit has in it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int64Array, RecordBatch, StringArray};
use arrow::compute::{cast, filter_record_batch};
use arrow::datatypes::{DataType, Float64Type, Int64Type, Schema};
use eqla_base::Result;
use futures::{StreamExt, TryStreamExt, stream};
use twox_hash::XxHash64;

use super::columns::types;
use super::rows::{FILES_AHEAD, Source, unencodable};
use super::transaction::listed;

/// Stored digests of another version are not believed.
pub(super) const VERSION: u64 = 1;
/// A larger file is seldom the same two nights running, and is decoded without a look at its bytes.
const MOST_HASHED_BYTES: u64 = 16 << 20;
const SEPARATOR: &str = "/";

/// The columns of a key by which a table's rows are compared, and sent if any differs. Rows of one key are in one unit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Unit(&'static [&'static str]);

const FIRM: Unit = Unit(&["firm"]);

impl Unit {
    pub fn of(key: &[&str]) -> Option<Self> {
        let all = [FIRM, Self(&["group"]), Self(&["jurisdiction", "industry"])];
        all.into_iter().find(|unit| unit.0.iter().all(|column| key.contains(column)))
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

    /// For each run of one unit's rows, the unit, the file and the sum of the rows' digests modulo 2⁶³.
    pub fn pieces(self, file: i64, batch: &RecordBatch) -> Result<[ArrayRef; 3]> {
        let (names, mut pieces) = (self.names(batch)?, Vec::<(Option<&str>, u64)>::new());
        for (name, digest) in names.iter().zip(row_digests(batch)?) {
            match pieces.last_mut() {
                Some((last, sum)) if *last == name => *sum = sum.wrapping_add(digest),
                _ => pieces.push((name, digest)),
            }
        }
        Ok([
            Arc::new(StringArray::from_iter(pieces.iter().map(|(name, _)| name))),
            Arc::new(Int64Array::from_value(file, pieces.len())),
            Arc::new(Int64Array::from_iter_values(
                pieces.iter().map(|(_, sum)| *sum as i64 & i64::MAX),
            )),
        ])
    }

    /// The rows of these units.
    pub fn rows_of(self, units: &HashSet<String>, batch: &RecordBatch) -> Result<RecordBatch> {
        let chosen = BooleanArray::from_unary(&self.names(batch)?, |name| units.contains(name));
        filter_record_batch(batch, &chosen).map_err(unencodable)
    }
}

/// For each file, a number that only a file of the same rows has in any run. No two of one table share it.
pub(super) async fn file_digests(source: &Source<'_>) -> Result<Vec<i64>> {
    let manifest = &source.run.manifest;
    let sizes = HashMap::<&str, u64>::from_iter(
        manifest.outputs.iter().map(|file| (&file.path[..], file.bytes)),
    );
    let digest = |at: usize| {
        // Its folders give columns too.
        let file = source.files[at];
        let seed = XxHash64::oneshot(
            VERSION,
            file.rsplit_once('/').map_or("", |(folders, _)| folders).as_bytes(),
        );
        let content = (sizes[file] <= MOST_HASHED_BYTES).then(|| source.run.content(file));
        let unique = format!("{}/{file}", manifest.run_id);
        let hashing = tokio::spawn(async move {
            let bytes = match content {
                Some(content) => content.await?,
                None => unique.into(),
            };
            Ok(XxHash64::oneshot(seed, &bytes))
        });
        async move { hashing.await.map_err(unencodable)? }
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
