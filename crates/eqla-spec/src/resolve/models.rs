//! Resolves the variables and the models, each after the models whose results it uses.

use eqla_base::{Error, Result};

use super::draft::Draft;
use super::model::resolve_model;
use super::names::Names;
use super::outputs::reserved_names;
use crate::file::ModelSection;
use crate::presets;

/// Resolving recurses through the models that are not yet resolved.
const MAX_STAGES: usize = 20;

/// The models' names, with none of them resolved.
pub(super) fn named(sections: &[ModelSection]) -> Result<Vec<(String, Option<Draft>)>> {
    let mut models: Vec<(String, Option<Draft>)> = Vec::new();
    for (number, section) in (1..).zip(sections) {
        let is_new =
            |name: &String| !name.is_empty() && models.iter().all(|(known, _)| known != name);
        let Some(name) = section.name.clone().filter(is_new) else {
            return Err(Error::pipeline("each model needs a name of its own")
                .at(format!("model number {number}"))
                .help("set  name = \"...\"  to one that no other model has"));
        };
        models.push((name, None));
    }
    Ok(models)
}

pub(super) fn resolve_all(
    sections: &mut [ModelSection],
    names: &mut Names<'_>,
) -> Result<Vec<Draft>> {
    let (mut taken, mut order) = (reserved_names(names), Order { sections, open: Vec::new() });
    for at in 0..names.variables.len() {
        let name = names.variables[at].0.to_lowercase();
        if name.is_empty() || taken.contains(&name) {
            return Err(Error::pipeline(format!(
                "the name `{name}` is already a column of the panel"
            ))
            .at("[variables]")
            .help("choose another name; case does not tell names apart"));
        }
        taken.push(name);
        order.once_ready(names, |names| names.variable(at))?;
    }
    (0..names.models.len()).try_for_each(|at| order.resolve(at, names))?;
    Ok(names.models.iter_mut().filter_map(|(_, draft)| draft.take()).collect())
}

struct Order<'a> {
    sections: &'a mut [ModelSection],
    /// The models that wait, each for the next.
    open: Vec<usize>,
}

impl Order<'_> {
    /// Makes an attempt again after each model that it turns out to need.
    fn once_ready<T>(
        &mut self,
        names: &mut Names<'_>,
        attempt: impl Fn(&mut Names<'_>) -> Result<T>,
    ) -> Result<T> {
        loop {
            let outcome = attempt(names);
            let Some(awaited) = names.awaited.take() else { return outcome };
            names.defining.clear();
            self.resolve(awaited, names)?;
        }
    }

    fn resolve(&mut self, at: usize, names: &mut Names<'_>) -> Result<()> {
        let (name, None) = (names.models[at].0.clone(), &names.models[at].1) else { return Ok(()) };
        let place = format!("model {name}");
        if let Some(first) = self.open.iter().position(|&own| own == at) {
            let circle = Vec::from_iter(
                self.open[first..].iter().chain([&at]).map(|&own| &names.models[own].0[..]),
            );
            return Err(Error::pipeline(format!(
                "models use their own results in a circle: {}",
                circle.join(" needs ")
            ))
            .at(place)
            .help(
                "write one of them without residual(), fitted() or coefficient() of the others",
            ));
        }
        if self.open.len() >= MAX_STAGES {
            return Err(Error::pipeline(format!(
                "models use one another deeper than the limit of {MAX_STAGES}"
            ))
            .at(place)
            .help("split the pipeline"));
        }
        self.open.push(at);
        let (written, keys) = (self.sections[at].clone(), names.keys.named());
        let attempt = |names: &mut Names<'_>| {
            let mut section =
                presets::expand(&written, |key| keys.iter().any(|known| known.name == key))?;
            // A preset means the flows, never source columns that happen to share their names.
            if let (Some(_), Err(no_flows)) = (section.preset.take(), &names.amounts) {
                return Err(no_flows.clone());
            }
            Ok((resolve_model(&name, &mut section, names)?, section))
        };
        let (draft, section) = self.once_ready(names, attempt).map_err(|error| error.at(place))?;
        (names.models[at].1, self.sections[at]) = (Some(draft), section);
        self.open.pop();
        Ok(())
    }
}
