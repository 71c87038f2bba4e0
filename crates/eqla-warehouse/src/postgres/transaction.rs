//! The transaction of one load, and what its failures mean.

use std::sync::Arc;

use arrow::datatypes::Schema;
use bytes::{Bytes, BytesMut};
use eqla_base::{Error, Result};
use eqla_postgres::{describe_failure, quoted};
use futures::{SinkExt, Stream, TryStreamExt};
use tokio::sync::Mutex;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row};

const COPY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
const COPY_FOOTER: &[u8] = b"\xff\xff";
/// Small files are sent together, since each message wakes the server.
const MESSAGE_BYTES: usize = 256 << 10;

type Values<'a> = &'a [&'a (dyn ToSql + Sync)];

/// Dropping the last copy closes the connection, which rolls it back.
#[derive(Clone)]
pub(crate) struct Transaction {
    /// Tables that are merged side by side take turns, so the statement that failed is the first to say so.
    pub client: Arc<Mutex<Client>>,
    pub schema: String,
    /// The server and the schema, as the user knows them.
    pub name: String,
    /// Tells its temporary tables from those of a table that is merged beside it.
    pub lane: &'static str,
}

/// The names as SQL, with commas between and each after the `prefix`.
pub(crate) fn listed(prefix: &str, names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    Vec::from_iter(names.into_iter().map(|name| format!("{prefix}{}", quoted(name.as_ref()))))
        .join(", ")
}

impl Transaction {
    /// A table of the schema, as SQL.
    pub fn table(&self, name: &str) -> String {
        format!("{}.{}", quoted(&self.schema), quoted(name))
    }

    /// One of its temporary tables, as SQL.
    pub fn temporary(&self, name: &str) -> String {
        format!("pg_temp.eqla_{}_{name}", self.lane)
    }

    pub fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::system(format!("cannot load {}: {cause}", self.name))
            .detail("its tables still hold the run that they held")
    }

    pub fn refused(&self, cause: tokio_postgres::Error) -> Error {
        let error = self.failure(describe_failure(&cause));
        match cause.code() {
            Some(&SqlState::UNTRANSLATABLE_CHARACTER) => {
                error.help("load a database whose encoding is UTF8")
            }
            Some(&SqlState::INSUFFICIENT_PRIVILEGE) => {
                error.help("grant the user that right, or load another schema")
            }
            Some(&SqlState::LOCK_NOT_AVAILABLE) => {
                error.help("run again once the session that holds the lock has ended")
            }
            _ => error,
        }
    }

    pub async fn execute(&self, sql: &str) -> Result<()> {
        self.client.lock().await.batch_execute(sql).await.map_err(|cause| self.refused(cause))
    }

    pub async fn rows(&self, sql: &str, values: Values<'_>) -> Result<Vec<Row>> {
        self.client.lock().await.query(sql, values).await.map_err(|cause| self.refused(cause))
    }

    pub async fn texts(&self, sql: &str, values: Values<'_>) -> Result<Vec<String>> {
        let rows = self.rows(sql, values).await?;
        rows.iter().map(|row| row.try_get(0).map_err(|cause| self.refused(cause))).collect()
    }

    /// Returns the rows that the statement wrote or gave.
    pub async fn count(&self, sql: &str, values: Values<'_>) -> Result<u64> {
        self.client.lock().await.execute(sql, values).await.map_err(|cause| self.refused(cause))
    }

    /// Copies `rows`, which are in binary form, into these `columns` of a table. Returns their count.
    pub async fn copy(
        &self,
        table: &str,
        columns: &Schema,
        rows: impl Stream<Item = Result<Bytes>>,
    ) -> Result<u64> {
        let names = listed("", columns.fields().iter().map(|field| field.name()));
        let sql = format!("COPY {table} ({names}) FROM STDIN WITH (FORMAT binary)");
        let (client, refused) = (self.client.lock().await, |cause| self.refused(cause));
        let (mut sink, mut rows) =
            (Box::pin(client.copy_in::<_, Bytes>(&sql).await.map_err(refused)?), Box::pin(rows));
        let mut waiting = BytesMut::from(COPY_HEADER);
        while let Some(more) = rows.try_next().await? {
            waiting.extend_from_slice(&more);
            if waiting.len() >= MESSAGE_BYTES {
                sink.send(waiting.split().freeze()).await.map_err(refused)?;
            }
        }
        waiting.extend_from_slice(COPY_FOOTER);
        sink.send(waiting.freeze()).await.map_err(refused)?;
        sink.as_mut().finish().await.map_err(refused)
    }

    /// A table that is published for replication refuses changes until it says what identifies a row.
    pub async fn allow_changes(&self, name: &str) -> Result<()> {
        let lacks_identity = "SELECT FROM pg_class WHERE oid = to_regclass($1::text) AND relreplident = 'd'
            AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = pg_class.oid AND indisprimary)
            AND EXISTS (SELECT FROM pg_publication_tables WHERE schemaname = $2 AND tablename = relname)";
        let table = self.table(name);
        if self.count(lacks_identity, &[&table, &self.schema]).await? > 0 {
            self.execute(&format!("ALTER TABLE {table} REPLICA IDENTITY FULL")).await?;
        }
        Ok(())
    }

    /// Returns the rows that it had.
    pub async fn empty(&self, name: &str) -> Result<u64> {
        self.allow_changes(name).await?;
        self.count(&format!("DELETE FROM {}", self.table(name)), &[]).await
    }
}
