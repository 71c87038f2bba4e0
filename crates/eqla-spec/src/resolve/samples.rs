//! Gives models that need the same rows and cells one sample, so they share an accumulator.

use super::model::{Draft, push_new};
use super::slots::{Presence, Slots};
use crate::plan::{Model, Named, Sample};

pub(super) fn share_samples(drafts: Vec<Draft>, slots: &Slots) -> (Vec<Sample>, Vec<Model>) {
    let mut kinds = Vec::new();
    let (mut samples, mut models) = (Vec::new(), Vec::new());
    for Draft { name, mut system, options, sweeps, filter, mut cell_keys } in drafts {
        let effects = cell_keys.iter().filter(|key| system.effects.contains(&key.name)).cloned();
        let variables = system.variables.iter().map(|v| Named::new(&v.name, v.column));
        let (mut presences, mut needs) = (Vec::new(), Vec::new());
        for variable in variables.chain(effects) {
            let presence = slots.presence(variable.slot);
            if push_new(&mut presences, presence.clone()) == needs.len() {
                needs.push(Named::new(need_name(&presence, variable.name), variable.slot));
            }
        }
        cell_keys.sort_by(|a, b| a.name.cmp(&b.name));

        let sample = push_new(&mut kinds, (filter, presences, cell_keys.clone()));
        if sample == samples.len() {
            samples.push(Sample { filter, needs, cell_keys, variables: Vec::new() });
        }
        for variable in &mut system.variables {
            variable.column = push_new(&mut samples[sample].variables, variable.column);
        }
        models.push(Model { name, sample, system, options, sweeps });
    }
    (samples, models)
}

fn need_name(presence: &Presence, variable: String) -> String {
    match (presence.root, &presence.shifts[..]) {
        (None, []) => "flows".to_string(),
        (None, [1]) => "lagged flows".to_string(),
        _ => variable,
    }
}
