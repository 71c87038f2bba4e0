//! A run from the rows: plan, scan, solve.

use eqla_base::{Error, Location, Notice, Result, seeks_notices};
use eqla_engine::Runner;
use eqla_engine::cluster::Address;
use eqla_ledger::Status;
use eqla_passes::{gather_moments, solve};
use eqla_publish::{RunFolder, StoredRun};
use eqla_results::{
    Blanks, Findings, Provenance, Results, find_notices, input_notices, pipeline_json,
    spelling_warnings,
};
use eqla_spec::Catalog;
use eqla_spec::plan::Plan;
use rayon::ThreadPool;

use super::checked::Checked;
use super::observer::Observer;
use super::publish::Publisher;
use super::settings::{Job, Outcome, VERSION, output, solver_pool};
use super::timings::Timings;

/// Where a cluster's executors find converted input.
const STAGED: &str = "staged";

impl Job {
    /// Leaves the folder in `slot` for as long as it is not whole.
    pub(super) async fn run_from_rows(
        &self,
        slot: &mut Option<RunFolder>,
        observer: &dyn Observer,
    ) -> Result<Outcome> {
        let (mut timings, progress) = (Timings::default(), &self.progress);
        let (location, output) = output(&self.out)?;
        let file = self.load()?;
        let publisher = Publisher::new(self, &file, output.clone(), observer)?;
        let opening = Checked::open(
            &file,
            self.supplied(),
            Some(&location),
            self.resources,
            progress,
            observer,
        );
        let mut checked = timings.of("plan", progress.unless_stopped(opening)).await?;
        // Nothing tells whether a frame has changed.
        if self.skips_unchanged
            && self.given.is_none()
            && let Ok(Some(latest)) = StoredRun::latest(&output).await
            && progress.unless_stopped(is_unchanged(&mut checked, &latest, observer)).await?
            && progress.unless_stopped(publisher.has_loaded(&latest)).await?
        {
            observer.ended(&latest.manifest);
            return Ok(Outcome::Unchanged(latest.name.to_string()));
        }
        progress.unless_stopped(publisher.check()).await?;
        if let Some(scheduler) = &self.cluster {
            checked.engine = progress
                .unless_stopped(checked.engine.on_cluster(Address::parse(scheduler)?))
                .await?;
        }
        let folder = &*slot.insert(publisher.create().await?);
        let computed = progress
            .unless_stopped(self.compute(&mut checked, &location, folder, timings, observer))
            .await;
        // A file that changes can fail a pass in any way, and this is the true cause.
        progress.unless_stopped(checked.sources.require_unchanged()).await?;
        publisher.finish(slot, computed?).await
    }

    async fn compute(
        &self,
        checked: &mut Checked,
        location: &Location,
        folder: &RunFolder,
        mut timings: Timings,
        observer: &dyn Observer,
    ) -> Result<StoredRun> {
        let place = location.display(&folder.working_path());
        let shared = (!checked.engine.is_local())
            .then(|| Location::parse(&format!("{place}/{STAGED}")))
            .transpose()?;
        let pool = self.pool()?;
        let scanning = checked.read(None, shared.as_ref(), observer, async |checked: &Checked| {
            let mut runner = Runner::new(&checked.engine, &checked.sources, &checked.plan, &place);
            let mut plan = checked.plan.clone();
            Ok(gather_moments(&mut plan, &pool, &self.progress, &mut runner)
                .await?
                .map(|gathered| (plan, gathered, runner.history)))
        });
        let (with_levels, mut gathered, history) = timings.of("scan", scanning).await?;
        checked.plan = with_levels;
        gathered.findings.blanks =
            Blanks::of(&checked.plan, &gathered.findings, checked.sources.catalog());
        let findings = &gathered.findings;
        let Checked { sources, plan, engine, .. } = &*checked;
        let spellings = spelling_warnings(findings);
        observer.warn_of(&spellings);
        observer.scanned(findings, sources.catalog());
        require_usable_rows(plan, findings)
            .inspect_err(|_| observer.warn_of(&input_notices(plan, findings)))?;

        let mut runner = Runner::new(engine, sources, plan, &place);
        runner.history = history;
        let mut results =
            timings.of("solve", solve(plan, gathered, &pool, &self.progress, &mut runner)).await?;
        let warnings = [checked.warnings(), spellings].concat();
        if seeks_notices() {
            results.notices = find_notices(&results, sources.catalog(), true, warnings.clone());
        }
        let provenance = Provenance {
            order: runner.history.order.name().to_string(),
            passes: runner.history.passes,
            replays: runner.history.replays,
            executors: runner.history.executors,
            inputs: sources.inputs(),
            ..self.provenance(&warnings)
        };
        let run = timings
            .of("write", self.write(folder, &results, sources.catalog(), provenance, &pool))
            .await?;
        observer.solved(plan, &run)?;
        // Freeing the fits of many groups takes a while, and nothing has to wait for it.
        let fits: Vec<_> = results
            .models
            .into_iter()
            .flat_map(|model| model.sweeps)
            .map(|sweep| sweep.fit)
            .collect();
        pool.spawn(move || drop((fits, results.findings)));
        Ok(timings.record(run))
    }

    pub(super) fn pool(&self) -> Result<ThreadPool> {
        solver_pool(if self.is_slight() { 1 } else { self.resources.threads })
    }

    /// Of a run that has read nothing.
    pub(super) fn provenance(&self, warnings: &[Notice]) -> Provenance {
        let (refit_of, order, passes, replays, executors, timings, inputs) = Default::default();
        let (threads, memory_limit) = (self.resources.threads, self.resources.memory_limit);
        Provenance {
            product_version: VERSION.to_string(),
            refit_of,
            order,
            passes,
            replays,
            executors,
            threads,
            memory_limit,
            warnings: warnings
                .iter()
                .filter(|notice| notice.severity == eqla_base::Severity::Warning)
                .map(Notice::to_string)
                .collect(),
            timings,
            inputs,
        }
    }

    pub(super) async fn write(
        &self,
        folder: &RunFolder,
        results: &Results<'_>,
        catalog: &Catalog,
        provenance: Provenance,
        pool: &ThreadPool,
    ) -> Result<StoredRun> {
        self.progress.go_on()?;
        self.progress.begin("writing", None);
        folder.write(results, catalog, provenance, pool).await
    }
}

async fn is_unchanged(
    checked: &mut Checked,
    latest: &StoredRun,
    observer: &dyn Observer,
) -> Result<bool> {
    let (before, pipeline) = (&latest.manifest, pipeline_json(&checked.plan));

    if before.provenance.product_version != VERSION
        || before.pipeline != pipeline
        || checked.plan.is_volatile()
    {
        return Ok(false);
    }
    // Only its rows can say whether a database has changed.
    if checked.sources.inputs().iter().any(|input| input.version.is_none()) {
        checked.stage(false, None, observer).await?;
    }
    Ok(before.provenance.inputs == checked.sources.inputs())
}

/// A model that uses no flows can have rows even where the flow screens leave none.
fn require_usable_rows(plan: &Plan, findings: &Findings) -> Result<()> {
    // The SEC's data sets have a column for every item, whether or not any filing gives it.
    let lists_items = plan.models.is_empty()
        && plan.resolved.input.sources()[0].tags.is_some()
        && findings.funnel.rows_with(Status::MissingItem) > 0;
    if lists_items
        || findings.funnel.rows_with(Status::Usable) > 0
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
