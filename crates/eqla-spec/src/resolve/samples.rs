//! Gives models that need the same rows and cells one sample, so they share an accumulator.

use eqla_design::{CovarianceKind, Role, System, Weighting};

use super::draft::Draft;
use super::lists::{names_of, push_new};
use super::slots::{Presence, Slots};
use super::units::Denomination;
use crate::plan::{CategoryKey, Keyed, Keys, Model, Named, Sample, SampleWeights, Sweep};

pub(super) fn share_samples(
    drafts: Vec<Draft>,
    slots: &Slots,
    table_keys: &Keys,
    denomination: &Denomination,
) -> (Vec<Sample>, Vec<Model>) {
    let mut kinds = Vec::new();
    let (mut samples, mut models) = (Vec::new(), Vec::new());
    for (number, draft) in drafts.into_iter().enumerate() {
        let Draft {
            name,
            mut system,
            slots: variable_slots,
            options,
            filter,
            keys,
            clusters,
            cluster_slots,
            drops,
            adjustments,
            categories,
            weights,
            ..
        } = draft;
        let named = |wanted: &[String]| -> Vec<Named> {
            let mut found: Vec<Named> =
                keys.iter().filter(|key| wanted.contains(&key.name)).cloned().collect();
            found.sort_by(|a, b| a.name.cmp(&b.name));
            found
        };
        let effect_keys = effect_keys(&system);
        let variables = system
            .variables
            .iter()
            .zip(&variable_slots)
            .map(|(v, &slot)| Named::new(&v.name, slot));
        let (mut presences, mut needs) = (Vec::new(), drops.clone());
        let year = table_keys
            .year
            .filter(|_| options.errors.lags(|| 0).is_some())
            .map(|slot| Named::new("year", slot));
        let others = categories.iter().chain(&weights).chain(&year).cloned();
        for variable in variables.chain(named(&effect_keys)).chain(clusters.concat()).chain(others)
        {
            let presence = slots.presence(variable.slot);
            if push_new(&mut presences, presence.clone()) + drops.len() == needs.len() {
                needs.push(Named::new(need_name(&presence, variable.name), variable.slot));
            }
        }

        let weights = weights.map(|variable| SampleWeights {
            variable,
            are_frequencies: options.weighting == Some(Weighting::Frequency),
        });
        let keyed = keyed(table_keys, &needs, slots);
        let mut terms = system.variables.iter().zip(&variable_slots);
        let term_with_units = terms
            .find(|&(variable, &slot)| {
                table_keys.currency.is_some()
                    && variable.role != Role::Auxiliary
                    && denomination.has_units(slot)
            })
            .map(|(variable, _)| variable.name.clone());
        let (mut sweeps, mut columns) = (Vec::new(), Vec::new());
        for (position, by) in draft.sweeps.iter().enumerate() {
            // What is absorbed, and which rows are singletons, depends on the groups.
            let own = system.absorb.as_ref().map(|_| (number, position));
            let swept = if own.is_some() { by.clone() } else { draft.sweeps.concat() };
            let cell_keys = named(&[&swept[..], &effect_keys].concat());
            let sample = push_new(
                &mut kinds,
                (
                    filter,
                    drops.clone(),
                    presences.clone(),
                    cell_keys.clone(),
                    own,
                    weights.clone(),
                    categories.first().map(|_| number),
                ),
            );
            let is_effect = |&at: &usize| {
                draft.sweeps.concat().is_empty()
                    && system.effects.iter().any(|keys| keys[..] == [cell_keys[at].name.as_str()])
            };
            let pooled_effects: Vec<usize> = (0..cell_keys.len()).filter(is_effect).collect();
            if sample == samples.len() {
                let absorbs_firms = system.absorb.as_ref().is_some_and(|absorb| absorb.firm);
                samples.push(Sample {
                    keyed: keyed.clone(),
                    notes_currencies: false,
                    needs: needs.clone(),
                    reasons: drops.len(),
                    variables: Vec::new(),
                    categories: categories
                        .iter()
                        .map(|key| CategoryKey { slot: key.slot, levels: Vec::new() })
                        .collect(),
                    dummies: Vec::new(),
                    weights: weights.clone(),
                    notes_years: false,
                    pooled_effects: pooled_effects.clone(),
                    within_firms: absorbs_firms
                        .then(|| named(by).iter().map(|key| key.slot).collect()),
                    notes_firms: system.absorb.as_ref().is_some_and(|absorb| {
                        !absorb.factors.is_empty() && absorb.clusters.iter().any(|key| key.firm)
                    }),
                    absorbs_keys: system
                        .absorb
                        .as_ref()
                        .is_some_and(|absorb| !absorb.factors.is_empty()),
                    singleton_cells: Vec::new(),
                    sweep_keys: Vec::new(),
                    families: Vec::new(),
                    reach: (0, 0),
                    levels: None,
                    filter,
                    cell_keys,
                });
            }
            let Sample { cell_keys, sweep_keys, .. } = &mut samples[sample];
            let is_swept =
                |key: &&Named| swept.contains(&key.name) || sweep_keys.contains(&key.slot);
            *sweep_keys = cell_keys.iter().filter(is_swept).map(|key| key.slot).collect();
            samples[sample].notes_currencies |= term_with_units.is_some();
            samples[sample].notes_years |=
                matches!(options.errors, CovarianceKind::Serial(_, None));
            samples[sample].pooled_effects.retain(|at| pooled_effects.contains(at));
            // The same for every sweep: they share a sample, or each has a new one.
            columns = variable_slots
                .iter()
                .map(|&slot| push_new(&mut samples[sample].variables, slot))
                .collect();
            for equation in &system.equations {
                let variables = equation.regressors.iter().chain([&equation.dependent]);
                samples[sample].link(&Vec::from_iter(variables.map(|&at| columns[at])));
            }
            sweeps.push(Sweep { keys: by.clone(), sample });
        }
        system
            .variables
            .iter_mut()
            .zip(columns)
            .for_each(|(variable, column)| variable.column = column);
        models.push(Model {
            name,
            system,
            options,
            sweeps,
            cluster: clusters.iter().map(|parts| names_of(parts).join("#")).collect(),
            cluster_slots,
            term_with_units,
            adjustments,
        });
    }
    (samples, models)
}

fn keyed(keys: &Keys, needs: &[Named], slots: &Slots) -> Keyed {
    let groups = Vec::from_iter(keys.jurisdiction.into_iter().chain(keys.industry));
    let needed = Vec::from_iter(
        groups.iter().copied().filter(|&key| needs.iter().any(|need| need.slot == key)),
    );
    match needed == groups || needs.iter().any(|need| slots.needs_flows(need.slot)) {
        true => Keyed::All,
        false => Keyed::Only(needed),
    }
}

/// The keys that the solver must find on every cell.
fn effect_keys(system: &System) -> Vec<String> {
    let absorbed = system.absorb.iter().flat_map(|absorb| {
        absorb.factors.iter().chain(absorb.clusters.iter().map(|key| &key.others))
    });
    system.effects.iter().chain(absorbed).flatten().cloned().collect()
}

fn need_name(presence: &Presence, variable: String) -> String {
    match (presence.root, &presence.shifts[..]) {
        (None, []) => "flows".to_string(),
        (None, [1]) => "lagged flows".to_string(),
        _ => variable,
    }
}
