//! One run from start to finish: plan, scan, solve, publish.

use std::future::Future;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use eqla_engine::cluster::Address;
use eqla_engine::{Engine, Location, Progress, Resources, Scanner, Sources};
use eqla_ledger::Status;
use eqla_publish::{Output, Provenance, Results, RunFolder};
use eqla_spec::findings::Findings;
use eqla_spec::{Error, PipelineFile, Plan, Result, resolve};
use tracing::{Instrument, info_span};

use crate::runtime::block_on;
use crate::solve::Solver;

pub(crate) const DEFAULT_OUT: &str = "out";

/// A pipeline file, and the settings that `eqla run` takes as flags.
#[derive(Clone, Debug)]
pub struct Job {
    pipeline: PathBuf,
    input: Option<String>,
    out: String,
    resources: Resources,
    cluster: Option<String>,
    pub(crate) progress: Arc<Progress>,
}

/// What a job has to tell along the way.
pub(crate) trait Observer: Sync {
    fn warn(&self, _warning: &str) {}
    fn scanned(&self, _findings: &Findings) {}
    fn solved(&self, _results: &Results<'_>) {}
}

struct Silent;

impl Observer for Silent {
    fn warn(&self, warning: &str) {
        tracing::warn!("{warning}");
    }
}

pub(crate) struct Checked {
    pub sources: Sources,
    pub plan: Plan,
    engine: Engine,
}

impl Checked {
    fn warnings(&self) -> Vec<String> {
        [self.sources.warnings(), &self.plan.warnings].concat()
    }
}

impl Job {
    pub fn new(pipeline: impl Into<PathBuf>) -> Self {
        Self {
            pipeline: pipeline.into(),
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
        self.run_observed(&Silent)
    }

    pub(crate) fn check(&self, observer: &dyn Observer) -> Result<Checked> {
        block_on(self.resources.threads, || self.prepare(observer))
    }

    pub(crate) fn run_observed(&self, observer: &dyn Observer) -> Result<String> {
        block_on(self.resources.threads, || async {
            let mut timings = Timings::default();
            let checked = timings.of("plan", self.prepare(observer)).await?;
            let (location, output) = self.output()?;
            let folder = RunFolder::create(output).await?;
            let written = self.compute(&checked, &location, &folder, timings, observer).await;
            if written.is_err() {
                folder.discard().await;
            }
            written?;
            folder.publish().instrument(info_span!("publish")).await?;
            Ok(format!("{}/runs/{}", self.out.trim_end_matches('/'), folder.id()))
        })
    }

    fn output(&self) -> Result<(Location, Output)> {
        let location = Location::parse(&self.out)?;
        let Location { store, path, local, .. } = location.clone();
        Ok((location, Output { store, path, local, name: self.out.clone() }))
    }

    async fn prepare(&self, observer: &dyn Observer) -> Result<Checked> {
        self.progress.begin("planning", None);
        let mut file = PipelineFile::load(&self.pipeline)?;
        file.input.path = self.input.clone().or(file.input.path);
        let sources = Sources::open(&file.input, Some(&self.output()?.0)).await?;
        let plan = resolve(&file, sources.catalog())?;
        let mut engine = Engine::new(self.resources, self.progress.clone())?;
        Scanner::new(&engine, &sources, &plan).check()?;
        if let Some(scheduler) = &self.cluster {
            engine = engine.on_cluster(Address::parse(scheduler)?).await?;
        }
        let checked = Checked { sources, plan, engine };
        checked.warnings().iter().for_each(|warning| observer.warn(warning));
        Ok(checked)
    }

    async fn compute(
        &self,
        checked: &Checked,
        location: &Location,
        folder: &RunFolder,
        mut timings: Timings,
        observer: &dyn Observer,
    ) -> Result<()> {
        let Checked { sources, plan, engine } = checked;
        let mut scanner = Scanner::new(engine, sources, plan);
        let findings =
            timings.of("scan", scanner.scan(&location.display(&folder.panel_path()))).await?;
        observer.scanned(&findings);
        require_usable_rows(&findings)?;

        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.resources.threads).build();
        let pool = pool.map_err(|cause| Error::system(format!("cannot start threads: {cause}")))?;
        let residual_folder = location.display(&folder.residuals_path());
        let solver = Solver {
            plan,
            pool: &pool,
            progress: &self.progress,
            residual_folder: &residual_folder,
            adjusted_folder: &location.display(&folder.adjusted_path()),
        };
        let results = timings.of("solve", solver.solve(findings, &mut scanner)).await?;

        self.progress.begin("writing", None);
        let provenance = Provenance {
            product_version: env!("CARGO_PKG_VERSION"),
            inputs: sources.files(),
            order: scanner.order().name(),
            passes: scanner.passes,
            executors: scanner.executors,
            threads: self.resources.threads,
            memory_limit: self.resources.memory_limit,
            warnings: checked.warnings(),
            timings: timings.0,
        };
        folder
            .write(&results, provenance, &pool)
            .instrument(info_span!("stage", name = "write"))
            .await?;
        observer.solved(&results);
        Ok(())
    }
}

#[derive(Default)]
struct Timings(Vec<(&'static str, f64)>);

impl Timings {
    async fn of<T>(&mut self, stage: &'static str, work: impl Future<Output = T>) -> T {
        let begun = Instant::now();
        let result = work.instrument(info_span!("stage", name = stage)).await;
        self.0.push((stage, begun.elapsed().as_secs_f64()));
        result
    }
}

/// A model that uses no flows can have rows even where the flow screens leave none.
fn require_usable_rows(findings: &Findings) -> Result<()> {
    if findings.funnel.rows_with(Status::Usable) > 0
        || findings.samples.iter().any(|s| s.counts.used > 0)
    {
        return Ok(());
    }
    let commonest = Status::ALL.into_iter().max_by_key(|&status| findings.funnel.rows_with(status));
    let help = match commonest.filter(|_| findings.funnel.rows_read() > 0) {
        None => "the input has column names but no rows; check its path",
        Some(Status::Filtered) => "most rows fail `where` under [input]; check the condition",
        Some(Status::MissingKey) => {
            "most rows lack a key; check [keys], and that each join finds a match"
        }
        Some(Status::Duplicate) => {
            "most rows repeat a firm-year; keep one of each with `where` under [input]"
        }
        Some(Status::MissingItem) => {
            "most rows lack an item; check [items], and use coalesce(x, 0) where blank means zero"
        }
        Some(Status::NoPriorYear) => {
            "most rows have no statements for the year before; check `firm` and `year` under [keys]"
        }
        Some(Status::WrongSign) => {
            "most rows have a flow of the wrong sign; sales, interest and depreciation must be positive"
        }
        Some(Status::Unbalanced) => {
            "most rows do not balance; check capital_employed, assets_employed and screen.tolerance"
        }
        Some(Status::ZeroSize | Status::Usable) => "most rows have no flows at all; check [items]",
    };
    Err(Error::data(format!("no row is usable, of {} read", findings.funnel.rows_read()))
        .help(help))
}
