//! One run from start to finish: plan, scan, solve, publish.

mod checked;
mod publish;
mod refit;
mod run;
mod solve;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use eqla_engine::{Location, Progress, Resources};
use eqla_publish::warehouse::Warehouse;
use eqla_publish::{Manifest, Output, Results, StoredRun};
use eqla_spec::findings::Findings;
use eqla_spec::{Catalog, PipelineFile, Result};
use tracing::{Instrument, info_span};

pub(crate) use self::checked::Checked;
pub(crate) use self::publish::load;
use crate::runtime::block_on;

const VERSION: &str = env!("CARGO_PKG_VERSION");
pub(crate) const DEFAULT_OUT: &str = "out";

/// A pipeline file, and the settings that `eqla run` takes as flags.
#[derive(Clone, Debug)]
pub struct Job {
    pipeline: Pipeline,
    input: Option<String>,
    out: String,
    cluster: Option<String>,
    pub(crate) resources: Resources,
    pub(crate) skips_unchanged: bool,
    /// Whether it is published even if it fails a gate.
    pub(crate) accepts: bool,
    /// The run whose moments take the place of the rows.
    pub(crate) refits: Option<String>,
    pub(crate) progress: Arc<Progress>,
}

#[derive(Clone, Debug)]
pub(crate) enum Pipeline {
    File(PathBuf),
    Parsed(Box<PipelineFile>),
}

/// Each with the run's folder.
pub(crate) enum Outcome {
    Published(String),
    Unchanged(String),
}

/// What a job has to tell along the way.
pub(crate) trait Observer: Sync {
    fn warn(&self, warning: &str);
    fn scanned(&self, _findings: &Findings, _catalog: &Catalog) {}
    fn solved(&self, _results: &Results<'_>) {}
    /// The run is whole, though it may not be published.
    fn ended(&self, _manifest: &Manifest) {}
    /// `None` if there was nothing to do.
    fn loaded(&self, _warehouse: &Warehouse, _tables: Option<&[(String, u64)]>) {}
}

struct Silent;

impl Observer for Silent {
    fn warn(&self, warning: &str) {
        tracing::warn!("{warning}");
    }
}

impl Job {
    pub fn new(pipeline: impl Into<PathBuf>) -> Self {
        Self::of(Pipeline::File(pipeline.into()))
    }

    pub(crate) fn of(pipeline: Pipeline) -> Self {
        Self {
            pipeline,
            skips_unchanged: false,
            accepts: false,
            refits: None,
            input: None,
            out: DEFAULT_OUT.to_string(),
            resources: Resources::default(),
            cluster: None,
            progress: Arc::default(),
        }
    }

    /// Replaces the pipeline's `input.path`.
    pub fn input(mut self, path: impl Into<String>) -> Self {
        self.input = Some(path.into());
        self
    }

    /// The folder that holds the runs. The default is `out`.
    pub fn out(mut self, folder: impl Into<String>) -> Self {
        self.out = folder.into();
        self
    }

    /// The default is one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.resources.threads = threads.max(1);
        self
    }

    /// The bytes that sorting and writing may hold before they use temporary files.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.resources.memory_limit = bytes;
        self
    }

    /// Runs the passes on the cluster whose scheduler is at `HOST:PORT`.
    pub fn cluster(mut self, scheduler: impl Into<String>) -> Self {
        self.cluster = Some(scheduler.into());
        self
    }

    /// Runs the pipeline on threads of its own, and returns the path of the new run folder.
    pub fn run(&self) -> Result<String> {
        let (Outcome::Published(folder) | Outcome::Unchanged(folder)) =
            self.run_observed(&Silent)?;
        Ok(folder)
    }

    pub(crate) fn load(&self) -> Result<PipelineFile> {
        let mut file = match &self.pipeline {
            Pipeline::File(path) => PipelineFile::load(path)?,
            Pipeline::Parsed(file) => PipelineFile::clone(file),
        };
        self.input.iter().for_each(|path| file.input.replace_path(path));
        Ok(file)
    }

    pub(crate) fn run_observed(&self, observer: &dyn Observer) -> Result<Outcome> {
        let mut unfinished = None;
        let slot = &mut unfinished;
        let outcome = block_on(self.resources.threads, move || async move {
            match &self.refits {
                Some(from) => self.run_from_moments(from, slot, observer).await,
                None => self.run_from_rows(slot, observer).await,
            }
        });
        // Only now has every task stopped writing. The run's own error matters more than one here.
        if let Some(folder) = unfinished {
            let _ = block_on(1, || async { folder.discard(&output(&self.out)?.1).await });
        }
        outcome
    }
}

/// A folder of runs, or a run's own, as the engine and as the publisher know it.
pub(crate) fn output(name: &str) -> Result<(Location, Output)> {
    let location = Location::parse(name)?;
    let Location { store, path, local, .. } = location.clone();
    Ok((location, Output { store, path, local, name: name.to_string() }))
}

#[derive(Default)]
struct Timings(Vec<(String, f64)>);

impl Timings {
    async fn of<T>(&mut self, stage: &'static str, work: impl Future<Output = T>) -> T {
        let begun = Instant::now();
        let result = work.instrument(info_span!("stage", name = stage)).await;
        self.0.push((stage.to_string(), begun.elapsed().as_secs_f64()));
        result
    }

    fn record(self, mut run: StoredRun) -> StoredRun {
        run.manifest.provenance.timings.extend(self.0);
        run
    }
}
