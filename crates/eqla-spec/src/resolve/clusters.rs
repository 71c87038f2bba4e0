//! A model's `errors`, `cluster` and `absorb`.

use std::collections::BTreeSet;

use eqla_base::{Error, Result};
use eqla_design::{Absorb, ClusterKey, CovarianceKind, Weighting};
use eqla_formula::without_absorbed;
use eqla_moments::rows::{Clustering, Scope};

use super::builder::Builder;
use super::lists::{names_of, push_new};
use crate::file::{ErrorsSetting, ModelSection, OneOrMore};
use crate::plan::Slot;
use crate::plan::{Keys, Named};

/// Only in a panel do a firm's rows arrive together.
fn is_firm(key: &Named, keys: &Keys) -> bool {
    keys.panel().is_some_and(|(firm, _)| firm == key.slot)
}

/// The keys to cluster by, each as the parts that it crosses.
pub(super) fn resolve_clusters(
    section: &mut ModelSection,
    builder: &mut Builder<'_, '_>,
) -> Result<Vec<Vec<Named>>> {
    if matches!(section.errors, Some(ErrorsSetting::NeweyWest | ErrorsSetting::DriscollKraay)) {
        return years_as_clusters(section, builder);
    }
    let Some(written) = &mut section.cluster else { return Ok(Vec::new()) };
    let mut texts = written.all().to_vec();
    let clusters = builder.crossed_keys("cluster", &mut texts)?;
    if texts != written.all() {
        *written = OneOrMore::More(texts);
    }
    Ok(clusters)
}

/// Driscoll and Kraay's errors cluster by year, and Newey and West's do not.
fn years_as_clusters(
    section: &ModelSection,
    builder: &mut Builder<'_, '_>,
) -> Result<Vec<Vec<Named>>> {
    if section.cluster.as_ref().is_some_and(|keys| !keys.all().is_empty()) {
        return Err(Error::pipeline(
            "errors that allow for correlation between years cannot be clustered too",
        )
        .help("remove `errors` or `cluster`"));
    }
    let Some(year) = builder.names.keys.year.map(|slot| Named::new("year", slot)) else {
        return Err(
            Error::pipeline("these errors need each row's year").help("set `year` under [keys]")
        );
    };
    push_new(&mut builder.keys, year.clone());
    Ok(Vec::from_iter((section.errors == Some(ErrorsSetting::DriscollKraay)).then_some(vec![year])))
}

/// The lags of Fama and MacBeth's errors, with the name by which a sweep knows the year.
pub(super) fn fama_macbeth(
    section: &ModelSection,
    sweeps: &[Vec<String>],
    builder: &Builder<'_, '_>,
) -> Result<Option<(String, u32)>> {
    let Some(lags) = section.fama_macbeth_lags else { return Ok(None) };
    let mut years = builder.keys.iter().filter(|key| Some(key.slot) == builder.names.keys.year);
    match years.find(|key| sweeps.contains(&vec![key.name.clone()])) {
        Some(year) => Ok(Some((year.name.clone(), lags.min(u32::MAX - 1)))),
        None => Err(Error::pipeline("fama_macbeth_lags needs a sweep by the year alone")
            .help("set  by = [[\"year\"]], and `year` under [keys]")),
    }
}

/// Also gives, for each clustering, the slots besides the firm that tell its clusters apart.
pub(super) fn resolve_errors(
    section: &ModelSection,
    clusters: &[Vec<Named>],
    keys: &Keys,
) -> Result<(CovarianceKind, Vec<Vec<Slot>>)> {
    let serial = |scope: Scope| {
        let years = Vec::from_iter(keys.year.filter(|_| scope != Scope::FirmWindows));
        Ok((
            CovarianceKind::Serial(Clustering { scope, is_intersection: false }, section.lags),
            vec![years],
        ))
    };
    let is_sampled = section.weight_type == Some(Weighting::Probability);
    let sets: Vec<&[Vec<Named>]> = match (clusters.len(), section.errors) {
        (_, Some(ErrorsSetting::DriscollKraay)) => return serial(Scope::YearWindows),
        (_, Some(ErrorsSetting::NeweyWest))
            if section.weight_type == Some(Weighting::Frequency) =>
        {
            return Err(Error::pipeline("Newey-West errors have no form for frequency weights, whose copies would repeat a firm-year")
                .help("set  weight_type = \"analytic\", or cluster by firm"));
        }
        (_, Some(ErrorsSetting::NeweyWest)) => {
            return serial(if keys.firm.is_some() {
                Scope::FirmWindows
            } else {
                Scope::SeriesWindows
            });
        }
        _ if section.lags.is_some() => {
            return Err(Error::pipeline(
                "`lags` applies only to errors = \"newey_west\" or \"driscoll_kraay\"",
            )
            .help("set one of those; for a sweep by year, write `fama_macbeth_lags`"));
        }
        (0, Some(ErrorsSetting::Plain)) if is_sampled => {
            return Err(Error::pipeline("probability weights need robust errors")
                .help("remove `errors`, or set  weight_type = \"analytic\""));
        }
        (0, None) if is_sampled => return Ok((CovarianceKind::Robust, vec![Vec::new()])),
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

/// Moves the effects after each equation's `|` to `absorb`.
pub(super) fn lift_absorbed(section: &mut ModelSection, builder: &Builder<'_, '_>) -> Result<()> {
    let mut all = Vec::new();
    for (name, text) in section.equations.iter_mut().flatten() {
        let (equation, effects) = without_absorbed(text)
            .map_err(|error| error.at(builder.place(&format!("equation {name}"))))?;
        let keys =
            effects.map(|text| builder.names.split_keys(text)).transpose()?.unwrap_or_default();
        push_new(&mut all, BTreeSet::from_iter(keys.iter().map(|parts| parts.join("#"))));
        if let Some(effects) =
            effects.filter(|_| all.len() == 1).map(|own| OneOrMore::One(own.to_string()))
        {
            let entries = section.absorb.get_or_insert_default();
            entries.extend(
                entries.iter().all(|known| known.all() != effects.all()).then_some(effects),
            );
        }
        *text = equation.to_string();
    }
    match all.len() {
        0 | 1 => Ok(()),
        _ => Err(Error::pipeline("its equations have different effects after `|`, and a system absorbs the same from all").help("list them once, under `absorb`")),
    }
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
