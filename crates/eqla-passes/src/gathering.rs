//! The passes of a run that come before its models are solved.

use std::collections::BTreeSet;
use std::sync::Arc;

use eqla_base::{Progress, Result, Stop, Stoppable};
use eqla_panel::{PassRequest, TaskFindings};
use eqla_results::{Findings, SampleFindings};
use eqla_spec::plan::{Estimated, Plan, Sample, Summary};
use rayon::ThreadPool;

use crate::describing::{distributions, first_counts};
use crate::first_stage::{bare_model, fit_of, table_of, table_of_rows};
use crate::merge::{merge_rows, take_summaries};
use crate::pass::{Purpose, RunPass};
use crate::preparing::Preparing;
use crate::reader::{Reader, Rows};
use crate::sampling::{find_moments, list_levels, slots_of};
use crate::solving::{Gathered, estimate};

/// Makes the passes for prepared variables, first stages, the moments and absorbed effects. The plan's
/// categories get their levels.
///
/// `None` if the input has to be staged and surveyed first. An abandoned attempt may leave files of
/// the panel that the findings omit.
pub async fn gather_moments(
    plan: &mut Plan,
    pool: &ThreadPool,
    progress: &Progress,
    runner: &mut impl RunPass,
) -> Result<Option<Gathered>> {
    let gathering = Gathering {
        samples: plan.samples.clone(),
        open: (0..plan.samples.len()).collect(),
        findings: Findings {
            samples: plan.samples.iter().map(|_| SampleFindings::default()).collect(),
            ..Findings::default()
        },
        reader: Reader { runner, rows: Rows::default() },
        plan,
        solver: (pool, progress),
    };
    match gathering.gather().await {
        Err(Stop::Misjudged) => Ok(None),
        gathered => Ok(Some(gathered?)),
    }
}

struct Gathering<'a, R> {
    plan: &'a mut Plan,
    samples: Vec<Sample>,
    /// The samples whose moments are still to be found.
    open: BTreeSet<usize>,
    /// Nothing but the samples'.
    findings: Findings,
    reader: Reader<'a, R>,
    solver: (&'a ThreadPool, &'a Progress),
}

impl<R: RunPass> Gathering<'_, R> {
    async fn gather(mut self) -> Stoppable<Gathered> {
        let plan = &self.plan.clone();
        let is_early =
            |summary: &Summary| plan.is_staged() && !plan.stage.is_prepared(summary.variable.slot);
        let (early, summaries): (Vec<_>, Vec<_>) =
            plan.summaries.iter().cloned().partition(is_early);
        let positive = Vec::from_iter(plan.positive_items.iter().map(|item| item.slot));
        let request = PassRequest {
            counts_rows: !plan.is_staged(),
            positive: positive.clone(),
            notes_currencies: plan.samples.iter().any(|sample| sample.notes_currencies),
            truncations: plan.preparations.iter().filter(|own| own.truncates()).cloned().collect(),
            samples: plan.samples.clone(),
            summaries,
            panel: plan.panel.clone(),
            counts: first_counts(plan),
            ..PassRequest::default()
        };
        let mut before = Vec::new();
        if plan.is_staged() {
            let first = PassRequest {
                counts_rows: true,
                positive,
                summaries: early,
                ..PassRequest::default()
            };
            let mut preparing = Preparing::new(plan, first, &request, slots_of(plan, |_| true));
            for round in 1..=plan.stage.rounds().max(1) {
                preparing.prepare(round, &mut self.reader).await?;
                self.fit_first_stages(round).await?;
            }
            before = preparing.found;
        }
        let mut tasks = self.find_samples(self.open.clone(), Purpose::Moments, request).await?;
        let distributions = distributions(plan, &mut tasks, &mut self.reader).await?;
        let mut described = [&mut tasks, &mut before].map(|own| take_summaries(own).into_iter());
        if !before.is_empty() {
            // If it read the input again, the mapping counted all again.
            tasks.iter_mut().for_each(|task| task.tally = Default::default());
        }
        let mut findings = merge_rows(before.into_iter().chain(tasks));
        findings.summaries.extend(
            plan.summaries.iter().filter_map(|own| described[usize::from(is_early(own))].next()),
        );
        (findings.samples, findings.distributions) = (self.findings.samples, distributions);
        Ok(Gathered { findings, rows: self.reader.rows, samples: self.samples })
    }

    async fn find_samples(
        &mut self,
        wanted: BTreeSet<usize>,
        purpose: Purpose,
        request: PassRequest,
    ) -> Stoppable<Vec<TaskFindings>> {
        self.open.retain(|at| !wanted.contains(at));
        let wanted = Vec::from_iter(wanted);
        list_levels(self.plan, &wanted, &mut self.reader).await?;
        let (found, tasks) = find_moments(
            self.plan,
            (&wanted, &mut self.samples),
            (purpose, request),
            &mut self.reader,
        )
        .await?;
        for (all, own) in self.findings.samples.iter_mut().zip(found) {
            own.into_iter().for_each(|own| *all = own);
        }
        Ok(tasks)
    }

    /// Leaves the reader able to give the estimates of a round.
    async fn fit_first_stages(&mut self, round: usize) -> Stoppable<()> {
        let mut estimates =
            Vec::from_iter(self.plan.stage.estimates().filter(|own| own.round == round).cloned());
        if estimates.is_empty() {
            return Ok(());
        }
        let sweeps = estimates.iter().flat_map(|own| &self.plan.models[own.model].sweeps);
        let wanted = sweeps.map(|sweep| sweep.sample).filter(|at| self.open.contains(at)).collect();
        if !BTreeSet::is_empty(&wanted) {
            self.find_samples(wanted, Purpose::FirstStage, PassRequest::default()).await?;
        }
        for estimate in estimates.extract_if(.., |own| own.part == Estimated::InSample) {
            let at = self.plan.models[estimate.model].sweeps[estimate.sweep].sample;
            self.reader.rows.tables.push(Arc::new(table_of_rows(
                &estimate,
                &self.samples[at],
                &self.findings.samples[at].cells,
            )));
        }

        estimates.sort_by_key(fit_of);
        let by_fit = || estimates.chunk_by(|a, b| fit_of(a) == fit_of(b));
        let bare = Plan {
            models: by_fit().map(|own| bare_model(self.plan, &own[0])).collect(),
            ..self.plan.clone()
        };
        let fits =
            estimate(&bare, (&mut self.findings, &self.samples), self.solver, &mut self.reader)
                .await?;
        for ((estimates, model), fit) in by_fit().zip(&bare.models).zip(fits) {
            let sample = &self.samples[model.sweeps[0].sample];
            self.reader
                .rows
                .tables
                .extend(estimates.iter().map(|own| Arc::new(table_of(own, model, sample, &fit))));
        }
        Ok(())
    }
}
