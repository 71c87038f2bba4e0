//! A schema that runs are loaded into, and one load of it from start to commit.

use crate::catalogue::{RUNS, stored_tables};
use std::collections::BTreeSet;
use std::sync::Arc;

use eqla_base::{Error, Result};
use eqla_postgres::{Address, describe_failure, quoted};
use eqla_publish::StoredRun;

use eqla_spec::publishing::{self, LoadMode};
use tokio::sync::Mutex;

use super::columns::NAME_BYTES;
use super::rows::{Source, files_ahead};
use super::transaction::Transaction;

const TABLES: &str = "eqla_tables";

/// A schema in PostgreSQL that runs can be loaded into.
pub struct Warehouse {
    address: Address,
    schema: String,
    /// The way in which it is loaded.
    pub mode: LoadMode,
}

/// A load that is not yet committed. Dropping it undoes it.
pub struct Load {
    transaction: Transaction,
    mode: LoadMode,
    /// The run whose rows are all there now.
    pub current: Option<String>,
    /// The tables that eqla had made before this load.
    ours: BTreeSet<String>,
}

impl Warehouse {
    /// Nothing is sent yet.
    pub fn new(settings: &publishing::Warehouse) -> Result<Self> {
        let publishing::Warehouse { url, schema, mode } = settings.clone();
        if schema.is_empty() || schema.len() > NAME_BYTES {
            return Err(Error::pipeline(format!("a schema's name has 1 to {NAME_BYTES} bytes"))
                .help("choose another"));
        }
        Ok(Self { address: Address::parse(&url)?, schema, mode })
    }

    /// The server and the schema, without any secret.
    pub fn name(&self) -> String {
        format!("schema {} of {}", self.schema, self.address)
    }

    /// Connects, and no more.
    pub async fn check(&self) -> Result<()> {
        self.address.connect().await.map(drop)
    }

    async fn transaction(&self, mode: &str) -> Result<Transaction> {
        Ok(Transaction {
            client: Arc::new(Mutex::new(self.address.begin(mode).await?)),
            lane: "results",
            schema: self.schema.clone(),
            name: self.name(),
        })
    }

    /// Whether it was loaded with this run, and still has all its tables.
    pub async fn has_loaded(&self, run_id: &str) -> Result<bool> {
        let look = self.transaction("READ ONLY").await?;
        let listed = format!("SELECT FROM {} WHERE run_id = $1", look.table(RUNS));
        Ok(look.has(RUNS).await?
            && look.has(TABLES).await?
            && look.has_all_tables().await?
            && look.count(&listed, &[&run_id]).await? > 0)
    }

    /// Waits for any other load of this schema.
    pub async fn begin(&self) -> Result<Load> {
        let transaction = self.transaction("ISOLATION LEVEL READ COMMITTED").await?;
        transaction
            .count("SELECT pg_advisory_xact_lock(hashtext('eqla'), hashtext($1))", &[&self.schema])
            .await?;
        // Not IF NOT EXISTS, which needs the right to create schemas even where this one exists.
        if transaction.count("SELECT FROM pg_namespace WHERE nspname = $1", &[&self.schema]).await?
            == 0
        {
            transaction.execute(&format!("CREATE SCHEMA {}", quoted(&self.schema))).await?;
        }
        let (runs, tables) = (transaction.table(RUNS), transaction.table(TABLES));
        // A merge's statements run once each, so compiling them costs more than it saves. Long keys sort slowly.
        transaction.execute(&format!(
            "CREATE TABLE IF NOT EXISTS {runs} (run_id text PRIMARY KEY, is_current boolean NOT NULL, loaded_at timestamptz NOT NULL, manifest json NOT NULL);
             CREATE TABLE IF NOT EXISTS {tables} (name text PRIMARY KEY);
             SET LOCAL jit = off; SET LOCAL enable_mergejoin = off; SET LOCAL work_mem = '64MB'; SET LOCAL random_page_cost = 1.1; SET LOCAL default_statistics_target = 10"
        )).await?;
        let current = transaction
            .texts(&format!("SELECT run_id FROM {runs} WHERE is_current"), &[])
            .await?
            .pop();
        let is_whole = transaction.has_all_tables().await?;
        let ours = transaction
            .texts(&format!("SELECT name FROM {tables}"), &[])
            .await?
            .into_iter()
            .collect();
        Ok(Load { transaction, mode: self.mode, current: current.filter(|_| is_whole), ours })
    }
}

impl Transaction {
    async fn has(&self, name: &str) -> Result<bool> {
        Ok(self
            .count("SELECT WHERE to_regclass($1::text) IS NOT NULL", &[&self.table(name)])
            .await?
            > 0)
    }

    async fn has_all_tables(&self) -> Result<bool> {
        let lost = format!(
            "SELECT FROM {} WHERE to_regclass(format('%I.%I', $1::text, name)) IS NULL",
            self.table(TABLES)
        );
        Ok(self.count(&lost, &[&self.schema]).await? == 0)
    }
}

impl Load {
    /// Makes the tables hold this run's rows alone, and returns each with the rows written. `advance` is
    /// told of the rows as they are read.
    pub async fn fill(
        &self,
        run: &StoredRun,
        advance: &(dyn Fn(usize) + Sync),
    ) -> Result<Vec<(String, u64)>> {
        let files_ahead = files_ahead(run, self.mode);
        let fill_in_turn = async |lane, tables: Vec<(&str, Vec<&str>)>| {
            let (transaction, mut written) =
                (Transaction { lane, ..self.transaction.clone() }, Vec::new());
            for (name, files) in tables {
                let source = Source {
                    run,
                    name,
                    columns: run.columns(files[0]).await?,
                    files,
                    advance,
                    files_ahead,
                };
                written.push((name.to_string(), self.fill_table(&transaction, &source).await?));
            }
            Ok::<_, Error>(written)
        };
        // A merge reads many rows of a folder to send a few, and the server compares the results meanwhile.
        let is_apart =
            |(_, files): &(&str, Vec<&str>)| self.mode == LoadMode::Merge && files[0].contains('/');
        let (folders, others) = stored_tables(run).into_iter().partition(is_apart);
        let (folders, mut written) =
            futures::try_join!(fill_in_turn("rows", folders), fill_in_turn("results", others))?;
        written.extend(folders);
        let transaction = &self.transaction;
        for name in &self.ours - &written.iter().map(|(name, _)| name.clone()).collect() {
            let name = &name;
            if !transaction.has(name).await? {
                transaction
                    .count(
                        &format!("DELETE FROM {} WHERE name = $1", transaction.table(TABLES)),
                        &[name],
                    )
                    .await?;
            } else if let removed @ 1.. = transaction.empty(name).await?
                && self.mode == LoadMode::Merge
            {
                written.push((name.clone(), removed));
            }
        }
        Ok(written)
    }

    async fn fill_table(&self, transaction: &Transaction, source: &Source<'_>) -> Result<u64> {
        let name = source.name;
        let (table, is_ours, is_new) =
            (transaction.table(name), self.ours.contains(name), !transaction.has(name).await?);
        if is_new {
            transaction.execute(&format!("CREATE TABLE {table} ()")).await?;
            transaction
                .count(
                    &format!(
                        "INSERT INTO {} VALUES ($1) ON CONFLICT DO NOTHING",
                        transaction.table(TABLES)
                    ),
                    &[&name],
                )
                .await?;
        } else if !is_ours {
            return Err(transaction
                .failure(format!("it has a table `{name}` that eqla did not make"))
                .help("choose another schema, or rename that table"));
        }
        let fitting = transaction.fitting(name, &source.columns).await?;
        if self.mode == LoadMode::Merge {
            return transaction.merge(source, &fitting, is_new).await;
        }
        transaction.drop_key(name).await?;
        transaction.empty(name).await?;
        transaction.fit(name, &fitting).await?;
        transaction.copy(&table, &fitting.target, source.whole(fitting.target.clone())).await
    }

    /// Shows the run to all readers at once.
    pub async fn commit(self, run: &StoredRun) -> Result<()> {
        let (transaction, runs) = (&self.transaction, self.transaction.table(RUNS));
        transaction
            .execute(&format!("UPDATE {runs} SET is_current = false WHERE is_current"))
            .await?;
        let record = format!(
            "INSERT INTO {runs} VALUES ($1, true, now(), $2::text::json)
             ON CONFLICT (run_id) DO UPDATE SET is_current = true, loaded_at = now()"
        );
        transaction.count(&record, &[&run.manifest.run_id, &run.manifest.to_json()]).await?;
        // A pooler would pass a merge's temporary tables on to its next client.
        transaction.client.lock().await.batch_execute("DISCARD TEMP; COMMIT").await.map_err(
            |cause| {
                Error::system(format!(
                    "cannot tell whether {} took the load: {}",
                    transaction.name,
                    describe_failure(&cause)
                ))
                .detail("it holds all of one run; its table eqla_runs says which")
            },
        )
    }
}
