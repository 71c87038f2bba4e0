//! Fits the models, and makes the passes that the fits turn out to need.

use std::collections::BTreeMap;
use std::sync::Arc;

use eqla_base::{Error, Progress, Result};
use eqla_moments::rows::Answers;
use eqla_panel::{Keeping, PassRequest, PrecisionRequest};
use eqla_results::{Findings, ModelResult, Results, SweepResult};
use eqla_spec::plan::{Model, Plan, Sample};
use eqla_stats::SweepFit;
use rayon::ThreadPool;
use rayon::prelude::*;

use crate::adjusting::Adjustment;
use crate::fitting::Fitting;

use crate::merge::{by_request, input_changed};
use crate::pass::{Purpose, RunPass};
use crate::reader::{Reader, Rows, take_parts};

/// Sums for robust errors are held in memory by every task.
const MAX_SUM_BYTES: usize = 4 << 30;

/// The moments of every sample, and the way back to the rows that they are of.
pub struct Gathered {
    /// What has been found so far.
    pub findings: Findings,
    pub(crate) rows: Rows,
    /// The plan's, with what has been found of their absorbed effects.
    pub(crate) samples: Vec<Sample>,
}

/// Fits every sweep of every model, and makes the further passes that the fits turn out to need.
/// Each of those serves all models at once.
pub async fn solve<'a>(
    plan: &'a Plan,
    Gathered { findings, rows, samples }: Gathered,
    pool: &ThreadPool,
    progress: &Progress,
    runner: &mut impl RunPass,
) -> Result<Results<'a>> {
    let mut solving = Solving::new(plan, findings, pool, progress);
    progress.go_on()?;
    let mut reader = Reader { runner, rows };
    solving.refine(&samples, &mut reader).await?;
    solving.release_extremes();
    solving.answer_requests(Purpose::Scores, &samples, &mut reader).await?;
    solving.answer_requests(Purpose::LateResiduals, &samples, &mut reader).await?;
    drop(reader);
    solving.adjust_residuals(runner).await?;
    Ok(solving.finish())
}

/// The estimates of a plan's sweeps, in order, each with its request for residuals unanswered.
pub(crate) async fn estimate(
    plan: &Plan,
    (findings, samples): (&mut Findings, &[Sample]),
    (pool, progress): (&ThreadPool, &Progress),
    reader: &mut Reader<'_, impl RunPass>,
) -> Result<Vec<SweepFit>> {
    let mut solving = Solving::new(plan, std::mem::take(findings), pool, progress);
    progress.go_on()?;
    solving.refine(samples, reader).await?;
    solving.answer_requests(Purpose::Weighting, samples, reader).await?;
    *findings = solving.findings;
    Ok(solving.fittings.into_iter().map(|own| own.fit).collect())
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
    /// By the model's position.
    adjustments: BTreeMap<usize, Adjustment>,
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
        Self { plan, findings, fittings, adjustments: BTreeMap::new(), pool, progress }
    }

    async fn refine(
        &mut self,
        samples: &[Sample],
        reader: &mut Reader<'_, impl RunPass>,
    ) -> Result<()> {
        let mut wanted: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for fitting in self.fittings.iter().filter(|fitting| fitting.is_imprecise()) {
            wanted.entry(fitting.sweep.sample).or_default().extend(&fitting.fit.imprecise_cells);
        }
        if wanted.is_empty() {
            return Ok(());
        }

        let mut request = PassRequest::default();
        for (&sample, positions) in &mut wanted {
            positions.sort_unstable();
            positions.dedup();
            let cells = self.findings.samples[sample].cells.cells();
            let cells = positions.iter().map(|&at| cells[at].labels.clone()).collect();
            request.refinements.push(PrecisionRequest { sample: samples[sample].clone(), cells });
        }
        let tasks = reader.read(Purpose::Digits, request).await?;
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

    /// Every fit has been examined by now, and the passes to come can use the memory.
    fn release_extremes(&mut self) {
        let cells = self.findings.samples.iter_mut().flat_map(|sample| sample.cells.cells_mut());
        let extremes = Vec::from_iter(cells.map(|cell| std::mem::take(&mut cell.extremes)));
        self.pool.spawn(move || drop(extremes));
    }

    async fn answer_requests(
        &mut self,
        purpose: Purpose,
        samples: &[Sample],
        reader: &mut Reader<'_, impl RunPass>,
    ) -> Result<()> {
        let asking = self.fittings.iter_mut().filter_map(|fitting| {
            Some((fitting.take_request(self.plan, samples, purpose)?, fitting))
        });
        let (mut scores, asking): (Vec<_>, Vec<_>) = asking.unzip();
        if scores.is_empty() {
            return Ok(());
        }
        if scores.iter().map(|asked| asked.request.bytes()).sum::<usize>() > MAX_SUM_BYTES {
            return Err(Error::pipeline("robust errors and Pagan-Hall need over 4 GB of sums for these groups")
                .help("list fewer estimators, raise min_rows, absorb the effects, or set pagan_hall = false"));
        }

        for asked in scores
            .iter_mut()
            .filter(|own| own.adjustments.span_firms() && own.request.has_outputs())
        {
            let model = self
                .plan
                .models
                .iter()
                .position(|model| model.name == asked.model)
                .expect("it is the plan's");
            self.adjustments.entry(model).or_default().enrol(model, asked);
        }
        let request = reader.prepared(PassRequest { scores, ..PassRequest::default() });
        let mut tasks = reader.read_prepared(purpose, request.clone()).await?;
        for (&model, own) in &mut self.adjustments {
            own.parts
                .extend(take_parts(&mut tasks, Keeping::Residuals(model)).into_iter().flatten());
        }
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
        let (adjusted_files, has_years) =
            (&mut self.findings.adjusted_files, self.plan.stage.keys.year.is_some());
        for (model, own) in std::mem::take(&mut self.adjustments) {
            adjusted_files.extend(own.write(&self.plan.models[model], has_years, runner).await?);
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
            notices: Vec::new(),
        }
    }
}
