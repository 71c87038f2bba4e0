//! From a run's tables to its being the latest: gates, the report, the warehouse, pruning.

use eqla_base::{Error, Result};
use eqla_publish::{GATE_TABLES, Output, Published, RunFolder, StoredRun, check_gates};
use eqla_report::report;
use eqla_results::Previous;
use eqla_spec::PipelineFile;
use eqla_warehouse::Target;
use tracing::{Instrument, info, info_span};

use super::observer::Observer;
use super::settings::{Job, Outcome};

pub(super) struct Publisher<'a> {
    job: &'a Job,
    file: PipelineFile,
    output: Output,
    targets: Vec<Target>,
    observer: &'a dyn Observer,
}

impl<'a> Publisher<'a> {
    pub fn new(
        job: &'a Job,
        file: &PipelineFile,
        output: Output,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        Ok(Self { job, file: file.clone(), output, targets: Target::all(&file.output)?, observer })
    }

    pub async fn check(&self) -> Result<()> {
        for target in &self.targets {
            target.check().await?;
        }
        Ok(())
    }

    /// False if the pipeline names a warehouse that never had this run, or has lost a table since.
    pub async fn has_loaded(&self, run: &StoredRun) -> Result<bool> {
        for target in &self.targets {
            if !target.has_loaded(&run.manifest.run_id).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub async fn create(&self) -> Result<RunFolder> {
        if self.job.is_unpublished {
            return Ok(RunFolder::unpublished(self.output.clone()));
        }
        let folder = RunFolder::create(self.output.clone(), self.job.cluster.is_some()).await?;
        folder.cleared.iter().for_each(|id| info!("cleared what the dead run {id} left"));
        Ok(folder)
    }

    /// Takes the folder out of `slot` once it is whole. From then on it stays, whatever happens.
    pub async fn finish(
        &self,
        slot: &mut Option<RunFolder>,
        mut run: StoredRun,
    ) -> Result<Outcome> {
        if slot.take_if(|_| self.job.is_unpublished).is_some() {
            self.observer.ended(&run.manifest);
            return Ok(Outcome::Published(run.name.to_string()));
        }
        let syncs = self.file.output.sync == Some(true);
        let sealing = async {
            self.judge(&mut run).await?;
            let report = (self.file.output.report != Some(false))
                .then(|| info_span!("stage", name = "report").in_scope(|| report(&run)));
            let folder = slot.as_ref().expect("the run has its folder");
            folder.seal(&mut run.manifest, report.transpose()?, syncs).await
        };
        self.job.progress.unless_stopped(sealing).await?;
        self.observer.ended(&run.manifest);
        let folder = slot.take().expect("the run has its folder");
        let published = self.publish(&folder, &run, syncs).instrument(info_span!("publish")).await;
        folder.close().await;
        // Also when nothing was published, or a gate that fails every night would fill the disk.
        if let Some(keep) =
            self.file.output.keep.filter(|_| published.is_ok() || run.manifest.rejected)
        {
            let warnings = self
                .output
                .prune(keep)
                .await
                .unwrap_or_else(|error| vec![format!("old runs were not pruned: {error}")]);
            warnings.iter().for_each(|warning| self.observer.warn(warning));
        }
        published.map(|()| Outcome::Published(run.name.to_string()))
    }

    async fn judge(&self, run: &mut StoredRun) -> Result<()> {
        let limits = &self.file.gates;
        let compares =
            limits.max_row_fall.or(limits.max_coefficient_move).is_some() && !self.job.accepts;
        let previous = async {
            let Some(mut previous) = StoredRun::latest(&self.output).await? else {
                return Ok(None);
            };
            if limits.max_coefficient_move.is_some() {
                previous.fetch(&GATE_TABLES).await?;
            }
            Ok::<_, Error>(Some(previous))
        };
        let previous = match previous.await {
            Err(error) if compares => {
                return Err(error.detail(
                    "the gates compare with the latest run; pass --accept to publish without that",
                ));
            }
            found => found.ok().flatten(),
        };
        let found = check_gates(limits, run, previous.as_deref())?;
        let manifest = &mut run.manifest;
        for gate in found.iter().filter(|gate| !gate.passed && self.job.accepts) {
            self.observer.warn(&format!("accepted despite {}: {}", gate.gate, gate.note));
        }
        manifest.rejected = !self.job.accepts && found.iter().any(|gate| !gate.passed);
        manifest.previous = previous.map(|run| Previous {
            run_id: run.manifest.run_id.clone(),
            rows: run.manifest.rows.clone(),
        });
        manifest.gates = found;
        Ok(())
    }

    async fn publish(&self, folder: &RunFolder, run: &StoredRun, syncs: bool) -> Result<()> {
        let mut kept = format!("the run is kept in {}, and is not published", run.name);
        if run.manifest.rejected {
            let failed = run.manifest.gates.iter().filter(|gate| !gate.passed);
            let error = failed.fold(Error::gate("the run failed a quality gate"), |error, gate| {
                error.detail(match gate.gate.split_once('.') {
                    Some((key, code)) => format!("{key} lists {code}, and {}", gate.note),
                    None => format!("{} = {}, but {}", gate.gate, gate.limit, gate.note),
                })
            });
            return Err(error.detail(kept).help(
                "see what changed with `eqla diff`; if the data are right, run again with --accept",
            ));
        }
        // The warehouse goes first, so that a failed load is tried again even under --skip-unchanged.
        for target in &self.targets {
            let loaded = target
                .load(run, &self.job.progress, |current| folder.is_overtaken_by(current))
                .await;
            let loaded = loaded
                .map_err(|error| error.detail(&kept).help("run again once the database is back"))?;
            self.observer.loaded(target, loaded.as_ref());
            if loaded.is_some() {
                kept = format!(
                    "{} now holds this run, which is kept in {}; LATEST still names the one before",
                    target.name(),
                    run.name
                );
            }
        }
        if let Published::Overtaken(newer) =
            folder.publish(syncs).await.map_err(|error| error.detail(kept))?
        {
            self.observer.warn(&format!(
                "run {newer} started later and was published first, so it stays the latest"
            ));
        }
        Ok(())
    }
}
