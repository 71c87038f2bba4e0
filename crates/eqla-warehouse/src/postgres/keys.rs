//! The key that a merge gives a table. The rows decide how strong it can be, so that none is ever refused.

use eqla_base::Result;
use eqla_postgres::quoted;

use super::transaction::{Transaction, listed};

/// An index cannot hold an entry of much over this size.
const MOST_KEY_BYTES: usize = 2000;

/// In rising order of what it demands.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Strength {
    None,
    /// Some of its columns have nulls.
    Unique,
    Primary,
}

fn constraint(name: &str) -> String {
    format!("{name}_eqla_key")
}

impl Transaction {
    /// The strength and the columns of the key that a table has.
    pub async fn key(&self, name: &str) -> Result<(Strength, Vec<String>)> {
        let sql = "SELECT contype = 'p', attname::text FROM pg_constraint, unnest(conkey) WITH ORDINALITY AS part(number, place), pg_attribute
                   WHERE conrelid = to_regclass($1::text) AND conname = $2 AND attrelid = conrelid AND attnum = number ORDER BY place";
        let rows = self.rows(sql, &[&self.table(name), &constraint(name)]).await?;
        let strength = rows.first().map_or(Strength::None, |row| {
            if row.get(0) { Strength::Primary } else { Strength::Unique }
        });
        Ok((strength, rows.iter().map(|row| row.get(1)).collect()))
    }

    /// The strongest key on these columns that the rows of a table, given as SQL, would bear.
    pub async fn borne(&self, table: &str, key: &[&str]) -> Result<Strength> {
        if key.is_empty() {
            return Ok(Strength::None);
        }
        let key = listed("", key);
        let unfit = format!(
            "SELECT FROM {table} GROUP BY {key} HAVING count(*) > 1 OR length(record_send(ROW({key}))) > {MOST_KEY_BYTES} LIMIT 1"
        );
        if self.count(&unfit, &[]).await? > 0 {
            return Ok(Strength::None);
        }
        let nulls = self
            .count(&format!("SELECT FROM {table} WHERE num_nulls({key}) > 0 LIMIT 1"), &[])
            .await?;
        Ok(if nulls > 0 { Strength::Unique } else { Strength::Primary })
    }

    pub async fn add_key(&self, name: &str, key: &[&str], strength: Strength) -> Result<()> {
        let table = self.table(name);
        let has_users_own =
            "SELECT FROM pg_index WHERE indrelid = to_regclass($1::text) AND indisprimary";
        let kind = match strength {
            Strength::None => return Ok(()),
            Strength::Primary if self.count(has_users_own, &[&table]).await? == 0 => "PRIMARY KEY",
            _ => "UNIQUE",
        };
        self.execute(&format!(
            "ALTER TABLE {table} ADD CONSTRAINT {} {kind} ({})",
            quoted(&constraint(name)),
            listed("", key)
        ))
        .await
    }

    /// Does nothing, and takes no lock, if there is none.
    pub async fn drop_key(&self, name: &str) -> Result<()> {
        let (strength, columns) = self.key(name).await?;
        if strength == Strength::None {
            return Ok(());
        }
        let nullable = columns
            .iter()
            .filter(|_| strength == Strength::Primary)
            .map(|column| format!(", ALTER {} DROP NOT NULL", quoted(column)));
        let sql = format!(
            "ALTER TABLE {} DROP CONSTRAINT {}{}",
            self.table(name),
            quoted(&constraint(name)),
            String::from_iter(nullable)
        );
        self.execute(&sql).await.map_err(|error| {
            error.help(format!("the key of `{name}` no longer holds; drop what depends on it"))
        })
    }
}
