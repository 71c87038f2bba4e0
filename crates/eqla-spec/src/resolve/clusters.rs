//! A model's `errors`, `cluster` and `absorb`.

use eqla_base::{Error, Result};
use eqla_design::{Absorb, ClusterKey, CovarianceKind};
use eqla_moments::rows::{Clustering, Scope};

use super::builder::Builder;
use super::lists::{names_of, push_new};
use crate::file::{ErrorsSetting, ModelSection, OneOrMore};
use crate::plan::{Keys, Named};
use crate::slot::Slot;

/// Only in a panel do a firm's rows arrive together.
fn is_firm(key: &Named, keys: &Keys) -> bool {
    keys.panel().is_some_and(|(firm, _)| firm == key.slot)
}

/// The keys to cluster by, each as the parts that it crosses.
pub(super) fn resolve_clusters(
    section: &mut ModelSection,
    builder: &mut Builder<'_, '_>,
) -> Result<Vec<Vec<Named>>> {
    let Some(written) = &mut section.cluster else { return Ok(Vec::new()) };
    let mut texts = written.all().to_vec();
    let clusters = builder.crossed_keys("cluster", &mut texts)?;
    if texts != written.all() {
        *written = OneOrMore::More(texts);
    }
    Ok(clusters)
}

/// Also gives, for each clustering, the slots besides the firm that tell its clusters apart.
pub(super) fn resolve_errors(
    section: &ModelSection,
    clusters: &[Vec<Named>],
    keys: &Keys,
) -> Result<(CovarianceKind, Vec<Vec<Slot>>)> {
    let sets: Vec<&[Vec<Named>]> = match (clusters.len(), section.errors) {
        (0, Some(ErrorsSetting::Robust)) => return Ok((CovarianceKind::Robust, vec![Vec::new()])),
        (0, _) => return Ok((CovarianceKind::Plain, Vec::new())),
        (_, Some(ErrorsSetting::Plain)) => {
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
        let parts = set.concat();
        let others: Vec<Slot> =
            parts.iter().filter(|key| !is_firm(key, keys)).map(|key| key.slot).collect();
        let scope = if others.len() < parts.len() { Scope::Firm } else { Scope::Anywhere };
        (Clustering { scope, is_intersection: set.len() > 1 }, others)
    });
    let (clusterings, slots) = clusterings.unzip();
    Ok((CovarianceKind::Clustered(clusterings), slots))
}

/// Dummies cannot stand beside absorbed effects, so `effects` are absorbed with them.
pub(super) fn resolve_absorb(
    section: &mut ModelSection,
    builder: &mut Builder<'_, '_>,
    effects: &[Vec<String>],
    clusters: &[Vec<Named>],
) -> Result<Option<Absorb>> {
    let keys = builder.names.keys;
    let mut absorb = Absorb::default();
    let mut factors = Vec::new();
    if let Some(entries) = &mut section.absorb {
        for entry in std::mem::take(entries) {
            let mut texts = entry.all().to_vec();
            let listed = builder.crossed_keys("absorb", &mut texts)?;
            match (texts == entry.all(), entry.all().len()) {
                (true, _) => {
                    factors.push(builder.keys("absorb", &texts)?);
                    entries.push(entry);
                }
                (false, 1) => {
                    factors.extend(listed);
                    entries.extend(texts.into_iter().map(OneOrMore::One));
                }
                (false, _) => {
                    return Err(Error::pipeline("an inner list crosses its keys, and `+` lists them")
                        .at(builder.place("absorb"))
                        .help("write each effect by itself, as in  absorb = [\"firm\", \"industry#year\"]"));
                }
            }
        }
    }
    for factor in factors {
        match &factor[..] {
            [] => {}
            [only] if is_firm(only, &keys) => absorb.firm = true,
            factor => drop(push_new(&mut absorb.factors, names_of(factor))),
        }
    }
    if !absorb.firm && absorb.factors.is_empty() {
        return Ok(None);
    }
    for effect in effects {
        push_new(&mut absorb.factors, effect.clone());
    }
    for parts in clusters {
        let (firm, others): (Vec<Named>, Vec<Named>) =
            parts.iter().cloned().partition(|key| is_firm(key, &keys));
        absorb.clusters.push(ClusterKey { firm: !firm.is_empty(), others: names_of(&others) });
    }
    Ok(Some(absorb))
}
