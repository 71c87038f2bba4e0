//! Makes a table hold a run's rows by writing only those that were added, changed or removed.
//!
//! The rows that may differ go to a temporary table, which is not logged, and are compared there bit for bit.

use eqla_base::Result;
use eqla_postgres::quoted;

use super::changes::{CHANGED, Changed};
use super::columns::{Fitting, RUN_ID};
use super::digests::Unit;
use super::keys::Strength;
use super::rows::Source;
use super::transaction::{Transaction, listed};
use crate::catalogue;

const STAGE: &str = "pg_temp.eqla_stage";
const PAIRS: &str = "pg_temp.eqla_pairs";

/// A table and its stage, as `old` and `new` in SQL.
struct Sides {
    table: String,
    /// All that a load gives a value, if only a null, but for the run's id.
    columns: Vec<String>,
    /// The condition on `old` that leaves out the units that are not staged.
    scope: String,
}

impl Sides {
    /// A row's values in binary, in which nulls are equal and the two zeros are not.
    fn image(&self, side: &str) -> String {
        format!("record_send(ROW({}))", listed(&format!("{side}."), &self.columns))
    }

    fn insertion(&self, condition: &str) -> String {
        let columns = listed("", &self.columns);
        format!(
            "INSERT INTO {} ({columns}, {RUN_ID}) SELECT {columns}, {RUN_ID} FROM {STAGE} AS new WHERE {condition}",
            self.table
        )
    }

    fn by_key(&self, key: &[&str]) -> Vec<String> {
        let Self { table, scope, columns } = self;
        let same =
            Vec::from_iter(key.iter().map(|column| format!("old.{0} = new.{0}", quoted(column))))
                .join(" AND ");
        vec![
            format!(
                "DELETE FROM {table} AS old WHERE {scope} AND NOT EXISTS (SELECT FROM {STAGE} AS new WHERE {same})"
            ),
            format!(
                "UPDATE {table} AS old SET ({}, {RUN_ID}) = ({}, new.{RUN_ID}) FROM {STAGE} AS new WHERE {same} AND {} <> {}",
                listed("", columns),
                listed("new.", columns),
                self.image("old"),
                self.image("new")
            ),
            self.insertion(&format!("NOT EXISTS (SELECT FROM {table} AS old WHERE {same})")),
        ]
    }

    /// Without a key, equal rows are paired off and the rest are deleted or inserted.
    fn unpaired(&self) -> String {
        let numbered = |side: &str, table: &str, scope: &str| {
            format!(
                "(SELECT place, image, row_number() OVER (PARTITION BY image) AS copy
                  FROM (SELECT ctid AS place, sha256({}) AS image FROM {table} AS {side} WHERE {scope}) AS images) AS {side}",
                self.image(side)
            )
        };
        format!(
            "CREATE TABLE {PAIRS} AS SELECT old.place AS gone, new.place AS added FROM {} FULL JOIN {} USING (image, copy)
             WHERE old.place IS NULL OR new.place IS NULL; ANALYZE {PAIRS}",
            numbered("old", &self.table, &self.scope), numbered("new", STAGE, "true")
        )
    }

    fn by_content(&self) -> Vec<String> {
        vec![
            format!("DELETE FROM {} WHERE ctid IN (SELECT gone FROM {PAIRS})", self.table),
            self.insertion(&format!("ctid IN (SELECT added FROM {PAIRS})")),
        ]
    }
}

impl Transaction {
    /// Returns the rows that it added, changed or removed. The table `is_new` if it was made in this transaction.
    pub async fn merge(&self, source: &Source<'_>, fitting: &Fitting, is_new: bool) -> Result<u64> {
        let (name, table, target) = (source.name, self.table(source.name), &fitting.target);
        let key = catalogue::key(name, |column| target.index_of(column).is_ok());
        if fitting.retypes || self.key(name).await?.1 != key {
            self.drop_key(name).await?;
        }
        if fitting.retypes {
            self.empty(name).await?;
        }
        self.fit(name, fitting).await?;
        self.describe(name).await?;
        let changed = match Unit::of(&key) {
            Some(unit) => self.changes(source, unit).await?.map(|changed| (unit, changed)),
            None => None,
        };
        let everything = || source.encoded(source.all_files(), target.clone(), Ok);
        if is_new || fitting.retypes {
            let rows = self.copy(&table, target, everything()).await?;
            self.add_key(name, &key, self.borne(&table, &key).await?).await?;
            return Ok(rows);
        }

        let (is_partial, mut scope) = (changed.is_some(), "true".to_string());
        let rows = match changed {
            Some((_, changed)) if changed.units.is_empty() => return Ok(0),
            Some((unit, Changed { units, files })) => {
                scope = unit.is_among(CHANGED, target);
                source.encoded(files, target.clone(), move |batch| unit.rows_of(&units, &batch))
            }
            None => everything(),
        };
        let mut strength = self.key(name).await?.0;
        self.execute(&format!("DROP TABLE IF EXISTS {STAGE}, {PAIRS}; CREATE TABLE {STAGE} (LIKE {table} INCLUDING DEFAULTS)")).await?;
        self.free_stage().await?;
        self.copy(STAGE, target, rows).await?;
        let borne = self.borne(STAGE, &key).await?;
        if borne < strength {
            self.drop_key(name).await?;
            strength = Strength::None;
        }

        let given = "SELECT attname::text FROM pg_attribute WHERE attrelid = to_regclass($1::text) AND attnum > 0
                     AND NOT attisdropped AND attgenerated = '' AND attidentity = '' AND attname <> $2 ORDER BY attnum";
        let sides = Sides { columns: self.texts(given, &[&table, &RUN_ID]).await?, table, scope };
        self.allow_changes(name).await?;
        self.execute(&format!("ANALYZE {STAGE} ({})", listed("", key.iter().chain([&RUN_ID]))))
            .await?;
        let statements = match strength {
            Strength::Primary => sides.by_key(&key),
            _ => self.execute(&sides.unpaired()).await.map(|()| sides.by_content())?,
        };
        let mut written = 0;
        for statement in statements {
            written += self.count(&statement, &[]).await?;
        }
        // Some units' rows cannot show that all would bear a key.
        if strength == Strength::None && !is_partial {
            self.add_key(name, &key, borne).await?;
        }
        Ok(written)
    }

    /// The stage takes any row. It is then seen whether they bear the table's key.
    async fn free_stage(&self) -> Result<()> {
        let sql = "SELECT format('ALTER TABLE %s ALTER %I DROP NOT NULL', $1::text, attname) FROM pg_attribute
                   WHERE attrelid = to_regclass($1::text) AND attnum > 0 AND attnotnull";
        self.execute(&self.texts(sql, &[&STAGE]).await?.join(";")).await
    }

    /// Leaves a comment that is there.
    async fn describe(&self, name: &str) -> Result<()> {
        let Some(comment) = catalogue::comment(name) else { return Ok(()) };
        let sql = "SELECT format('COMMENT ON TABLE %1$s IS %2$L; COMMENT ON COLUMN %1$s.run_id IS %3$L', $1::text, $2::text, $3::text)
                   WHERE obj_description(to_regclass($1::text), 'pg_class') IS NULL";
        let statements = self
            .texts(
                sql,
                &[&self.table(name), &comment, &"The run that last wrote this row; see eqla_runs"],
            )
            .await?;
        self.execute(&statements.concat()).await
    }
}
