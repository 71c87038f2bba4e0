//! The passes of a run: the one for moments, any that singletons or precision call for, and those for residuals.

use std::collections::BTreeMap;
use std::sync::Arc;

use eqla_spec::findings::{Findings, Funnel, SampleCounts, SampleFindings, WrittenFile};
use eqla_spec::plan::{Model, Sample, Sweep};
use eqla_spec::{Error, InputSection, Plan, Result, adjusting};
use eqla_stats::rows::{Answers, SweepRequest};
use eqla_stats::{CellTable, singleton_cells};

use crate::consume::{
    Destination, Gathered, Refinement, ResidualColumns, ScoreWork, Work, require_few_dummies,
};
use crate::failure::{Flow, Stop};
use crate::pass::Pass;
use crate::{Engine, Order, Sources};

/// Sums for robust errors are held in memory by every task.
const MAX_SUM_BYTES: usize = 4 << 30;

/// Makes passes over one input, remembering how it has to be read.
pub struct Scanner<'a> {
    engine: &'a Engine,
    sources: &'a Sources,
    plan: &'a Plan,
    pub history: History,
}

/// The passes so far.
pub struct History {
    pub order: Order,
    pub passes: u32,
    /// The rows that each executor of a cluster dealt with.
    pub executors: BTreeMap<String, u64>,
}

/// What one sweep's fits ask of the rows.
pub struct Question<'a> {
    pub model: &'a Model,
    pub sweep: &'a Sweep,
    pub group_names: Vec<String>,
    pub request: SweepRequest,
}

impl<'a> Scanner<'a> {
    pub fn new(engine: &'a Engine, sources: &'a Sources, plan: &'a Plan) -> Self {
        let history =
            History { order: Order::quickest(plan), passes: 0, executors: BTreeMap::new() };
        Self { engine, sources, plan, history }
    }

    /// Builds the plan that a pass would run, which checks every column and expression.
    pub fn check(&self) -> Result<()> {
        self.pass(Arc::default(), "").node(self.history.order)?;
        Ok(())
    }

    fn pass(&self, work: Arc<Work>, folder: &str) -> Pass<'a> {
        let destination = Destination {
            folder: folder.to_string(),
            prefix: format!("part-{}", self.history.passes),
        };
        Pass { engine: self.engine, sources: self.sources, plan: self.plan, work, destination }
    }

    async fn run(
        &mut self,
        work: Arc<Work>,
        folder: &str,
        doing: &'static str,
    ) -> Flow<Vec<Gathered>> {
        let gathered = self.pass(work, folder).gather(&mut self.history.order, doing).await?;
        self.history.passes += 1;
        for (task, executor) in
            gathered.iter().filter_map(|task| Some((task, task.executor.clone()?)))
        {
            *self.history.executors.entry(executor).or_default() += task.rows + task.tally.filtered;
        }
        Ok(gathered)
    }

    /// Gathers the funnel, the summaries and every sample's moments, and writes the cleaned panel
    /// into `panel_folder`. An abandoned attempt may leave files there that the result omits.
    /// `None` if the input has to be staged and surveyed first.
    pub async fn scan(&mut self, panel_folder: &str) -> Result<Option<Findings>> {
        let Plan { samples, summaries, panel, .. } = self.plan.clone();
        let work =
            Arc::new(Work { counts_rows: true, samples, summaries, panel, ..Work::default() });
        let mut findings = match self.run(work.clone(), panel_folder, "reading").await {
            Err(Stop::Misjudged) => return Ok(None),
            gathered => merge(&work.samples, gathered?),
        };
        for (sample, found) in work.samples.iter().zip(&findings.samples) {
            let filled = found.cells.cells().iter().filter(|cell| cell.moments.count() > 0);
            require_few_dummies(sample, filled.map(|cell| cell.labels.clone()))?;
        }
        self.drop_singletons(&mut findings).await?;
        Ok(Some(findings))
    }

    /// A row alone in its firm is dropped as it streams. One alone in another effect shows only
    /// in the totals, and dropping it may leave others alone.
    async fn drop_singletons(&mut self, findings: &mut Findings) -> Result<()> {
        let mut samples = self.plan.samples.clone();
        loop {
            let mut changed = Vec::new();
            for model in &self.plan.models {
                for (absorb, sweep) in model
                    .system
                    .absorb
                    .iter()
                    .flat_map(|a| model.sweeps.iter().map(move |s| (a, s)))
                {
                    let found =
                        singleton_cells(absorb, &findings.samples[sweep.sample].cells, &sweep.keys);
                    changed.extend((!found.is_empty()).then_some(sweep.sample));
                    samples[sweep.sample].singleton_cells.extend(found);
                }
            }
            if changed.is_empty() {
                return Ok(());
            }
            let work = Arc::new(Work {
                counts_rows: true,
                samples: changed.iter().map(|&at| samples[at].clone()).collect(),
                ..Work::default()
            });
            let again =
                merge(&work.samples, self.run(work.clone(), "", "dropping singletons").await?);
            if again.funnel.rows_read() != findings.funnel.rows_read() {
                return Err(input_changed());
            }
            changed
                .into_iter()
                .zip(again.samples)
                .for_each(|(at, sample)| findings.samples[at] = sample);
        }
    }

    /// Gives precise moments to the cells at these positions of these samples, in one pass.
    pub async fn refine(
        &mut self,
        findings: &mut Findings,
        wanted: &BTreeMap<usize, Vec<usize>>,
    ) -> Result<()> {
        let refinements = wanted.iter().map(|(&sample, positions)| {
            let cells = findings.samples[sample].cells.cells();
            Refinement {
                sample: self.plan.samples[sample].clone(),
                cells: positions.iter().map(|&at| cells[at].labels.clone()).collect(),
            }
        });
        let work = Arc::new(Work { refinements: refinements.collect(), ..Work::default() });
        let mut shares: Vec<Vec<_>> = wanted.iter().map(|_| Vec::new()).collect();
        for task in self.run(work, "", "reading for more digits").await? {
            shares.iter_mut().zip(task.refined).for_each(|(all, share)| all.push(share));
        }
        let mut found = wanted.iter().zip(shares);
        let are_whole =
            found.all(|((&sample, at), shares)| findings.samples[sample].cells.refine(at, shares));
        if are_whole { Ok(()) } else { Err(input_changed()) }
    }

    /// Answers all the questions in one pass, and writes the residuals that they ask for.
    pub async fn ask(
        &mut self,
        questions: Vec<Question<'_>>,
        residual_folder: &str,
    ) -> Result<(Vec<Answers>, Vec<WrittenFile>)> {
        if questions.iter().map(|question| question.request.bytes()).sum::<usize>() > MAX_SUM_BYTES
        {
            return Err(Error::pipeline("robust errors and Pagan-Hall need over 4 GB of sums for these groups")
                .help("list fewer estimators, raise min_rows, absorb the effects, or set pagan_hall = false"));
        }
        let scores =
            questions.into_iter().map(|Question { model, sweep, group_names, request }| {
                let sample = self.plan.samples[sweep.sample].clone();
                let variables = model
                    .system
                    .variables
                    .iter()
                    .map(|variable| sample.variables[variable.column])
                    .collect();
                ScoreWork {
                    model: model.name.clone(),
                    sweep: sweep.name(),
                    equations: model.system.equations.iter().map(|eq| eq.name.clone()).collect(),
                    adjustments: model.adjustments,
                    columns: ResidualColumns::of(&self.plan.models),
                    cluster_slots: model.cluster_slots.clone(),
                    group_names,
                    sample,
                    variables,
                    request,
                }
            });
        let work = Arc::new(Work { scores: scores.collect(), ..Work::default() });
        let mut shares: Vec<Vec<_>> = work.scores.iter().map(|_| Vec::new()).collect();
        let mut files = Vec::new();
        for task in self.run(work.clone(), residual_folder, "reading for residuals").await? {
            shares.iter_mut().zip(task.scores).for_each(|(all, share)| all.push(share));
            files.extend(task.files);
        }
        let answers = Arc::unwrap_or_clone(work).scores.into_iter().zip(shares);
        let answers: Vec<Answers> =
            answers.map(|(asked, shares)| Answers::new(asked.request, shares)).collect();
        if answers.iter().all(Answers::cover_the_same_rows) {
            Ok((answers, files))
        } else {
            Err(input_changed())
        }
    }

    /// Reads back the residuals in `from`, to match and winsorise those of the models that ask.
    pub async fn adjust(&self, from: &str, folder: &str) -> Result<Vec<WrittenFile>> {
        let mut input = InputSection::default();
        input.path = Some(from.to_string());
        let mut files = Vec::new();
        let models = self.plan.models.iter().enumerate();
        for (number, model) in models.filter(|(_, model)| model.adjustments.need_sorting()) {
            let sources = Sources::open(&input, None).await?.taken_as_written();
            let plan = adjusting(self.plan, model, sources.catalog())?;
            let pass = Pass {
                engine: self.engine,
                sources: &sources,
                plan: &plan,
                work: Arc::new(Work { panel: plan.panel.clone(), ..Work::default() }),
                destination: Destination {
                    folder: folder.to_string(),
                    prefix: format!("part-{number}"),
                },
            };
            let tasks = pass.gather(&mut Order::quickest(&plan), "adjusting residuals").await?;
            files.extend(tasks.into_iter().flat_map(|task| task.files));
        }
        files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(files)
    }
}

fn input_changed() -> Error {
    Error::data("a later pass over the input found other rows than the first")
        .help("run again once nothing is writing to the input, and use no random() or now() in expressions")
}

fn merge(asked: &[Sample], gathered: Vec<Gathered>) -> Findings {
    let mut findings = Findings::default();
    let mut samples = vec![(SampleCounts::default(), Vec::new()); asked.len()];
    let mut funnels = Vec::new();
    for task in gathered {
        for ((counts, cells), (more_counts, more_cells)) in samples.iter_mut().zip(task.samples) {
            counts.merge(&more_counts);
            cells.push(more_cells);
        }
        if findings.summaries.is_empty() {
            findings.summaries = task.summaries;
        } else {
            findings
                .summaries
                .iter_mut()
                .zip(&task.summaries)
                .for_each(|(all, more)| all.merge(more));
        }
        for (column, count) in task.tally.missing_words {
            *findings.missing_words.entry(column).or_default() += count;
        }
        findings.gaps.merge(&task.gaps);
        let firms = findings.typographic_firm.take().into_iter().chain(task.typographic_firm);
        findings.typographic_firm = firms.min();
        funnels.extend(task.funnel);
        findings.panel_files.extend(task.files);
    }
    findings.funnel = Funnel::new(funnels);
    findings.panel_files.sort_by(|a, b| a.path.cmp(&b.path));
    for (sample, (counts, cells)) in asked.iter().zip(samples) {
        let keys = sample.cell_keys.iter().map(|key| key.name.clone()).collect();
        findings.samples.push(SampleFindings { counts, cells: CellTable::new(keys, cells) });
    }
    findings
}

#[cfg(test)]
mod tests;
