//! The places that a run is loaded into, behind one set of steps.

use eqla_base::{Progress, Result};
use eqla_publish::StoredRun;
use eqla_spec::publishing::{self, LoadMode, OutputSection};

use crate::delta::Lake;
use crate::postgres::Warehouse;

/// A PostgreSQL schema or a folder of Delta tables.
pub struct Target(Kind);

enum Kind {
    Postgres(Box<Warehouse>),
    Delta(Lake),
}

/// What a load wrote.
pub struct Loaded {
    /// Whether the rows are all of the run's, or those that differed.
    pub mode: LoadMode,
    /// Each table, with its rows.
    pub tables: Vec<(String, u64)>,
}

impl Target {
    /// Nothing is sent yet.
    pub fn postgres(settings: &publishing::Warehouse) -> Result<Self> {
        Ok(Self(Kind::Postgres(Box::new(Warehouse::new(settings)?))))
    }

    /// Nothing is read or written yet.
    pub fn delta(settings: &publishing::Lake) -> Result<Self> {
        Ok(Self(Kind::Delta(Lake::new(settings)?)))
    }

    /// Those that a pipeline names.
    pub fn all(output: &OutputSection) -> Result<Vec<Self>> {
        let schemas = output
            .postgres
            .iter()
            .map(|to| Self::postgres(to).map_err(|error| error.at("output.postgres")));
        let lakes =
            output.delta.iter().map(|to| Self::delta(to).map_err(|error| error.at("output.delta")));
        schemas.chain(lakes).collect()
    }

    /// The place, without any secret.
    pub fn name(&self) -> String {
        match &self.0 {
            Kind::Postgres(warehouse) => warehouse.name(),
            Kind::Delta(lake) => lake.name(),
        }
    }

    /// Reaches the place, so that a wrong address or password shows before the work is done.
    pub async fn check(&self) -> Result<()> {
        match &self.0 {
            Kind::Postgres(warehouse) => warehouse.check().await,
            Kind::Delta(lake) => lake.check().await,
        }
    }

    /// Whether it was loaded with this run, and is still whole.
    pub async fn has_loaded(&self, run_id: &str) -> Result<bool> {
        match &self.0 {
            Kind::Postgres(warehouse) => warehouse.has_loaded(run_id).await,
            Kind::Delta(lake) => lake.has_loaded(run_id).await,
        }
    }

    /// `None` if it holds this run already, or one that `stays`. A signal does not stop the commit.
    pub async fn load(
        &self,
        run: &StoredRun,
        progress: &Progress,
        stays: impl Fn(&str) -> bool,
    ) -> Result<Option<Loaded>> {
        progress.begin("loading the warehouse", None);
        let stays = |current: &str| current == run.manifest.run_id || stays(current);
        let advance = |rows| progress.advance(rows);
        match &self.0 {
            Kind::Postgres(warehouse) => {
                let load = progress.unless_stopped(warehouse.begin()).await?;
                if load.current.as_deref().is_some_and(stays) {
                    return Ok(None);
                }
                let tables = progress.unless_stopped(load.fill(run, &advance)).await?;
                load.commit(run).await?;
                Ok(Some(Loaded { mode: warehouse.mode, tables }))
            }
            Kind::Delta(lake) => {
                let mut load = progress.unless_stopped(lake.begin()).await?;
                if load.current().is_some_and(stays) {
                    return Ok(None);
                }
                let tables = progress.unless_stopped(load.fill(run, &advance)).await?;
                Ok(load
                    .commit(run, stays)
                    .await?
                    .then_some(Loaded { mode: LoadMode::Replace, tables }))
            }
        }
    }
}
