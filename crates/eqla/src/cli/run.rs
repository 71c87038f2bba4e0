//! `eqla run`, `refit` and `check`.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use eqla_base::Result;
use eqla_engine::inspect::sample_rows;
use eqla_warehouse::Target;

use super::console::{Console, exit_code, print};
use super::flags::{Limits, Source};
use super::{files, metrics};
use crate::job::checked::Checked;
use crate::job::observer::Observer;
use crate::job::settings::{DEFAULT_OUT, Job, Outcome, output};
use crate::runtime::block_on;
use crate::terminal::plan::plan;

pub(super) const SAMPLE_ROWS: u64 = 100_000;

#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    source: Source,
    /// Run on the cluster whose scheduler is here
    #[arg(long, value_name = "HOST:PORT")]
    cluster: Option<String>,
    /// Do nothing if the inputs, the pipeline and eqla's version are those of the latest run
    #[arg(long)]
    skip_unchanged: bool,
    #[command(flatten)]
    publishing: Publishing,
}

#[derive(Args)]
pub(super) struct Refit {
    /// The pipeline file, with its new estimators, restrictions or coarser sweeps
    pipeline: PathBuf,
    /// The run whose moments to use [default: the latest in --out]
    #[arg(long, value_name = "RUN")]
    from: Option<String>,
    #[command(flatten)]
    publishing: Publishing,
}

#[derive(Args)]
struct Publishing {
    /// The folder that holds the runs
    #[arg(long, value_name = "DIR", default_value = DEFAULT_OUT, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    out: String,
    /// Publish the run even if it fails a gate
    #[arg(long)]
    accept: bool,
    /// Write rows, drops and timings to this file for Prometheus, whatever the outcome
    #[arg(long, value_name = "FILE")]
    metrics: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
}

#[derive(Args)]
pub(super) struct Check {
    #[command(flatten)]
    source: Source,
    /// Look at every row, and not only at the first 100,000
    #[arg(long)]
    all_rows: bool,
}

impl Run {
    pub fn execute(self, console: &Console) -> Result<()> {
        let mut job = self.cluster.into_iter().fold(self.source.job(), Job::cluster);
        job.skips_unchanged = self.skip_unchanged;
        self.publishing.execute(job, &self.source.pipeline, console)
    }
}

impl Refit {
    pub fn execute(self, console: &Console) -> Result<()> {
        let mut job = Job::new(&self.pipeline);
        job.refits = Some(self.from.unwrap_or(self.publishing.out.clone()));
        self.publishing.execute(job, &self.pipeline, console)
    }
}

impl Publishing {
    fn execute(self, job: Job, pipeline: &std::path::Path, console: &Console) -> Result<()> {
        let (mut job, begun) = (job.out(self.out), Instant::now());
        (job.resources, job.accepts, job.progress) =
            (self.limits.resources(), self.accept, console.progress.clone());
        let outcome = console.showing(|| job.run_observed(console));
        if let Some(path) = &self.metrics {
            let ending = metrics::Ending {
                pipeline: &pipeline.file_stem().unwrap_or_default().to_string_lossy(),
                exit_code: outcome.as_ref().map_or_else(exit_code, |_| 0),
                is_skipped: matches!(outcome, Ok(Outcome::Unchanged(_))),
                elapsed: begun.elapsed(),
                manifest: console.manifest.get(),
            };
            files::write(path, metrics::text(&ending).as_bytes())
                .unwrap_or_else(|error| console.warn(&error.to_string()));
        }
        match outcome? {
            Outcome::Published(folder) => {
                tracing::info!(folder, "the run is published");
                print(&format!("\nResults: {folder}\n"))
            }
            Outcome::Unchanged(folder) => {
                tracing::info!(folder, "nothing has changed");
                print(&format!(
                    "Nothing to do: the inputs, the pipeline and eqla's version are unchanged.\nResults: {folder}\n"
                ))
            }
        }
        Ok(())
    }
}

impl Check {
    pub fn execute(self, console: &Console) -> Result<()> {
        let limit = (!self.all_rows).then_some(SAMPLE_ROWS);
        print(&console.showing(|| check(&self.source.job(), limit, console))?);
        Ok(())
    }
}

/// What `eqla check` prints.
pub(super) fn check(job: &Job, limit: Option<u64>, console: &Console) -> Result<String> {
    let file = job.load()?;
    Target::all(&file.output)?;
    let out = output(DEFAULT_OUT)?.0;
    block_on(job.resources.threads, || {
        console.progress.unless_stopped(async {
            let mut checked = Checked::open(
                &file,
                eqla_sources::Supplied::Nothing,
                Some(&out),
                job.resources,
                &console.progress,
                console,
            )
            .await?;
            let rows = checked.sources.rows();
            let sampling = async |checked: &Checked| {
                sample_rows(&checked.engine, &checked.sources, &checked.plan, limit).await
            };
            let sampled = checked.read(limit, None, console, sampling).await?;
            Ok(plan(&checked.sources, &checked.plan, rows, &sampled))
        })
    })
}
