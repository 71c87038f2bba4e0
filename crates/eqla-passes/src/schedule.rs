//! The passes of a run, from first to last.

use std::collections::BTreeMap;
use std::sync::Arc;

use eqla_base::{Error, Progress, Result};
use eqla_design::singleton_cells;
use eqla_moments::rows::Answers;
use eqla_panel::{PassRequest, PrecisionRequest, Stop, require_few_dummies};
use eqla_results::{Findings, ModelResult, Results, SweepResult};
use eqla_spec::plan::{Model, Plan};
use rayon::ThreadPool;
use rayon::prelude::*;

use crate::cut_offs::find_cut_offs;
use crate::fitting::Fitting;
use crate::merge::{by_request, input_changed, merge_tasks};
use crate::pass::{Pass, Purpose, Reads, RunPass};

/// Sums for robust errors are held in memory by every task.
const MAX_SUM_BYTES: usize = 4 << 30;

/// Makes the passes that come before any fit: for cut-offs, for the moments, and for singletons.
///
/// `None` if the input has to be staged and surveyed first. An abandoned attempt may leave files of
/// the panel that the findings omit.
pub async fn gather_moments(plan: &Plan, runner: &mut impl RunPass) -> Result<Option<Findings>> {
    let cut_offs = match find_cut_offs(&plan.preparations, runner).await {
        Err(Stop::Misjudged) => return Ok(None),
        found => found?,
    };
    let Plan { samples, summaries, panel, .. } = plan.clone();
    let request = Arc::new(PassRequest {
        counts_rows: true,
        samples,
        summaries,
        panel,
        cut_offs: cut_offs.clone(),
        ..PassRequest::default()
    });
    let mut findings = match runner.run(Purpose::Moments.over_input(&request)).await {
        Err(Stop::Misjudged) => return Ok(None),
        tasks => merge_tasks(&request.samples, tasks?),
    };
    findings.cut_offs = cut_offs;
    for (sample, found) in plan.samples.iter().zip(&findings.samples) {
        let filled = found.cells.cells().iter().filter(|cell| cell.moments.count() > 0);
        require_few_dummies(sample, filled.map(|cell| cell.labels.clone()))?;
    }
    drop_singletons(plan, &mut findings, runner).await?;
    Ok(Some(findings))
}

/// A request for nothing yet, of rows that are prepared as those behind `findings` were.
fn later_request(findings: &Findings) -> PassRequest {
    PassRequest { cut_offs: findings.cut_offs.clone(), ..PassRequest::default() }
}

/// A row alone in its firm is dropped as it streams. One alone in another effect shows only in the
/// totals, and dropping it may leave others alone.
async fn drop_singletons(
    plan: &Plan,
    findings: &mut Findings,
    runner: &mut impl RunPass,
) -> Result<()> {
    let mut samples = plan.samples.clone();
    loop {
        let mut changed = Vec::new();
        for model in &plan.models {
            let Some(absorb) = &model.system.absorb else { continue };
            for sweep in &model.sweeps {
                let found =
                    singleton_cells(absorb, &findings.samples[sweep.sample].cells, &sweep.keys);
                changed.extend((!found.is_empty()).then_some(sweep.sample));
                samples[sweep.sample].singleton_cells.extend(found);
            }
        }
        if changed.is_empty() {
            return Ok(());
        }

        let samples = changed.iter().map(|&at| samples[at].clone()).collect();
        let request =
            Arc::new(PassRequest { counts_rows: true, samples, ..later_request(findings) });
        let again = merge_tasks(
            &request.samples,
            runner.run(Purpose::WithoutSingletons.over_input(&request)).await?,
        );
        if again.funnel.rows_read() != findings.funnel.rows_read() {
            return Err(input_changed());
        }
        changed
            .into_iter()
            .zip(again.samples)
            .for_each(|(at, sample)| findings.samples[at] = sample);
    }
}

/// Fits every sweep of every model, and makes the further passes that the fits turn out to need.
/// Each of those serves all models at once.
pub async fn solve<'a>(
    plan: &'a Plan,
    findings: Findings,
    pool: &ThreadPool,
    progress: &Progress,
    runner: &mut impl RunPass,
) -> Result<Results<'a>> {
    let mut solving = Solving::new(plan, findings, pool, progress);
    progress.go_on()?;
    solving.refine(runner).await?;
    solving.answer_requests(Purpose::Scores, runner).await?;
    solving.answer_requests(Purpose::LateResiduals, runner).await?;
    solving.adjust_residuals(runner).await?;
    Ok(solving.finish())
}

/// Fits every sweep from the moments alone. No model may need the rows.
pub fn solve_from_moments<'a>(
    plan: &'a Plan,
    findings: Findings,
    pool: &ThreadPool,
    progress: &Progress,
) -> Results<'a> {
    Solving::new(plan, findings, pool, progress).finish()
}

struct Solving<'a, 'b> {
    plan: &'a Plan,
    findings: Findings,
    /// Model by model.
    fittings: Vec<Fitting<'a>>,
    pool: &'b ThreadPool,
    progress: &'b Progress,
}

impl<'a, 'b> Solving<'a, 'b> {
    fn new(
        plan: &'a Plan,
        findings: Findings,
        pool: &'b ThreadPool,
        progress: &'b Progress,
    ) -> Self {
        progress.begin("solving", None);
        let sweeps = plan
            .models
            .par_iter()
            .flat_map(|model| model.sweeps.par_iter().map(move |sweep| (model, sweep)));
        let fittings = pool.install(|| {
            sweeps.map(|(model, sweep)| Fitting::new(model, sweep, &findings, None)).collect()
        });
        Self { plan, findings, fittings, pool, progress }
    }

    async fn refine(&mut self, runner: &mut impl RunPass) -> Result<()> {
        let mut wanted: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for fitting in self.fittings.iter().filter(|fitting| fitting.is_imprecise()) {
            wanted.entry(fitting.sweep.sample).or_default().extend(&fitting.fit.imprecise_cells);
        }
        if wanted.is_empty() {
            return Ok(());
        }

        let mut request = later_request(&self.findings);
        for (&sample, positions) in &mut wanted {
            positions.sort_unstable();
            positions.dedup();
            let cells = self.findings.samples[sample].cells.cells();
            let cells = positions.iter().map(|&at| cells[at].labels.clone()).collect();
            request
                .refinements
                .push(PrecisionRequest { sample: self.plan.samples[sample].clone(), cells });
        }
        let tasks = runner.run(Purpose::Digits.over_input(&Arc::new(request))).await?;
        let shares = by_request(tasks.into_iter().map(|task| task.refined), wanted.len());
        for ((sample, positions), shares) in wanted.into_iter().zip(shares) {
            if !self.findings.samples[sample].cells.refine(&positions, shares) {
                return Err(input_changed());
            }
        }

        self.progress.begin("solving", None);
        let imprecise = self.fittings.par_iter_mut().filter(|fitting| fitting.is_imprecise());
        self.pool.install(|| {
            imprecise
                .for_each(|own| *own = Fitting::new(own.model, own.sweep, &self.findings, None))
        });
        Ok(())
    }

    async fn answer_requests(&mut self, purpose: Purpose, runner: &mut impl RunPass) -> Result<()> {
        let asking = self
            .fittings
            .iter_mut()
            .filter_map(|fitting| Some((fitting.take_request(self.plan, purpose)?, fitting)));
        let (scores, asking): (Vec<_>, Vec<_>) = asking.unzip();
        if scores.is_empty() {
            return Ok(());
        }
        if scores.iter().map(|asked| asked.request.bytes()).sum::<usize>() > MAX_SUM_BYTES {
            return Err(Error::pipeline("robust errors and Pagan-Hall need over 4 GB of sums for these groups")
                .help("list fewer estimators, raise min_rows, absorb the effects, or set pagan_hall = false"));
        }

        let request = Arc::new(PassRequest { scores, ..later_request(&self.findings) });
        let mut tasks = runner.run(purpose.over_input(&request)).await?;
        let files = &mut self.findings.residual_files;
        tasks.iter_mut().for_each(|task| files.append(&mut task.files));
        files.sort_by(|a, b| a.path.cmp(&b.path));
        let shares = by_request(tasks.into_iter().map(|task| task.scores), asking.len());
        let answers = Arc::unwrap_or_clone(request).scores.into_iter().zip(shares);
        let answers: Vec<Answers> =
            answers.map(|(asked, shares)| Answers::new(asked.request, shares)).collect();
        if !answers.iter().all(Answers::cover_the_same_rows) {
            return Err(input_changed());
        }

        self.progress.begin("solving", None);
        let answered = asking.into_par_iter().zip(answers);
        self.pool.install(|| {
            answered.for_each(|(fitting, answers)| fitting.take_answers(&self.findings, answers))
        });
        Ok(())
    }

    async fn adjust_residuals(&mut self, runner: &mut impl RunPass) -> Result<()> {
        let Findings { residual_files, adjusted_files, .. } = &mut self.findings;
        for (model, planned) in self.plan.models.iter().enumerate() {
            if planned.adjustments.need_sorting() && !residual_files.is_empty() {
                let pass = Pass { purpose: Purpose::Adjustment, reads: Reads::Residuals { model } };
                adjusted_files
                    .extend(runner.run(pass).await?.into_iter().flat_map(|task| task.files));
            }
        }
        adjusted_files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(())
    }

    fn finish(self) -> Results<'a> {
        let mut sweeps =
            self.fittings.into_iter().map(|Fitting { sweep, fit, .. }| SweepResult { sweep, fit });
        let of_model = |model: &'a Model| ModelResult {
            model,
            sweeps: sweeps.by_ref().take(model.sweeps.len()).collect(),
        };
        Results {
            plan: self.plan,
            models: self.plan.models.iter().map(of_model).collect(),
            findings: self.findings,
        }
    }
}
