//! Makes a table hold a run's rows by writing only those that were added, changed or removed.
//!
//! The rows that may differ go to a temporary table, which is not logged, and are compared there bit for bit.

use eqla_base::Result;
use eqla_postgres::quoted;

use super::changes::{CHANGED, Changed};
use super::columns::{Fitting, RUN_ID};
use super::digests::Unit;
use super::keys::Strength;
use super::rows::{Source, read_ahead};
use super::transaction::{Transaction, listed};
use crate::catalogue;

/// A table and its stage, as `old` and `new` in SQL.
struct Sides {
    table: String,
    stage: String,
    /// The temporary table of the rows that have no equal on the other side.
    pairs: String,
    /// All that a load gives a value, if only a null, but for the run's id.
    columns: Vec<String>,
    /// The condition on `old` that leaves out the units that are not staged.
    scope: String,
}

impl Sides {
    fn row(&self, side: &str) -> String {
        format!("ROW({})", listed(&format!("{side}."), &self.columns))
    }

    fn insertion(&self, condition: &str) -> String {
        let (Self { table, stage, .. }, columns) = (self, listed("", &self.columns));
        format!(
            "INSERT INTO {table} ({columns}, {RUN_ID}) SELECT {columns}, {RUN_ID} FROM {stage} AS new WHERE {condition}"
        )
    }

    /// Deletes, updates and inserts. Rows are compared in binary, in which nulls are equal and the two zeros are not.
    fn by_key(&self, key: &[&str], strength: Strength) -> [String; 3] {
        let Self { table, stage, scope, columns, .. } = self;
        let equal = |column: &&str| match strength {
            Strength::Primary => format!("old.{0} = new.{0}", quoted(column)),
            // Nulls are equal in arrays, and arrays can be hashed.
            _ => format!("ARRAY[old.{0}] = ARRAY[new.{0}]", quoted(column)),
        };
        let same = Vec::from_iter(key.iter().map(equal)).join(" AND ");
        // The planner expects one row of a join on many columns, and would then look through all the changed units for
        // each. `OFFSET 0` and `IS TRUE` keep the scope ahead of the join. That would cost a large table the use of its index,
        // and a join on the whole key needs no scope.
        let near = if key.contains(&"firm") { "true" } else { scope };
        [
            format!(
                "DELETE FROM {table} WHERE ctid IN (SELECT ctid FROM (SELECT ctid, {} FROM {table} AS old WHERE {scope} OFFSET 0) AS old
                 WHERE NOT EXISTS (SELECT FROM {stage} AS new WHERE {same}))",
                listed("", key)
            ),
            format!(
                "UPDATE {table} AS old SET ({}, {RUN_ID}) = ({}, new.{RUN_ID}) FROM {stage} AS new WHERE ({near}) IS TRUE AND {same} AND record_image_ne({}, {})",
                listed("", columns), listed("new.", columns), self.row("old"), self.row("new")
            ),
            self.insertion(&format!("NOT EXISTS (SELECT FROM {table} AS old WHERE {same})")),
        ]
    }

    /// Without a key, equal rows are paired off and the rest are deleted or inserted.
    fn unpaired(&self) -> String {
        let Self { table, stage, pairs, scope, .. } = self;
        let numbered = |side: &str, table: &str, scope: &str| {
            format!(
                "(SELECT place, image, row_number() OVER (PARTITION BY image) AS copy
                  FROM (SELECT ctid AS place, sha256(record_send({})) AS image FROM {table} AS {side} WHERE {scope}) AS images) AS {side}",
                self.row(side)
            )
        };
        format!(
            "CREATE TABLE {pairs} AS SELECT old.place AS gone, new.place AS added FROM {} FULL JOIN {} USING (image, copy)
             WHERE old.place IS NULL OR new.place IS NULL; ANALYZE {pairs}",
            numbered("old", table, scope), numbered("new", stage, "true")
        )
    }

    fn by_content(&self) -> [String; 2] {
        let Self { table, pairs, .. } = self;
        [
            format!("DELETE FROM {table} WHERE ctid IN (SELECT gone FROM {pairs})"),
            self.insertion(&format!("ctid IN (SELECT added FROM {pairs})")),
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
        let unit = Unit::of(&key);
        let changed = match unit {
            Some(unit) => self.changes(source, unit).await?.map(|changed| (unit, changed)),
            None => None,
        };
        let everything = || source.whole(target.clone());
        if is_new || fitting.retypes {
            // With room in its page, a row is changed without a new entry in the key's index.
            if is_new && unit.is_some_and(Unit::is_group) {
                self.execute(&format!("ALTER TABLE {table} SET (fillfactor = 50)")).await?;
            }
            let rows = self.copy(&table, target, everything()).await?;
            self.add_key(name, &key, self.borne(&table, &key).await?).await?;
            return Ok(rows);
        }

        let (rows_before, mut scope) =
            (changed.as_ref().map(|(_, changed)| changed.rows_before), "true".to_string());
        let rows = match changed {
            Some((_, changed)) if changed.units.is_empty() => return Ok(0),
            Some((unit, Changed { units, at_hand, files, .. })) => {
                scope = unit.is_among(&self.temporary(CHANGED), target);
                source.encoded(at_hand, files, target.clone(), move |batch| {
                    unit.rows_of(&units, &batch)
                })
            }
            None => everything(),
        };
        let (stage, pairs, mut strength) =
            (self.temporary("stage"), self.temporary("pairs"), self.key(name).await?.0);
        self.execute(&format!("DROP TABLE IF EXISTS {stage}, {pairs}; CREATE TABLE {stage} (LIKE {table} INCLUDING DEFAULTS)")).await?;
        self.free_stage(&stage).await?;
        let staged = self.copy(&stage, target, read_ahead(rows).await?).await?;
        let borne = self.borne(&stage, &key).await?;
        if borne < strength {
            self.drop_key(name).await?;
            strength = Strength::None;
        }

        let given = "SELECT attname::text FROM pg_attribute WHERE attrelid = to_regclass($1::text) AND attnum > 0
                     AND NOT attisdropped AND attgenerated = '' AND attidentity = '' AND attname <> $2 ORDER BY attnum";
        let columns = self.texts(given, &[&table, &RUN_ID]).await?;
        self.allow_changes(name).await?;
        self.execute(&format!("ANALYZE {stage} ({})", listed("", key.iter().chain([&RUN_ID]))))
            .await?;
        let (sides, is_partial) =
            (Sides { table, stage, pairs, columns, scope }, rows_before.is_some());
        // A unique key lets rows with a null repeat, so only a table that merges alone have written is sure to have none.
        let written =
            if strength == Strength::Primary || (strength == Strength::Unique && is_partial) {
                let [deletion, update, insertion] = sides.by_key(&key, strength);
                let updated = self.count(&update, &[]).await?;
                // Where the table's rows were counted, the counts mostly show that no key has come or gone.
                let has_all_after = |deleted| rows_before == Some(source.rows() + deleted);
                let deleted = if updated == staged && has_all_after(0) {
                    0
                } else {
                    self.count(&deletion, &[]).await?
                };
                updated
                    + deleted
                    + if has_all_after(deleted) { 0 } else { self.count(&insertion, &[]).await? }
            } else {
                self.execute(&sides.unpaired()).await?;
                let [deletion, insertion] = sides.by_content();
                self.count(&deletion, &[]).await? + self.count(&insertion, &[]).await?
            };
        // Some units' rows cannot show that all would bear a key.
        if strength == Strength::None && !is_partial {
            self.add_key(name, &key, borne).await?;
        }
        Ok(written)
    }

    /// The stage takes any row. It is then seen whether they bear the table's key.
    async fn free_stage(&self, stage: &str) -> Result<()> {
        let sql = "SELECT format('ALTER TABLE %s ALTER %I DROP NOT NULL', $1::text, attname) FROM pg_attribute
                   WHERE attrelid = to_regclass($1::text) AND attnum > 0 AND attnotnull";
        self.execute(&self.texts(sql, &[&stage]).await?.join(";")).await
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
