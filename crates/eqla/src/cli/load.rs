//! `eqla load`: a stored run into PostgreSQL or Delta tables.

use clap::Args;
use eqla_base::{Error, Result};
use eqla_publish::StoredRun;
use eqla_spec::publishing::{Lake, LoadMode, Warehouse};
use eqla_warehouse::Target;

use super::console::Console;
use super::stored::open;
use crate::job::observer::Observer;
use crate::runtime::block_on;

#[derive(Args)]
pub(super) struct Load {
    /// A run's folder, or the folder of runs for its latest
    run: String,
    /// A postgresql:// URL, or a folder for Delta tables [default: those in the run's pipeline]
    #[arg(long, value_name = "PLACE")]
    to: Option<String>,
    /// The schema [default: the run's, or eqla]
    #[arg(long, value_name = "NAME")]
    schema: Option<String>,
    /// Write every row, or only those that differ [default: the run's, or replace]
    #[arg(long, value_parser = ["replace", "merge"])]
    mode: Option<String>,
    /// Load the run even if it failed a gate
    #[arg(long)]
    accept: bool,
}

/// libpq's `host=… password=…` form counts too. It is refused, rather than made the name of a folder.
fn is_database(place: &str) -> bool {
    let start = place.split('/').next().unwrap_or_default();
    start.contains('=') || ["postgresql:", "postgres:"].contains(&&start.to_lowercase()[..])
}

impl Load {
    pub fn execute(self, console: &Console) -> Result<()> {
        console.showing(|| {
            block_on(2, || async {
                let run = open(&self.run).await?;
                if run.manifest.rejected && !self.accept {
                    return Err(Error::gate(format!("{} failed a quality gate", run.name))
                        .help("pass --accept to load it all the same"));
                }
                for target in self.targets(&run)? {
                    let loaded = target.load(&run, &console.progress, |_| false).await;
                    let loaded = loaded
                        .map_err(|error| error.help("load it again once the database is back"))?;
                    console.loaded(&target, loaded.as_ref());
                }
                Ok(())
            })
        })
    }

    fn targets(&self, run: &StoredRun) -> Result<Vec<Target>> {
        let own = |section: &str, key: &str| {
            run.manifest.pipeline["output"][section][key].as_str().map(String::from)
        };
        let is_for_database = self.schema.is_some() || self.mode.is_some();
        let (url, path) = match self.to.clone() {
            Some(url) if is_database(&url) => (Some(url), None),
            Some(_) if is_for_database => {
                return Err(Error::pipeline(
                    "--schema and --mode are for PostgreSQL, and --to is a folder",
                )
                .help("remove them, or pass  --to postgresql://user@host/database"));
            }
            Some(path) => (None, Some(path)),
            None => (own("postgres", "url"), own("delta", "path").filter(|_| !is_for_database)),
        };
        if url.is_none() && path.is_none() {
            return Err(Error::pipeline("no database is given")
                .help("pass  --to postgresql://user@host/database, or a folder for Delta tables"));
        }
        let schema = self
            .schema
            .clone()
            .or(own("postgres", "schema"))
            .unwrap_or_else(Warehouse::usual_schema);
        let mode = match self.mode.clone().or(own("postgres", "mode")).as_deref() {
            Some("merge") => LoadMode::Merge,
            _ => LoadMode::Replace,
        };
        let database = url.map(|url| Target::postgres(&Warehouse { url, schema, mode }));
        database.into_iter().chain(path.map(|path| Target::delta(&Lake { path }))).collect()
    }
}
