//! `[[describe]]`: variables that are missing outside the rows to describe, and samples for their correlations.

use eqla_base::{Error, Result};
use eqla_design::Role;
use eqla_formula::expression::{Usage, term_name};

use super::draft::Draft;
use super::estimates::of_rows;
use super::lists::push_new;
use super::names::{Names, grouping_key};
use crate::file::{DescribeSection, Sweeps};
use crate::plan::{Describe, Form, Named, Sample, Slot, Treatment};

const MOST_VARIABLES: usize = 200;

/// The describes, and the samples that they number from zero.
pub(super) fn resolve_describes(
    sections: &mut [DescribeSection],
    drafts: &[Draft],
    names: &mut Names<'_>,
) -> Result<(Vec<Describe>, Vec<Sample>)> {
    let (mut describes, mut samples) = (Vec::<Describe>::new(), Vec::new());
    for (number, section) in (1..).zip(sections) {
        let is_new =
            |name: &String| !name.is_empty() && describes.iter().all(|known| known.name != *name);
        let Some(name) = section.name.clone().filter(is_new) else {
            return Err(Error::pipeline("each [[describe]] needs a name of its own")
                .at(format!("describe number {number}"))
                .help("set  name = \"table1\""));
        };
        let place = format!("describe {name}");
        let mut describe =
            resolve(name, section, drafts, names, &place).map_err(|error| error.at(&place))?;
        if *section.correlations.get_or_insert(true) && describe.variables.len() > 1 {
            let first = samples.len();
            samples.extend(correlated(&describe, names, &place));
            describe.samples.extend(first..samples.len());
        }
        describes.push(describe);
    }
    Ok((describes, samples))
}

fn resolve(
    name: String,
    section: &mut DescribeSection,
    drafts: &[Draft],
    names: &mut Names<'_>,
    place: &str,
) -> Result<Describe> {
    let model = section.sample.as_ref().map(|wanted| {
        drafts.iter().enumerate().find(|(_, draft)| draft.name == *wanted).ok_or_else(|| {
            Error::pipeline(format!("`sample` names no model: {wanted}"))
                .suggest(wanted, &Vec::from_iter(drafts.iter().map(|draft| &draft.name)))
                .help("remove it, or use `where`")
        })
    });
    let (model, mut masks) = (model.transpose()?, Vec::new());
    if let Some(model) = model {
        let estimate = of_rows(model, 0, &names.slots);
        masks.push(names.slots.estimate(estimate));
    }
    if let Some(text) = &section.filter {
        let condition = names.slot(&names.parse(text)?, Usage::Any, Form::Condition, place)?;
        masks.push(names.slots.number_from("CASE WHEN c0 THEN 1.0 END", condition, place));
    }
    let (own, mut variables, mut winsorised) =
        (model.map_or(Vec::new(), |(_, draft)| numbers_of(draft)), Vec::new(), Vec::new());
    for text in section.variables.iter().flatten() {
        let found = match own.iter().find(|known| known.name == *text) {
            Some(known) => known.clone(),
            None => {
                let expr = names.parse(text)?;
                Named::new(term_name(&expr), names.slot(&expr, Usage::Number, Form::Number, place)?)
            }
        };
        if variables.iter().all(|known: &Named| known.name != found.name) {
            variables.push(found);
        }
    }
    if section.variables.is_none() {
        variables = own;
    }
    if variables.is_empty() || variables.len() > MOST_VARIABLES {
        return Err(Error::pipeline(format!("it must have 1 to {MOST_VARIABLES} variables")).help(
            "set  variables = [\"a\", \"b\"], or  sample = \"MODEL\"  for those of a model",
        ));
    }
    for variable in &mut variables {
        let is_held = names
            .slots
            .preparation_of(variable.slot)
            .is_some_and(|own| matches!(own.treatment, Treatment::Winsorise(..)));
        winsorised.extend(is_held.then(|| variable.name.clone()));
        variable.slot = names.slots.masked(variable.slot, &masks, place);
    }
    let (Sweeps::Lists(lists), mut sweeps) =
        (section.by.get_or_insert(Sweeps::Lists(vec![Vec::new()])), Vec::new());
    for list in lists {
        let mut keys = Vec::new();
        for text in list {
            for part in names.split_keys(text)?.concat() {
                push_new(&mut keys, grouping_key(names, &part, place)?);
            }
        }
        push_new(&mut sweeps, keys);
    }
    sweeps.extend(sweeps.is_empty().then(Vec::new));
    Ok(Describe { name, variables, winsorised, sweeps, samples: Vec::new() })
}

/// A model's variables, as it has them.
fn numbers_of(draft: &Draft) -> Vec<Named> {
    let all = draft.system.variables.iter().zip(&draft.slots).enumerate();
    let numbers = all.filter(|(at, (own, _))| {
        own.role != Role::Auxiliary && draft.system.categorical.term_of(*at).is_none()
    });
    numbers.map(|(_, (own, &slot))| Named::new(&own.name, slot)).collect()
}

/// For each sweep, the rows that have every variable. Spearman's correlation is Pearson's of ranks among those.
fn correlated(describe: &Describe, names: &mut Names<'_>, place: &str) -> Vec<Sample> {
    let values = Vec::from_iter(describe.variables.iter().map(|own| own.slot));
    let sample = |keys: &Vec<Named>| {
        let by = Vec::from_iter(keys.iter().map(|key| key.slot));
        let ranks = describe.variables.iter().map(|own| {
            let complete = names.slots.masked(own.slot, &values, place);
            names.slots.prepare(
                format!("{place}: rank {}", own.name),
                Treatment::Rank,
                complete,
                by.clone(),
            )
        });
        let ranks: Vec<Slot> = ranks.collect();
        Sample::plain([&values[..], &ranks].concat(), Named::new("ranks", ranks[0]), keys.clone())
    };
    describe.sweeps.iter().map(sample).collect()
}
