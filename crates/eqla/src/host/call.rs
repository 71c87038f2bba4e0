//! One run, as a program asks for it.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use eqla_base::{Error, Notice, Progress, Result, Scratch, scratch_failure};
use eqla_engine::Resources;
use eqla_report::terminal::funnel;
use eqla_results::{Findings, Manifest, Run};
use eqla_sources::GivenRows;
use eqla_spec::plan::Plan;
use eqla_spec::{Catalog, PipelineFile};

use super::finished::Finished;
use super::rows::Temporary;
use crate::cli::flags::byte_size;
use crate::job::observer::Observer;
use crate::job::settings::{Job, Outcome, Pipeline};

/// Where a pipeline is.
#[derive(Clone, Debug)]
pub enum Source {
    /// In a file.
    File(PathBuf),
    /// In this text.
    Text(String),
}

/// What takes the place of a pipeline's `input.path`.
#[derive(Clone, Debug)]
pub enum Input {
    /// Another path.
    Path(String),
    /// Rows at hand.
    Rows(GivenRows),
}

/// A table of rows that is wanted though the pipeline may not ask for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Further {
    /// Those of every model.
    Residuals,
    /// The cleaned panel.
    Panel,
}

/// A pipeline, and what `eqla run` takes as flags.
#[derive(Clone, Debug)]
pub struct Call {
    /// The pipeline.
    pub pipeline: Source,
    /// Its input, unless it names its own.
    pub input: Option<Input>,
    /// The folder of runs. Without one nothing is published, and `[gates]` and most of `[output]` are not used.
    pub out: Option<String>,
    /// By default one for each core.
    pub threads: Option<usize>,
    /// In bytes.
    pub memory_limit: Option<usize>,
    /// A scheduler's address.
    pub cluster: Option<String>,
    /// Whether it is published even if it fails a gate.
    pub accepts: bool,
    /// Whether the latest run will do if nothing has changed.
    pub skips_unchanged: bool,
}

/// The bytes of a size such as `2GB`.
pub fn memory_size(text: &str) -> Result<usize> {
    byte_size(text)
        .map_err(|help| Error::pipeline(format!("`{text}` is no memory limit")).help(help))
}

/// What may be held of a stream that is not in memory anyway.
pub fn stream_bytes(memory_limit: Option<usize>) -> usize {
    memory_limit.unwrap_or_else(|| Resources::default().memory_limit) / 4
}

#[derive(Default)]
struct Heard {
    funnel: String,
    plan: Option<Plan>,
    warnings: Vec<String>,
    files: std::collections::HashMap<String, bytes::Bytes>,
    manifest: Option<Manifest>,
}

/// Keeps what the command would print.
#[derive(Default)]
struct Listener(Mutex<Heard>);

impl Listener {
    fn heard(&self) -> std::sync::MutexGuard<'_, Heard> {
        self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }
}

impl Observer for Listener {
    fn warn(&self, warning: &str) {
        self.heard().warnings.push(warning.to_string());
    }

    /// They are among the run's notices, and a host hears nothing before the end.
    fn warn_of(&self, _: &[Notice]) {}

    fn scanned(&self, findings: &Findings, catalog: &Catalog) {
        self.heard().funnel = funnel(findings, catalog);
    }

    fn solved(&self, plan: &Plan, run: &Run) -> Result<()> {
        let mut heard = self.heard();
        (heard.plan, heard.files) = (Some(plan.clone()), run.files.clone());
        Ok(())
    }

    fn ended(&self, manifest: &Manifest) {
        self.heard().manifest = Some(manifest.clone());
    }
}

impl Call {
    /// A call that publishes nothing, with the usual settings.
    pub fn new(pipeline: Source, input: Option<Input>) -> Self {
        let (out, threads, memory_limit, cluster, accepts, skips_unchanged) = Default::default();
        Self { pipeline, input, out, threads, memory_limit, cluster, accepts, skips_unchanged }
    }

    /// Runs it on threads of its own. Another thread may stop it through `progress`.
    pub fn run(&self, further: Option<Further>, progress: Arc<Progress>) -> Result<Finished> {
        let mut job = Job::of(Pipeline::Parsed(Box::new(self.file(further)?)));
        job = self.cluster.iter().fold(job, Job::cluster);
        job = self.threads.into_iter().fold(job, Job::threads);
        job = self.memory_limit.into_iter().fold(job, Job::memory_limit);
        match &self.input {
            Some(Input::Path(path)) => job = job.input(path),
            Some(Input::Rows(rows)) => job.given = Some(rows.clone()),
            None => {}
        }
        (job.accepts, job.skips_unchanged, job.progress) =
            (self.accepts, self.skips_unchanged, progress);
        let (out, temporary) = match &self.out {
            Some(out) => (out.clone(), None),
            None => {
                let scratch = Scratch::shared();
                let folder = tempfile::tempdir_in(scratch.path()).map_err(scratch_failure)?;
                (
                    folder.path().to_string_lossy().into_owned(),
                    Some(Temporary::new(folder, scratch)),
                )
            }
        };
        job.is_unpublished = temporary.is_some();
        // Numbering changes the tasks, so the run that gives the estimates goes without.
        job.numbers_rows = further.is_some();
        let listener = Listener::default();
        let outcome = job.out(out).run_observed(&listener)?;
        let Heard { funnel, plan, warnings, files, manifest } =
            std::mem::take(&mut *listener.heard());
        match (outcome, manifest) {
            (Outcome::Published(name), Some(manifest)) => {
                Finished::new(Run { name, manifest, files }, (funnel, plan), warnings, temporary)
            }
            (Outcome::Published(name) | Outcome::Unchanged(name), _) => Finished::open(&name),
        }
    }

    fn file(&self, further: Option<Further>) -> Result<PipelineFile> {
        let mut file = match &self.pipeline {
            Source::File(path) => PipelineFile::load(path)?,
            Source::Text(text) => PipelineFile::parse(text)?,
        };
        if self.out.is_none() {
            let panel = match further {
                Some(further) => further == Further::Panel,
                None => file.output.panel.unwrap_or(!file.has_results()),
            };
            (file.output, file.gates) = Default::default();
            (file.output.panel, file.output.report) = (Some(panel), Some(false));
            file.output.partition_by = Some(Vec::new());
        }
        if further == Some(Further::Residuals) {
            file.write_residuals();
        }
        Ok(file)
    }
}
