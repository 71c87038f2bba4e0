//! A job as its caller describes it.

use std::path::PathBuf;
use std::sync::Arc;

use eqla_base::{Location, Progress, Result};
use eqla_engine::Resources;
use eqla_publish::Output;
use eqla_sources::{GIVEN, GivenRows, Supplied};
use eqla_spec::PipelineFile;

pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");

const SLIGHT_ROWS: usize = 10_000;

pub(crate) const DEFAULT_OUT: &str = "out";

/// A pipeline file, and the settings that `eqla run` takes as flags.
#[derive(Clone, Debug)]
pub struct Job {
    pipeline: Pipeline,
    pub(super) input: Option<String>,
    /// Rows in place of any path.
    pub(crate) given: Option<GivenRows>,
    /// Whether the rows of a path get their positions, as given ones do.
    pub(crate) numbers_rows: bool,
    pub(super) out: String,
    pub(super) cluster: Option<String>,
    pub(crate) resources: Resources,
    pub(crate) skips_unchanged: bool,
    /// Whether it is published even if it fails a gate.
    pub(crate) accepts: bool,
    /// Whether `out` is a temporary folder for its rows, and its tables go only to its observer.
    pub(crate) is_unpublished: bool,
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

impl Job {
    /// The usual settings for a pipeline file.
    pub fn new(pipeline: impl Into<PathBuf>) -> Self {
        Self::of(Pipeline::File(pipeline.into()))
    }

    /// A job with the usual settings.
    pub(crate) fn of(pipeline: Pipeline) -> Self {
        Self {
            pipeline,
            skips_unchanged: false,
            accepts: false,
            is_unpublished: false,
            refits: None,
            input: None,
            given: None,
            numbers_rows: false,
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

    /// Whether starting threads would take longer than they could save. Its tasks are the same either way.
    pub(super) fn is_slight(&self) -> bool {
        self.is_unpublished && self.given.as_ref().is_some_and(|rows| rows.count() <= SLIGHT_ROWS)
    }

    pub(super) fn supplied(&self) -> Supplied<'_> {
        let of_path = if self.numbers_rows { Supplied::Positions } else { Supplied::Nothing };
        self.given.as_ref().map_or(of_path, Supplied::Rows)
    }

    pub(crate) fn load(&self) -> Result<PipelineFile> {
        let mut file = match &self.pipeline {
            Pipeline::File(path) => PipelineFile::load(path)?,
            Pipeline::Parsed(file) => PipelineFile::clone(file),
        };
        self.input.iter().for_each(|path| file.input.replace_path(path));
        if self.given.is_some() {
            file.input.path = Some(GIVEN.to_string());
        }
        Ok(file)
    }
}

/// A folder of runs, or a run's own, as the engine and as the publisher know it.
pub(crate) fn output(name: &str) -> Result<(Location, Output)> {
    let location = Location::parse(name)?;
    let Location { store, path, local, .. } = location.clone();
    Ok((location, Output { store, path, local, name: name.to_string() }))
}

pub(super) fn solver_pool(threads: usize) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| eqla_base::Error::system(format!("cannot start threads: {cause}")))
}
