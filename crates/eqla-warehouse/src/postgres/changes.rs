//! Finds the units whose rows differ from those in a table, without reading the table's values.
//!
//! The warehouse keeps the digests of the files that it last took, so no earlier run is needed, and a file that it knows
//! is not decoded. They are believed only while the table is as the last merge left it: the same columns, as many rows,
//! and none written since.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema};
use eqla_base::Result;

use twox_hash::XxHash64;

use super::digests::{Unit, VERSION, file_digests};
use super::novel::NovelRows;
use super::rows::{Source, encode, read_ahead};
use super::transaction::Transaction;

/// The temporary table of the units that differ.
pub(super) const CHANGED: &str = "changed";
const DIGESTS: &str = "eqla_digests";
const MERGES: &str = "eqla_merges";
/// Beyond this their names would take much memory, and the whole table is compared instead.
const MOST_CHANGED_UNITS: u64 = 200_000;
/// With more pieces than this in the files that have gone, none is fetched to tell which rows are new.
const MOST_OLD_PIECES: u64 = 1 << 20;

/// The units that differ, and where their rows are.
#[derive(Default)]
pub(super) struct Changed {
    pub units: HashSet<String>,
    /// Rows that are decoded already, among which are some of theirs.
    pub at_hand: Vec<RecordBatch>,
    /// The positions of the files that hold the rest.
    pub files: Vec<usize>,
    /// The rows that the table has now.
    pub rows_before: u64,
}

impl Transaction {
    /// Stores the source's digests, as if its rows were merged already. `None` if the whole table has to be compared.
    /// Otherwise [`CHANGED`] lists the units too.
    pub(super) async fn changes(&self, source: &Source<'_>, unit: Unit) -> Result<Option<Changed>> {
        let (digests, merges, name) = (self.table(DIGESTS), self.table(MERGES), &source.name);
        let changed = self.temporary(CHANGED);
        self.execute(&format!(
            "CREATE TABLE IF NOT EXISTS {digests} (name text, file bigint, part bigint, units text[] NOT NULL, digests bigint[] NOT NULL, PRIMARY KEY (name, file, part));
             CREATE TABLE IF NOT EXISTS {merges} (name text PRIMARY KEY, shape text NOT NULL, rows bigint NOT NULL, parts bigint NOT NULL);
             CREATE TABLE IF NOT EXISTS {changed} (unit text); DELETE FROM {changed}"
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
            self.rows(&format!("SELECT file FROM {digests} WHERE name = $1"), &[name]).await?;
        let known = HashSet::<i64>::from_iter(known.iter().map(|row| row.get(0)));
        let files: Arc<[i64]> = file_digests(source).await?.into();
        let own = HashSet::from_iter(files.iter().copied());
        let (gone, fresh) = (Vec::from_iter(&known - &own), Vec::from_iter(&own - &known));
        let novel = Arc::new(NovelRows::beside(self.old_pieces(name, &gone).await?));
        let rows_before = self.add_pieces(source, unit, (&files, &known), novel.clone()).await?;
        let nameless = format!(
            "SELECT FROM {digests} WHERE name = $1 AND file = ANY($2) AND array_position(units, NULL) > 0"
        );
        let nameless = self.count(&nameless, &[name, &fresh]).await?;

        let pieces = format!(
            "FROM {digests}, unnest(units, digests) AS piece(unit, digest) WHERE name = $1 AND file"
        );
        let differing = format!(
            "INSERT INTO {changed} SELECT unit FROM (SELECT unit, digest {pieces} = ANY($2) UNION ALL SELECT unit, -digest {pieces} = ANY($3)) AS both_nights
             GROUP BY unit HAVING sum(digest) <> 0 AND sum(digest) % 9223372036854775808 <> 0"
        );
        let believed = match rows_before.filter(|_| is_recorded && nameless == 0) {
            Some(rows) => Some((rows, self.count(&differing, &[name, &fresh, &gone]).await?)),
            None => None,
        };
        self.count(
            &format!("DELETE FROM {digests} WHERE name = $1 AND file = ANY($2)"),
            &[name, &gone],
        )
        .await?;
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
        match believed {
            Some((_, 0)) => Ok(Some(Changed::default())),
            Some((rows_before, ..=MOST_CHANGED_UNITS)) => {
                self.listed_changes(name, &files, &novel, rows_before).await.map(Some)
            }
            _ => Ok(None),
        }
    }

    /// The digests of the pieces of these files, unless they are too many.
    async fn old_pieces(&self, name: &str, files: &[i64]) -> Result<HashSet<i64>> {
        let own = format!("FROM {} WHERE name = $1 AND file = ANY($2)", self.table(DIGESTS));
        let sql = format!(
            "SELECT digests {own} AND (SELECT sum(cardinality(digests)) {own}) <= {MOST_OLD_PIECES}"
        );
        Ok(self
            .rows(&sql, &[&name, &files])
            .await?
            .iter()
            .flat_map(|row| row.get::<_, Vec<i64>>(0))
            .collect())
    }

    /// Stores the pieces of the `files` that are not `known`. Returns the table's rows, if it is as the last merge left it.
    async fn add_pieces(
        &self,
        source: &Source<'_>,
        unit: Unit,
        (files, known): (&Arc<[i64]>, &HashSet<i64>),
        novel: Arc<NovelRows>,
    ) -> Result<Option<u64>> {
        let list = |of| DataType::new_list(of, true);
        let fields = [
            ("name", DataType::Utf8),
            ("file", DataType::Int64),
            ("part", DataType::Int64),
            ("units", list(DataType::Utf8)),
            ("digests", list(DataType::Int64)),
        ];
        let columns = Arc::new(Schema::new(Vec::from_iter(
            fields.map(|(name, of)| Field::new(name, of, true)),
        )));
        let fresh = Vec::from_iter((0..files.len()).filter(|&at| !known.contains(&files[at])));
        let (files, target, name): (_, _, ArrayRef) =
            (files.clone(), columns.clone(), Arc::new(StringArray::from(vec![source.name])));
        let encoded = source.worked(fresh, move |[file, part], batch| {
            let place = [files[file], part as i64]
                .map(|number| Arc::new(Int64Array::from(vec![number])) as ArrayRef);
            let pieces = unit.pieces(&batch)?;
            novel.note(file, &batch, &pieces)?;
            encode([&name].into_iter().chain(&place).chain(&pieces.into_lists()), &target)
        });
        // A row's xmin is the transaction that wrote it.
        let is_untouched = format!(
            "SELECT rows FROM {} AS last WHERE name = $1 AND (SELECT count(*) = last.rows AND coalesce(min(age(xmin)) >= age(last.xmin), true) FROM {})",
            self.table(MERGES),
            self.table(source.name)
        );
        let name = [&source.name as _];
        let (untouched, pieces) =
            futures::try_join!(self.rows(&is_untouched, &name), read_ahead(encoded))?;
        self.copy(&self.table(DIGESTS), &columns, pieces).await?;
        Ok(untouched.first().map(|row| row.get::<_, i64>(0) as u64))
    }

    /// A unit may have rows in files that did not change, and those are sent too.
    async fn listed_changes(
        &self,
        name: &str,
        files: &[i64],
        novel: &NovelRows,
        rows_before: u64,
    ) -> Result<Changed> {
        let changed = self.temporary(CHANGED);
        self.execute(&format!("ANALYZE {changed}")).await?;
        let holding = format!(
            "SELECT file, coalesce(array_agg(digest) FILTER (WHERE file = ANY($2)), '{{}}') FROM {}, unnest(units, digests) AS piece(own, digest)
             WHERE name = $1 AND (own IN (SELECT unit FROM {changed})) IS TRUE GROUP BY file",
            self.table(DIGESTS)
        );
        let kept = Vec::from_iter(novel.files().into_iter().map(|at| files[at]));
        let holding = self.rows(&holding, &[&name, &kept]).await?;
        let holding =
            HashMap::<i64, Vec<i64>>::from_iter(holding.iter().map(|row| (row.get(0), row.get(1))));
        let units = self.texts(&format!("SELECT unit FROM {changed}"), &[]).await?;
        let mut found =
            Changed { units: units.into_iter().collect(), rows_before, ..Changed::default() };
        for (at, digests) in
            files.iter().enumerate().filter_map(|(at, file)| Some((at, holding.get(file)?)))
        {
            match novel.take(at, digests) {
                Some(rows) => found.at_hand.extend(rows),
                None => found.files.push(at),
            }
        }
        Ok(found)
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
