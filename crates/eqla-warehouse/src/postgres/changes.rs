//! Finds the units whose rows differ from those in a table, without reading the table's values.
//!
//! The warehouse keeps the digests of the files that it last took, so no earlier run is needed, and a file that it knows
//! is not decoded. They are believed only while the table is as the last merge left it: the same columns, as many rows,
//! and none written since.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use eqla_base::Result;
use futures::{StreamExt, TryStreamExt, stream};
use tokio_postgres::types::ToSql;
use twox_hash::XxHash64;

use super::digests::{Unit, VERSION, file_digests};
use super::rows::{Source, encode};
use super::transaction::Transaction;

/// The temporary table of the units that differ.
pub(super) const CHANGED: &str = "pg_temp.eqla_changed";
const PIECES: &str = "pg_temp.eqla_pieces";
const DIGESTS: &str = "eqla_digests";
const MERGES: &str = "eqla_merges";
/// Beyond this their names would take much memory, and the whole table is compared instead.
const MOST_CHANGED_UNITS: u64 = 200_000;
/// The pieces of a file that one stored row holds.
const PIECES_PER_ROW: usize = 10_000;
/// How far the files are read while the server checks the table.
const AHEAD_BYTES: usize = 32 << 20;

/// The units that differ, and the positions of the files that hold them.
#[derive(Default)]
pub(super) struct Changed {
    pub units: HashSet<String>,
    pub files: Vec<usize>,
}

impl Transaction {
    /// Stores the source's digests, as if its rows were merged already. `None` if the whole table has to be compared.
    /// Otherwise [`CHANGED`] lists the units too.
    pub(super) async fn changes(&self, source: &Source<'_>, unit: Unit) -> Result<Option<Changed>> {
        let (digests, merges, name) = (self.table(DIGESTS), self.table(MERGES), &source.name);
        self.execute(&format!(
            "CREATE TABLE IF NOT EXISTS {digests} (name text, file bigint, part bigint, units text[] NOT NULL, digests bigint[] NOT NULL, PRIMARY KEY (name, file, part));
             CREATE TABLE IF NOT EXISTS {merges} (name text PRIMARY KEY, shape text NOT NULL, rows bigint NOT NULL, parts bigint NOT NULL);
             CREATE TABLE IF NOT EXISTS {PIECES} (unit text, file bigint, digest bigint);
             CREATE TABLE IF NOT EXISTS {CHANGED} (unit text); TRUNCATE {PIECES}, {CHANGED}"
        )).await?;
        let shape = self.shape(source).await?;
        let is_recorded = format!(
            "SELECT FROM {merges} WHERE name = $1 AND shape = $2 AND parts = (SELECT count(*) FROM {digests} WHERE name = $1)"
        );
        let is_recorded = self.count(&is_recorded, &[name, &shape]).await? > 0;
        if !is_recorded {
            self.count(&format!("DELETE FROM {digests} WHERE name = $1"), &[name]).await?;
        }
        let known =
            self.files(&format!("SELECT file FROM {digests} WHERE name = $1"), &[name]).await?;
        let (is_untouched, files) = self.stage_pieces(source, unit, &known).await?;
        let gone = Vec::from_iter(&known - &files.iter().copied().collect());
        let nameless = self.count(&format!("DELETE FROM {PIECES} WHERE unit IS NULL"), &[]).await?;

        let differing = format!(
            "INSERT INTO {CHANGED} SELECT unit FROM (SELECT unit, digest FROM {PIECES} UNION ALL
                SELECT unit, -digest FROM {digests}, unnest(units, digests) AS piece(unit, digest) WHERE name = $1 AND file = ANY($2)) AS both_nights
             GROUP BY unit HAVING sum(digest) % 9223372036854775808 <> 0"
        );
        let is_believed = is_recorded && is_untouched && nameless == 0;
        let count =
            if is_believed { Some(self.count(&differing, &[name, &gone]).await?) } else { None };
        self.count(
            &format!("DELETE FROM {digests} WHERE name = $1 AND file = ANY($2)"),
            &[name, &gone],
        )
        .await?;
        let storing = format!(
            "INSERT INTO {digests} SELECT $1, file, part, array_agg(unit), array_agg(digest)
             FROM (SELECT *, row_number() OVER (PARTITION BY file) / {PIECES_PER_ROW} AS part FROM {PIECES}) AS numbered GROUP BY file, part"
        );
        self.count(&storing, &[name]).await?;
        let record = format!(
            "INSERT INTO {merges} SELECT $1, $2, $3, count(*) FROM {digests} WHERE name = $1
             ON CONFLICT (name) DO UPDATE SET (shape, rows, parts) = (excluded.shape, excluded.rows, excluded.parts)"
        );
        // Rows without a unit have no digest, so the next merge must not believe the others.
        self.count(
            &record,
            &[name, &if nameless > 0 { "" } else { &shape }, &(source.rows() as i64)],
        )
        .await?;
        match count {
            Some(0) => Ok(Some(Changed::default())),
            Some(..=MOST_CHANGED_UNITS) => self.listed_changes(name, &files).await.map(Some),
            _ => Ok(None),
        }
    }

    /// Fills [`PIECES`] from the files that are not `known`. Returns whether the table is as the last merge left it, and each file's digest.
    async fn stage_pieces(
        &self,
        source: &Source<'_>,
        unit: Unit,
        known: &HashSet<i64>,
    ) -> Result<(bool, Arc<[i64]>)> {
        let fields =
            [("unit", DataType::Utf8), ("file", DataType::Int64), ("digest", DataType::Int64)];
        let columns = Arc::new(Schema::new(Vec::from_iter(
            fields.map(|(name, of)| Field::new(name, of, true)),
        )));
        let reading = async {
            let files: Arc<[i64]> = file_digests(source).await?.into();
            let fresh = Vec::from_iter((0..files.len()).filter(|&at| !known.contains(&files[at])));
            let (own, target) = (files.clone(), columns.clone());
            let mut encoded = source
                .worked(fresh, move |at, batch| encode(&unit.pieces(own[at], &batch)?, &target))
                .fuse();
            let (mut read, mut bytes) = (Vec::new(), 0);
            while bytes < AHEAD_BYTES
                && let Some(more) = encoded.try_next().await?
            {
                bytes += more.len();
                read.push(Ok(more));
            }
            Ok((files, stream::iter(read).chain(encoded)))
        };
        // A row's xmin is the transaction that wrote it.
        let is_untouched = format!(
            "SELECT FROM {} AS last WHERE name = $1 AND (SELECT count(*) = last.rows AND coalesce(min(age(xmin)) >= age(last.xmin), true) FROM {})",
            self.table(MERGES),
            self.table(source.name)
        );
        let name = [&source.name as _];
        let (is_untouched, (files, pieces)) =
            futures::try_join!(self.count(&is_untouched, &name), reading)?;
        self.copy(PIECES, &columns, pieces).await?;
        Ok((is_untouched > 0, files))
    }

    /// A unit may have rows in files that did not change, and those are sent too.
    async fn listed_changes(&self, name: &str, files: &[i64]) -> Result<Changed> {
        self.execute(&format!("ANALYZE {CHANGED}")).await?;
        let holding = format!(
            "SELECT DISTINCT file FROM {}, unnest(units) AS piece(own) WHERE name = $1 AND (own IN (SELECT unit FROM {CHANGED})) IS TRUE",
            self.table(DIGESTS)
        );
        let holding = self.files(&holding, &[&name]).await?;
        Ok(Changed {
            units: self
                .texts(&format!("SELECT unit FROM {CHANGED}"), &[])
                .await?
                .into_iter()
                .collect(),
            files: (0..files.len()).filter(|&at| holding.contains(&files[at])).collect(),
        })
    }

    async fn files(&self, sql: &str, values: &[&(dyn ToSql + Sync)]) -> Result<HashSet<i64>> {
        let rows = self.client.query(sql, values).await.map_err(|cause| self.refused(cause))?;
        Ok(rows.iter().map(|row| row.get(0)).collect())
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
