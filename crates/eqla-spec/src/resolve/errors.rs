//! A model's `errors`, `cluster` and `absorb`.

use eqla_stats::rows::{Clustering, Scope};
use eqla_stats::{Absorb, Errors};

use super::builder::Builder;
use super::model::{names_of, push_new};
use crate::file::{self, ModelSection};
use crate::plan::{Keys, Named, Slot};
use crate::{Error, Result};

/// As Stata, fixest, R and the papers write an interaction.
const INTERACTIONS: [char; 5] = ['#', '^', ':', '*', '×'];

/// Only in a panel do a firm's rows arrive together.
fn is_firm(key: &Named, keys: &Keys) -> bool {
    keys.panel().is_some_and(|(firm, _)| firm == key.slot)
}

/// Also gives, for each clustering, the slots besides the firm that tell its clusters apart.
pub(super) fn resolve_errors(
    section: &ModelSection,
    clusters: &[Named],
    keys: &Keys,
) -> Result<(Errors, Vec<Vec<Slot>>)> {
    let sets: Vec<&[Named]> = match (clusters.len(), section.errors) {
        (0, Some(file::Errors::Robust)) => return Ok((Errors::Robust, vec![Vec::new()])),
        (0, _) => return Ok((Errors::Plain, Vec::new())),
        (_, Some(file::Errors::Plain)) => {
            return Err(Error::pipeline("errors cannot be both plain and clustered")
                .help("remove `errors` or `cluster`"));
        }
        (1, _) => vec![clusters],
        (2, _) => vec![&clusters[..1], &clusters[1..], clusters],
        _ => {
            return Err(Error::pipeline("errors can be clustered by one key or two")
                .help("shorten `cluster`"));
        }
    };
    let clusterings = sets.into_iter().map(|set| {
        let others: Vec<Slot> =
            set.iter().filter(|key| !is_firm(key, keys)).map(|key| key.slot).collect();
        let scope = if others.len() < set.len() { Scope::Firm } else { Scope::Anywhere };
        (Clustering { scope, is_intersection: set.len() > 1 }, others)
    });
    let (clusterings, slots) = clusterings.unzip();
    Ok((Errors::Clustered(clusterings), slots))
}

/// Dummies cannot stand beside absorbed effects, so `effects` are absorbed with them.
pub(super) fn resolve_absorb(
    section: &ModelSection,
    builder: &mut Builder<'_, '_>,
    effects: &[String],
    clusters: &[Named],
) -> Result<Option<Absorb>> {
    let keys = builder.names.keys;
    let mut absorb = Absorb::default();
    for entry in section.absorb.iter().flatten() {
        let mut texts = Vec::new();
        for text in entry.all() {
            let is_whole = text.contains('(') || builder.names.is_known(text)?;
            let parts = text.split(|c| !is_whole && INTERACTIONS.contains(&c));
            texts.extend(parts.map(|part| part.trim().to_string()));
        }
        match &builder.keys("absorb", &texts)?[..] {
            [] => {}
            [only] if is_firm(only, &keys) => absorb.firm = true,
            factor => drop(push_new(&mut absorb.factors, names_of(factor))),
        }
    }
    if !absorb.firm && absorb.factors.is_empty() {
        return Ok(None);
    }
    for effect in effects {
        push_new(&mut absorb.factors, vec![effect.clone()]);
    }
    absorb.clustered_by_firm = clusters.iter().any(|key| is_firm(key, &keys));
    absorb.cluster_keys =
        clusters.iter().filter(|key| !is_firm(key, &keys)).map(|key| key.name.clone()).collect();
    Ok(Some(absorb))
}
