//! Finds some samples' levels and moments, and absorbs their effects.

use std::collections::BTreeSet;

use eqla_base::Stoppable;
use eqla_design::{Absorb, singleton_cells};
use eqla_moments::compare_levels;
use eqla_panel::{KeepRequest, LevelRequest, PassRequest, TaskFindings, require_few_dummies};
use eqla_results::{SampleCounts, SampleFindings};
use eqla_spec::Slot;
use eqla_spec::plan::{Model, Plan, Sample, Sweep};

use crate::describing::first_counts;
use crate::effects::absorb_by_levels;
use crate::merge::{by_request, input_changed, take_samples};
use crate::pass::{Purpose, RunPass};
use crate::reader::{Reader, worth_keeping};

/// By the sample's position in the plan.
pub(crate) type Found = Vec<Option<SampleFindings>>;

/// Gives their columns to the categories of the models that have any of the `wanted` samples.
pub(crate) async fn list_levels(
    plan: &mut Plan,
    wanted: &[usize],
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<()> {
    for model in 0..plan.models.len() {
        let at = plan.models[model].sweeps[0].sample;
        let keys = Vec::from_iter(plan.samples[at].categories.iter().map(|key| vec![key.slot]));
        if keys.is_empty() || !wanted.contains(&at) {
            continue;
        }
        let levels =
            Some(LevelRequest::List { sample: plan.samples[at].clone(), keys: keys.clone() });
        let tasks =
            reader.read(Purpose::Levels, PassRequest { levels, ..PassRequest::default() }).await?;
        let shares = by_request(tasks.into_iter().map(|task| task.levels.labels), keys.len());
        let levels = shares.into_iter().map(|shares| {
            let mut levels = Vec::from_iter(BTreeSet::from_iter(
                shares.into_iter().flatten().flatten().flatten(),
            ));
            levels.sort_by(|a, b| compare_levels(a, b));
            levels
        });
        plan.give_levels(model, levels.collect())?;
    }
    Ok(())
}

/// Adds the `wanted` samples to a request, and gives their findings and the tasks' others. `samples` get what is found of their effects.
pub(crate) async fn find_moments(
    plan: &Plan,
    (wanted, samples): (&[usize], &mut [Sample]),
    (purpose, request): (Purpose, PassRequest),
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<(Found, Vec<TaskFindings>)> {
    wanted.iter().for_each(|&at| samples[at] = plan.samples[at].clone());
    let asked = Vec::from_iter(wanted.iter().map(|&at| samples[at].clone()));
    let request = PassRequest {
        notes_currencies: asked.iter().any(|sample| sample.notes_currencies),
        samples: asked.clone(),
        ..request
    };
    let mut tasks = match plan.models.iter().any(|model| is_likely_to_ask(plan, model))
        || !plan.describes.is_empty()
    {
        true => read_again(plan, purpose, request, reader).await?,
        false => reader.read(purpose, request).await?,
    };
    let mut found: Found = samples.iter().map(|_| None).collect();
    for (&at, own) in wanted.iter().zip(take_samples(&mut tasks, &asked)) {
        let cells = own.iter().flat_map(|own| own.cells.cells());
        require_few_dummies(
            &samples[at],
            cells.filter(|cell| cell.moments.count() > 0).map(|cell| cell.labels.clone()),
        )?;
        found[at] = own;
    }
    absorb(plan, (wanted, samples), &mut found, reader).await?;
    for (at, noted) in tasks.iter_mut().flat_map(|task| std::mem::take(&mut task.currencies)) {
        let all = &mut found[wanted[at]]
            .as_mut()
            .expect("only a sample that absorbs is given up")
            .counts
            .currencies;
        all.keys = noted.keys;
        all.found.extend(noted.found);
    }
    Ok((found, tasks))
}

/// The slots that the passes after the moments may read for some of the models.
pub(crate) fn slots_of(plan: &Plan, is_wanted: impl Fn(&Model) -> bool) -> Vec<Slot> {
    let (keys, mut slots) = (plan.stage.keys, Vec::new());
    for model in plan.models.iter().filter(|model| is_wanted(model)) {
        slots.extend(model.sweeps.iter().flat_map(|sweep| plan.samples[sweep.sample].slots()));
        slots.extend(model.cluster_slots.concat());
        slots.extend(keys.year.into_iter().chain(keys.firm));
        slots.extend(keys.row.filter(|_| model.options.residuals));
    }
    slots
}

/// Whether it is worth keeping the rows for a model's fits. Any fit may want more digits, which is too
/// rare to prepare for unless the input could not give the same rows again. A pooled fit that is large
/// enough for speed to matter seldom needs scrutiny, but some group of a sweep does.
fn is_likely_to_ask(plan: &Plan, model: &Model) -> bool {
    let has_groups = model.sweeps.iter().any(|sweep| !sweep.keys.is_empty());
    model.options.needs_rows()
        || (has_groups && model.options.needs_scrutiny(&model.system))
        || plan.is_volatile()
}

/// What is kept where nothing is prepared.
fn keeping(plan: &Plan) -> KeepRequest {
    let is_read_again = |model: &Model| {
        is_likely_to_ask(plan, model)
            || model.options.needs_scrutiny(&model.system)
            || plan.samples[model.sweeps[0].sample].absorbs_keys
    };
    let described =
        first_counts(plan).into_iter().flat_map(|own| own.by.into_iter().chain([own.of]));
    let slots = worth_keeping(
        &plan.stage,
        slots_of(plan, is_read_again).into_iter().chain(described).collect(),
    );
    KeepRequest { slots, has_status: false, is_needed: plan.is_volatile() }
}

/// A pass that others may follow, so it keeps the frames if no earlier one has.
async fn read_again(
    plan: &Plan,
    purpose: Purpose,
    request: PassRequest,
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<Vec<TaskFindings>> {
    match reader.rows.kept.is_none() && !plan.is_staged() {
        true => reader.read_and_keep(purpose, request, &plan.stage, keeping(plan)).await,
        false => reader.read(purpose, request).await,
    }
}

/// A row alone in its firm is dropped as it streams. One alone in another effect shows only in the
/// totals, and dropping it may leave others alone. A sample without cells is absorbed level by level.
async fn absorb(
    plan: &Plan,
    (wanted, samples): (&[usize], &mut [Sample]),
    found: &mut Found,
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<()> {
    let sweeps = plan.models.iter().flat_map(|model| {
        model.sweeps.iter().filter_map(|sweep| Some((model.system.absorb.as_ref()?, sweep)))
    });
    let sweeps: Vec<(&Absorb, &Sweep)> =
        sweeps.filter(|(_, sweep)| wanted.contains(&sweep.sample)).collect();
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
            if reader.rows.kept.is_none() && !plan.is_staged() {
                read_again(plan, Purpose::Effects, PassRequest::default(), reader).await?;
            }
            let sample = &mut samples[sweep.sample];
            found[sweep.sample] = Some(
                absorb_by_levels(sample, absorb, &sweep.keys, plan.stage.keys.firm, reader).await?,
            );
        }
    }
    Ok(())
}
