//! Replaces the rows of a schema's tables with one run's, in one transaction.
//!
//! Rows are deleted and copied into the tables that are there. Swapping in new tables would strand
//! users' views and grants, and `TRUNCATE` would block readers and show some of them no rows.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use bytes::{Bytes, BytesMut};
use eqla_base::{Error, Result};
use eqla_postgres::{Address, describe_failure, quoted};
use futures::{SinkExt, Stream, TryStreamExt};
use pgpq::ArrowToPostgresBinaryEncoder;
use tokio_postgres::Client;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;

/// PostgreSQL would cut a longer name short without failing.
const NAME_BYTES: usize = 63;
const RUN_ID: &str = "run_id";
/// Every table has these.
const SYSTEM_COLUMNS: [&str; 6] = ["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"];

/// A schema in PostgreSQL that runs can be loaded into.
pub struct Warehouse {
    address: Address,
    schema: String,
}

/// A transaction. Dropping it closes the connection, which rolls it back.
pub struct Load<'a> {
    warehouse: &'a Warehouse,
    client: Client,
    run_id: String,
    /// The run whose rows are there now.
    pub current: Option<String>,
    /// Those that eqla made, less those that this load has filled.
    unfilled: HashSet<String>,
}

impl Warehouse {
    /// The schema of that name at a URL. Nothing is sent yet.
    pub fn new(url: &str, schema: &str) -> Result<Self> {
        if schema.is_empty() || schema.len() > NAME_BYTES {
            return Err(Error::pipeline(format!("a schema's name has 1 to {NAME_BYTES} bytes"))
                .help("choose another"));
        }
        Ok(Self { address: Address::parse(url)?, schema: schema.to_string() })
    }

    /// The server and the schema, without any secret.
    pub fn name(&self) -> String {
        format!("schema {} of {}", self.schema, self.address)
    }

    /// Connects, and checks that a run could be loaded.
    ///
    /// So that a wrong address or password shows before the work is done.
    pub async fn check(&self) -> Result<()> {
        self.address.connect().await.map(drop)
    }

    async fn transaction(&self, mode: &str, run_id: &str) -> Result<Load<'_>> {
        let client = self.address.begin(mode).await?;
        Ok(Load {
            warehouse: self,
            client,
            run_id: run_id.to_string(),
            current: None,
            unfilled: HashSet::new(),
        })
    }

    /// Whether it was loaded with this run, and still has all its tables.
    pub async fn has_loaded(&self, run_id: &str) -> Result<bool> {
        let look = self.transaction("READ ONLY", run_id).await?;
        let (runs, tables) = (self.table("eqla_runs"), self.table("eqla_tables"));
        if look.columns(&runs).await?.and(look.columns(&tables).await?).is_none() {
            return Ok(false);
        }
        let sql = format!(
            "SELECT run_id FROM {runs} WHERE run_id = $1 AND NOT EXISTS
         (SELECT FROM {tables} WHERE to_regclass(format('%I.%I', $2::text, name)) IS NULL)"
        );
        Ok(!look.texts(&sql, &[&run_id, &self.schema]).await?.is_empty())
    }

    /// Waits for any other load of this schema.
    pub async fn begin(&self, run_id: &str) -> Result<Load<'_>> {
        let mut load = self.transaction("ISOLATION LEVEL READ COMMITTED", run_id).await?;
        load.texts(
            "SELECT pg_advisory_xact_lock(hashtext('eqla'), hashtext($1))::text",
            &[&self.schema],
        )
        .await?;
        // Not IF NOT EXISTS, which needs the right to create schemas even where this one exists.
        if load
            .texts("SELECT nspname::text FROM pg_namespace WHERE nspname = $1", &[&self.schema])
            .await?
            .is_empty()
        {
            load.execute(&format!("CREATE SCHEMA {}", quoted(&self.schema))).await?;
        }
        let (runs, tables) = (self.table("eqla_runs"), self.table("eqla_tables"));
        load.execute(&format!(
            "CREATE TABLE IF NOT EXISTS {runs} (run_id text PRIMARY KEY, is_current boolean NOT NULL, loaded_at timestamptz NOT NULL, manifest json NOT NULL);
             CREATE TABLE IF NOT EXISTS {tables} (name text PRIMARY KEY)"
        ))
        .await?;
        load.current =
            load.texts(&format!("SELECT run_id FROM {runs} WHERE is_current"), &[]).await?.pop();
        load.unfilled =
            load.texts(&format!("SELECT name FROM {tables}"), &[]).await?.into_iter().collect();
        Ok(load)
    }

    fn table(&self, name: &str) -> String {
        format!("{}.{}", quoted(&self.schema), quoted(name))
    }
}

impl Load<'_> {
    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::system(format!("cannot load {}: {cause}", self.warehouse.name()))
            .detail("its tables still hold the run that they held")
    }

    fn refused(&self, cause: tokio_postgres::Error) -> Error {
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

    async fn execute(&self, sql: &str) -> Result<()> {
        self.client.batch_execute(sql).await.map_err(|cause| self.refused(cause))
    }

    async fn texts(&self, sql: &str, values: &[&(dyn ToSql + Sync)]) -> Result<Vec<String>> {
        let rows = self.client.query(sql, values).await.map_err(|cause| self.refused(cause))?;
        rows.iter().map(|row| row.try_get(0).map_err(|cause| self.refused(cause))).collect()
    }

    /// The type of each column, and `None` if there is no such table.
    async fn columns(&self, table: &str) -> Result<Option<HashMap<String, String>>> {
        let sql = "SELECT attname::text, format_type(atttypid, NULL) FROM pg_attribute
                   WHERE attrelid = to_regclass($1::text) AND attnum > 0 AND NOT attisdropped";
        let rows = self.client.query(sql, &[&table]).await.map_err(|cause| self.refused(cause))?;
        Ok((!rows.is_empty()).then(|| rows.iter().map(|row| (row.get(0), row.get(1))).collect()))
    }

    /// Makes the table hold these rows alone, with the run's id after their columns. Returns their count.
    pub async fn replace(
        &mut self,
        name: &str,
        schema: &Schema,
        batches: impl Stream<Item = Result<RecordBatch>>,
    ) -> Result<u64> {
        let table = self.warehouse.table(name);
        let fields = self.prepare(name, &table, schema).await?;
        let listed: Vec<String> = fields.iter().map(|field| quoted(field.name())).collect();
        let copy = format!("COPY {table} ({}) FROM STDIN WITH (FORMAT binary)", listed.join(", "));
        let schema = Arc::new(Schema::new(fields));
        let mut encoder =
            ArrowToPostgresBinaryEncoder::try_new(&schema).map_err(|cause| self.failure(cause))?;
        let sink =
            self.client.copy_in::<_, Bytes>(&copy).await.map_err(|cause| self.refused(cause))?;
        let (mut sink, mut batches, mut bytes) =
            (Box::pin(sink), Box::pin(batches), BytesMut::new());
        encoder.write_header(&mut bytes).map_err(|cause| self.failure(cause))?;
        while let Some(batch) = batches.try_next().await? {
            let ids: ArrayRef = Arc::new(StringArray::new_repeated(&self.run_id, batch.num_rows()));
            let columns = batch.columns().iter().chain([&ids]).zip(schema.fields());
            let columns = columns
                .map(|(column, field)| cast(column, field.data_type()))
                .collect::<Result<_, _>>();
            let batch = columns.and_then(|columns| RecordBatch::try_new(schema.clone(), columns));
            encoder
                .write_batch(&batch.map_err(|cause| self.failure(cause))?, &mut bytes)
                .map_err(|cause| self.failure(cause))?;
            sink.send(bytes.split().freeze()).await.map_err(|cause| self.refused(cause))?;
        }
        encoder.write_footer(&mut bytes).map_err(|cause| self.failure(cause))?;
        sink.send(bytes.freeze()).await.map_err(|cause| self.refused(cause))?;
        sink.as_mut().finish().await.map_err(|cause| self.refused(cause))
    }

    /// A table that is published for replication refuses deletions until it says what identifies a row.
    async fn empty(&self, table: &str) -> Result<()> {
        let lacks_identity = "SELECT relname::text FROM pg_class WHERE oid = to_regclass($1::text) AND relreplident = 'd'
        AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = pg_class.oid AND indisprimary)
        AND EXISTS (SELECT FROM pg_publication_tables WHERE schemaname = $2 AND tablename = relname)";
        if !self.texts(lacks_identity, &[&table, &self.warehouse.schema]).await?.is_empty() {
            self.execute(&format!("ALTER TABLE {table} REPLICA IDENTITY FULL")).await?;
        }
        self.execute(&format!("DELETE FROM {table}")).await
    }

    /// Leaves the table empty and with all the columns, and returns those as it has them.
    async fn prepare(&mut self, name: &str, table: &str, schema: &Schema) -> Result<Vec<Field>> {
        let is_ours = self.unfilled.remove(name);
        let existing = match self.columns(table).await? {
            Some(_) if !is_ours => {
                return Err(self
                    .failure(format!("it has a table `{name}` that eqla did not make"))
                    .help("choose another schema, or rename that table"));
            }
            Some(columns) => columns,
            None => {
                self.execute(&format!("CREATE TABLE {table} ()")).await?;
                let register = format!(
                    "INSERT INTO {} VALUES ($1) ON CONFLICT DO NOTHING",
                    self.warehouse.table("eqla_tables")
                );
                self.texts(&register, &[&name]).await?;
                HashMap::new()
            }
        };
        self.empty(table).await?;

        let mut taken = SYSTEM_COLUMNS.into_iter().chain([RUN_ID]).map(String::from).collect();
        let own = schema
            .fields()
            .iter()
            .map(|field| (column_name(field.name(), &mut taken), field.data_type()));
        let (mut fields, mut changes, mut restorations) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (column, data_type) in own.chain([(RUN_ID.to_string(), &DataType::Utf8)]) {
            let (mut data_type, sql_type) = types(data_type);
            match existing.get(&column).map(String::as_str) {
                None => changes.push(format!("ADD COLUMN {} {sql_type}", quoted(&column))),
                Some(same) if same == sql_type => {}
                Some("text") => data_type = DataType::Utf8,
                // ALTER … TYPE rewrites the table, which then looks empty to every older snapshot.
                Some(_) => {
                    restorations.extend(
                        self.texts(include_str!("column_dependents.sql"), &[&table, &column])
                            .await?,
                    );
                    changes.push(format!(
                        "DROP COLUMN {0}, ADD COLUMN {0} {sql_type}",
                        quoted(&column)
                    ));
                }
            }
            fields.push(Field::new(column, data_type, true));
        }
        if !changes.is_empty() {
            let change = format!("ALTER TABLE {table} {}", changes.join(", "));
            let altered = self
                .execute(&Vec::from_iter([change].into_iter().chain(restorations)).join(";"))
                .await;
            altered.map_err(|error| {
                error.help(format!("the columns of `{name}` have changed; drop the views that use them, or load another schema"))
            })?;
        }
        Ok(fields)
    }

    /// Empties the tables that this run lacks, and shows it to all readers at once.
    pub async fn commit(self, manifest: &str) -> Result<()> {
        for name in &self.unfilled {
            let (table, tables) = (self.warehouse.table(name), self.warehouse.table("eqla_tables"));
            match self.columns(&table).await? {
                Some(_) => self.empty(&table).await?,
                None => drop(
                    self.texts(&format!("DELETE FROM {tables} WHERE name = $1"), &[name]).await?,
                ),
            }
        }
        let runs = self.warehouse.table("eqla_runs");
        self.execute(&format!("UPDATE {runs} SET is_current = false WHERE is_current")).await?;
        let record = format!(
            "INSERT INTO {runs} VALUES ($1, true, now(), $2::text::json)
             ON CONFLICT (run_id) DO UPDATE SET is_current = true, loaded_at = now()"
        );
        self.texts(&record, &[&self.run_id, &manifest]).await?;
        self.client.batch_execute("COMMIT").await.map_err(|cause| {
            Error::system(format!(
                "cannot tell whether {} took the load: {}",
                self.warehouse.name(),
                describe_failure(&cause)
            ))
            .detail("it holds all of one run; its table eqla_runs says which")
        })
    }
}

fn types(data_type: &DataType) -> (DataType, &'static str) {
    let sql_type = match data_type {
        DataType::Float64 => "double precision",
        DataType::Int64 => "bigint",
        DataType::Int32 => "integer",
        DataType::Boolean => "boolean",
        DataType::Date32 => "date",
        DataType::Timestamp(..) => {
            return (
                DataType::Timestamp(TimeUnit::Microsecond, None),
                "timestamp without time zone",
            );
        }
        _ => return (DataType::Utf8, "text"),
    };
    (data_type.clone(), sql_type)
}

fn column_name(name: &str, taken: &mut Vec<String>) -> String {
    let suffixes = [String::new()].into_iter().chain((2..).map(|number| format!("_{number}")));
    let mut names = suffixes.map(|suffix| {
        format!("{}{suffix}", &name[..name.floor_char_boundary(NAME_BYTES - suffix.len())])
    });
    let name = names.find(|name| !taken.contains(name)).expect("there are suffixes without end");
    taken.push(name.clone());
    name
}
