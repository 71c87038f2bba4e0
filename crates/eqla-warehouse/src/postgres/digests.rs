//! Finds the firms whose rows differ from those in a table, without reading the table's values.
//!
//! The warehouse keeps a digest of each firm's rows, so no earlier run is needed. The digests are believed
//! only while the table is as the last merge left it: the same columns, as many rows, and none written since.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Int32Array, Int64Array, RecordBatch, StringArray,
};
use arrow::compute::{cast, filter_record_batch};
use arrow::datatypes::{DataType, Field, Float64Type, Int64Type, Schema};
use eqla_base::Result;
use eqla_results::{ADJUSTED, PANEL, RESIDUALS};
use futures::{StreamExt, TryStreamExt, stream};
use twox_hash::XxHash64;

use super::rows::{Source, encode, unencodable};
use super::transaction::Transaction;

pub(crate) const FIRM: &str = "firm";
/// The temporary table of the firms that differ.
pub(crate) const CHANGED: &str = "pg_temp.eqla_changed";
const PIECES: &str = "pg_temp.eqla_pieces";
/// Stored digests of another version are not believed.
const VERSION: u32 = 1;
/// Beyond this their names would take much memory, and the whole table is compared instead.
const MOST_CHANGED_FIRMS: u64 = 200_000;
/// How far the files are read while the server checks the table.
const AHEAD_BYTES: usize = 32 << 20;

/// The firms that differ, and the positions of the files that hold them.
pub(crate) struct Changed {
    pub firms: HashSet<String>,
    pub files: Vec<usize>,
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

fn firms(batch: &RecordBatch) -> Result<StringArray> {
    let firms = cast(batch.column_by_name(FIRM).expect("it was looked for"), &DataType::Utf8);
    Ok(firms.map_err(unencodable)?.as_string().clone())
}

/// For each run of one firm's rows, the firm, the file and the sum of the rows' digests modulo 2⁶³.
fn pieces(file: usize, batch: &RecordBatch) -> Result<[ArrayRef; 3]> {
    let (firms, mut pieces) = (firms(batch)?, Vec::<(Option<&str>, u64)>::new());
    for (firm, digest) in firms.iter().zip(row_digests(batch)?) {
        match pieces.last_mut() {
            Some((last, sum)) if *last == firm => *sum = sum.wrapping_add(digest),
            _ => pieces.push((firm, digest)),
        }
    }
    Ok([
        Arc::new(StringArray::from_iter(pieces.iter().map(|(firm, _)| firm))),
        Arc::new(Int32Array::from_value(file as i32, pieces.len())),
        Arc::new(Int64Array::from_iter_values(
            pieces.iter().map(|(_, sum)| *sum as i64 & i64::MAX),
        )),
    ])
}

impl Changed {
    /// The rows of these firms.
    pub fn rows(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let chosen = BooleanArray::from_unary(&firms(&batch)?, |firm| self.firms.contains(firm));
        filter_record_batch(&batch, &chosen).map_err(unencodable)
    }
}

impl Transaction {
    /// Stores the source's digests, as if its rows were merged already. `None` if the whole table has to be compared.
    /// Otherwise [`CHANGED`] lists the firms too.
    pub async fn changed_firms(&self, source: &Source<'_>) -> Result<Option<Changed>> {
        if ![PANEL, RESIDUALS, ADJUSTED].contains(&source.name)
            || source.columns.index_of(FIRM).is_err()
        {
            return Ok(None);
        }
        let (digests, merges, name) =
            (self.table("eqla_digests"), self.table("eqla_merges"), &source.name);
        self.execute(&format!(
            "CREATE TABLE IF NOT EXISTS {digests} (name text, firm text, digest bigint NOT NULL, PRIMARY KEY (name, firm));
             CREATE TABLE IF NOT EXISTS {merges} (name text PRIMARY KEY, shape text NOT NULL, rows bigint NOT NULL, firms bigint NOT NULL);
             DROP TABLE IF EXISTS {PIECES}, {CHANGED};
             CREATE TABLE {PIECES} (firm text, file integer, digest bigint)"
        )).await?;
        let shape = self.shape(source).await?;
        let fields =
            [(FIRM, DataType::Utf8), ("file", DataType::Int32), ("digest", DataType::Int64)];
        let columns = Arc::new(Schema::new(Vec::from_iter(
            fields.map(|(name, of)| Field::new(name, of, true)),
        )));
        let target = columns.clone();
        let mut encoded = source
            .worked(source.all_files(), move |file, batch| encode(&pieces(file, &batch)?, &target))
            .fuse();
        let ahead = async {
            let (mut read, mut bytes) = (Vec::new(), 0);
            while bytes < AHEAD_BYTES
                && let Some(more) = encoded.try_next().await?
            {
                bytes += more.len();
                read.push(Ok(more));
            }
            Ok(read)
        };
        // A row's xmin is the transaction that wrote it.
        let is_intact = format!(
            "SELECT FROM {merges} AS last WHERE name = $1 AND shape = $2 AND firms = (SELECT count(*) FROM {digests} WHERE name = $1)
             AND (SELECT count(*) = last.rows AND coalesce(min(age(xmin)) >= age(last.xmin), true) FROM {})",
            self.table(name)
        );
        let values = [name as _, &shape as _];
        let (is_intact, ahead) = futures::try_join!(self.count(&is_intact, &values), ahead)?;
        self.copy(PIECES, &columns, stream::iter(ahead).chain(encoded)).await?;
        let nameless = self.count(&format!("DELETE FROM {PIECES} WHERE firm IS NULL"), &[]).await?;

        self.execute(&format!(
            "ANALYZE {PIECES} (file); CREATE TABLE {CHANGED} (firm text, digest bigint)"
        ))
        .await?;
        let differing = format!(
            "INSERT INTO {CHANGED} SELECT firm, new.digest
             FROM (SELECT firm, (sum(digest) % 9223372036854775808)::bigint AS digest FROM {PIECES} GROUP BY firm) AS new
             FULL JOIN (SELECT firm, digest FROM {digests} WHERE name = $1) AS old USING (firm)
             WHERE new.digest IS DISTINCT FROM old.digest"
        );
        let count = self.count(&differing, &[name]).await?;
        self.execute(&format!("ANALYZE {CHANGED}")).await?;
        self.count(
            &format!(
                "DELETE FROM {digests} WHERE name = $1 AND firm IN (SELECT firm FROM {CHANGED})"
            ),
            &[name],
        )
        .await?;
        self.count(&format!("INSERT INTO {digests} SELECT $1, firm, digest FROM {CHANGED} WHERE digest IS NOT NULL"), &[name]).await?;
        let rows: u64 = source.run.files_in(name).filter_map(|file| file.rows).sum();
        let record = format!(
            "INSERT INTO {merges} SELECT $1, $2, $3, count(*) FROM {digests} WHERE name = $1
             ON CONFLICT (name) DO UPDATE SET (shape, rows, firms) = (excluded.shape, excluded.rows, excluded.firms)"
        );
        // Rows without a firm have no digest, so the next merge must not believe the others.
        self.count(&record, &[name, &if nameless > 0 { "" } else { &shape }, &(rows as i64)])
            .await?;
        if is_intact == 0 || nameless > 0 || count > MOST_CHANGED_FIRMS {
            return Ok(None);
        }
        let files = format!(
            "SELECT DISTINCT file FROM {PIECES} WHERE firm IN (SELECT firm FROM {CHANGED}) ORDER BY 1"
        );
        let files = self.client.query(&files, &[]).await.map_err(|cause| self.refused(cause))?;
        Ok(Some(Changed {
            firms: self
                .texts(&format!("SELECT firm FROM {CHANGED}"), &[])
                .await?
                .into_iter()
                .collect(),
            files: files.iter().map(|row| row.get::<_, i32>(0) as usize).collect(),
        }))
    }

    /// The source's columns and the table's. One that was dropped and added again has a new number.
    async fn shape(&self, source: &Source<'_>) -> Result<String> {
        let sql = "SELECT concat_ws(' ', attnum, attname, atttypid) FROM pg_attribute
                   WHERE attrelid = to_regclass($1::text) AND attnum > 0 AND NOT attisdropped ORDER BY attnum";
        let stored = self.texts(sql, &[&self.table(source.name)]).await?;
        let given = Vec::from_iter(
            source
                .columns
                .fields()
                .iter()
                .map(|field| (field.name(), field.data_type().to_string())),
        );
        Ok(format!(
            "{:016x}",
            XxHash64::oneshot(0, format!("{VERSION} {given:?} {stored:?}").as_bytes())
        ))
    }
}
