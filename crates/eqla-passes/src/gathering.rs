//! The passes of a run that come before any fit.

use eqla_base::{Result, Stop, Stoppable};
use eqla_design::{Absorb, singleton_cells};
use eqla_panel::{KeepRequest, PassRequest, TaskFindings, require_few_dummies};
use eqla_results::{Findings, SampleCounts, SampleFindings};
use eqla_spec::Slot;
use eqla_spec::plan::{Model, Plan, Sample, Summary, Sweep};

use crate::effects::absorb_by_levels;
use crate::merge::{input_changed, merge_rows, take_samples, take_summaries};
use crate::pass::{Purpose, RunPass};
use crate::preparing::prepare;
use crate::reader::{Reader, Rows, worth_keeping};

/// The moments of every sample, and the way back to the rows that they are of.
pub struct Gathered {
    /// What has been found so far.
    pub findings: Findings,
    pub(crate) rows: Rows,
    /// The plan's, with what has been found of their absorbed effects.
    pub(crate) samples: Vec<Sample>,
}

/// Makes the passes for prepared variables, for the moments, and for absorbed effects.
///
/// `None` if the input has to be staged and surveyed first. An abandoned attempt may leave files of
/// the panel that the findings omit.
pub async fn gather_moments(plan: &Plan, runner: &mut impl RunPass) -> Result<Option<Gathered>> {
    match gather(plan, Reader { runner, rows: Rows::default() }).await {
        Err(Stop::Misjudged) => Ok(None),
        gathered => Ok(Some(gathered?)),
    }
}

async fn gather(plan: &Plan, mut reader: Reader<'_, impl RunPass>) -> Stoppable<Gathered> {
    let Plan { mut samples, summaries, panel, preparations, .. } = plan.clone();
    let is_early = |summary: &Summary| {
        !preparations.is_empty() && !plan.stage.is_prepared(summary.variable.slot)
    };
    let (early, summaries): (Vec<_>, Vec<_>) = summaries.into_iter().partition(is_early);
    let positive = Vec::from_iter(plan.positive_items.iter().map(|item| item.slot));
    let request = PassRequest {
        counts_rows: preparations.is_empty(),
        positive: positive.clone(),
        notes_currencies: samples.iter().any(|sample| sample.notes_currencies),
        truncations: preparations.iter().filter(|own| own.truncates()).cloned().collect(),
        samples: samples.clone(),
        summaries,
        panel,
        ..PassRequest::default()
    };
    let mut before = Vec::new();
    if !preparations.is_empty() {
        let first =
            PassRequest { counts_rows: true, positive, summaries: early, ..PassRequest::default() };
        before = prepare(plan, first, &request, slots_of(plan, |_| true), &mut reader).await?;
    }
    let mut tasks = match preparations.is_empty()
        && plan.models.iter().any(|model| model.options.needs_rows())
    {
        true => reader.read_and_keep(Purpose::Moments, request, &plan.stage, keeping(plan)).await?,
        false => reader.read(Purpose::Moments, request).await?,
    };
    let found = take_samples(&mut tasks, &samples);
    let currencies =
        Vec::from_iter(tasks.iter_mut().flat_map(|task| std::mem::take(&mut task.currencies)));
    let mut described = [&mut tasks, &mut before].map(|own| take_summaries(own).into_iter());
    if !before.is_empty() {
        // If it read the input again, the mapping counted all again.
        tasks.iter_mut().for_each(|task| task.tally = Default::default());
    }
    let mut findings = merge_rows(before.into_iter().chain(tasks));
    findings.summaries.extend(
        plan.summaries.iter().filter_map(|own| described[usize::from(is_early(own))].next()),
    );
    for (sample, found) in samples.iter().zip(&found) {
        let cells = found.iter().flat_map(|found| found.cells.cells());
        require_few_dummies(
            sample,
            cells.filter(|cell| cell.moments.count() > 0).map(|cell| cell.labels.clone()),
        )?;
    }
    findings.samples = absorb(plan, &mut samples, found, &mut reader).await?;
    for (at, noted) in currencies {
        let all = &mut findings.samples[at].counts.currencies;
        all.keys = noted.keys;
        all.found.extend(noted.found);
    }
    Ok(Gathered { findings, rows: reader.rows, samples })
}

/// The slots that the passes after the moments may read for some of the models.
fn slots_of(plan: &Plan, is_wanted: impl Fn(&Model) -> bool) -> Vec<Slot> {
    let (keys, mut slots) = (plan.stage.keys, Vec::new());
    for model in plan.models.iter().filter(|model| is_wanted(model)) {
        slots.extend(model.sweeps.iter().flat_map(|sweep| plan.samples[sweep.sample].slots()));
        slots.extend(model.cluster_slots.concat());
        slots.extend(keys.year.into_iter().chain(keys.firm));
    }
    slots
}

/// What is kept where nothing is prepared.
fn keeping(plan: &Plan) -> KeepRequest {
    let is_read_again = |model: &Model| {
        model.options.needs_rows() || plan.samples[model.sweeps[0].sample].absorbs_keys
    };
    let slots = worth_keeping(&plan.stage, slots_of(plan, is_read_again));
    KeepRequest { slots, has_status: false, is_needed: plan.is_volatile() }
}

/// A pass that others may follow, so it keeps the frames if no earlier one has.
async fn read_again(
    plan: &Plan,
    purpose: Purpose,
    request: PassRequest,
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<Vec<TaskFindings>> {
    match reader.rows.kept.is_none() && plan.preparations.is_empty() {
        true => reader.read_and_keep(purpose, request, &plan.stage, keeping(plan)).await,
        false => reader.read(purpose, request).await,
    }
}

/// A row alone in its firm is dropped as it streams. One alone in another effect shows only in the
/// totals, and dropping it may leave others alone. A sample without cells is absorbed level by level.
async fn absorb(
    plan: &Plan,
    samples: &mut [Sample],
    mut found: Vec<Option<SampleFindings>>,
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<Vec<SampleFindings>> {
    let sweeps = plan.models.iter().flat_map(|model| {
        model.sweeps.iter().filter_map(|sweep| Some((model.system.absorb.as_ref()?, sweep)))
    });
    let sweeps: Vec<(&Absorb, &Sweep)> = sweeps.collect();
    loop {
        let mut changed = Vec::new();
        for (absorb, sweep) in &sweeps {
            let Some(own) = &found[sweep.sample] else { continue };
            let alone = singleton_cells(absorb, &own.cells, &sweep.keys);
            changed.extend((!alone.is_empty()).then_some(sweep.sample));
            samples[sweep.sample].singleton_cells.extend(alone);
        }
        if changed.is_empty() {
            break;
        }
        let asked = Vec::from_iter(changed.iter().map(|&at| samples[at].clone()));
        let request = PassRequest { samples: asked.clone(), ..PassRequest::default() };
        let mut tasks = read_again(plan, Purpose::WithoutSingletons, request, reader).await?;
        for (at, again) in changed.into_iter().zip(take_samples(&mut tasks, &asked)) {
            let rows = |SampleFindings {
                            counts: SampleCounts { used, singletons, .. }, ..
                        }: &SampleFindings| used + singletons;
            if again.as_ref().is_some_and(|again| Some(rows(again)) != found[at].as_ref().map(rows))
            {
                return Err(input_changed().into());
            }
            found[at] = again;
        }
    }
    for (absorb, sweep) in sweeps {
        if found[sweep.sample].is_none() {
            if reader.rows.kept.is_none() && plan.preparations.is_empty() {
                read_again(plan, Purpose::Effects, PassRequest::default(), reader).await?;
            }
            let sample = &mut samples[sweep.sample];
            found[sweep.sample] = Some(
                absorb_by_levels(sample, absorb, &sweep.keys, plan.stage.keys.firm, reader).await?,
            );
        }
    }
    Ok(found.into_iter().map(|own| own.expect("only a sample that absorbs is given up")).collect())
}
