//! What of a run is shown, and under what names.

use eqla_base::{Error, Result};
use eqla_formula::outside_brackets;
use eqla_results::{FittedBy, Manifest};
use indexmap::IndexMap;

/// The user's choices. An empty list chooses everything.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The models or describes, in order.
    pub models: Vec<String>,
    /// The estimators, in order.
    pub estimators: Vec<String>,
    /// The terms or variables, in order.
    pub terms: Vec<String>,
    /// The terms or variables to leave out.
    pub dropped: Vec<String>,
    /// Labels that take the place of the pipeline's.
    pub labels: Vec<(String, String)>,
}

/// The same for `a:b` and `b:a`.
pub(crate) fn identity(term: &str) -> Vec<&str> {
    let mut parts = outside_brackets(term, &[':']);
    parts.sort_unstable();
    parts
}

/// Whether a user who wrote `chosen` meant this term. `factor(g)` stands for all of g's levels.
fn is_meant(chosen: &str, term: &str) -> bool {
    let (chosen, parts) = (identity(chosen), identity(term));
    let is_level = |written: &str, part: &str| {
        let key = written.strip_prefix("factor(").and_then(|rest| rest.strip_suffix(')'));
        key.and_then(|key| part.strip_prefix(key)).is_some_and(|rest| rest.starts_with('='))
    };
    chosen.len() == parts.len()
        && chosen
            .iter()
            .all(|written| parts.iter().any(|part| written == part || is_level(written, part)))
}

/// Those of the `known` that are `chosen`, in that order.
fn pick<T: Clone>(chosen: &[String], known: &[T], is_it: impl Fn(&str, &T) -> bool) -> Vec<T> {
    let mut positions = Vec::new();
    for name in chosen {
        positions.extend(
            (0..known.len())
                .filter(|&at| is_it(name, &known[at]) && !positions.contains(&at))
                .collect::<Vec<_>>(),
        );
    }
    if chosen.is_empty() {
        known.to_vec()
    } else {
        positions.into_iter().map(|at| known[at].clone()).collect()
    }
}

fn require_known(
    chosen: &[String],
    known: &[&str],
    (what, flag): (&str, &str),
    is_it: impl Fn(&str, &str) -> bool,
) -> Result<()> {
    let Some(unknown) = chosen.iter().find(|name| !known.iter().any(|own| is_it(name, own))) else {
        return Ok(());
    };
    Err(Error::pipeline(format!("the run has no {what} `{unknown}`"))
        .at(flag)
        .suggest(unknown, known)
        .help("it has none"))
}

impl Selection {
    /// The chosen ones of the run's models, or of its describes.
    pub(crate) fn names<'a>(&self, what: &str, known: Vec<&'a str>) -> Result<Vec<&'a str>> {
        require_known(&self.models, &known, (what, "--model"), |chosen, own| chosen == own)?;
        Ok(pick(&self.models, &known, |chosen, own| chosen == *own))
    }

    pub(crate) fn require_estimators(&self, known: &[&str]) -> Result<()> {
        require_known(
            &self.estimators,
            known,
            ("estimator", "--estimator"),
            str::eq_ignore_ascii_case,
        )
    }

    pub(crate) fn require_terms(&self, known: &[&str]) -> Result<()> {
        require_known(&self.terms, known, ("term", "--term"), is_meant)?;
        require_known(&self.dropped, known, ("term", "--drop"), is_meant)
    }

    pub(crate) fn estimators_among(
        &self,
        known: impl IntoIterator<Item = FittedBy>,
    ) -> Vec<FittedBy> {
        pick(&self.estimators, &Vec::from_iter(known), |chosen, own| {
            chosen.eq_ignore_ascii_case(own.name())
        })
    }

    pub(crate) fn terms_among<'a>(&self, known: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
        let mut terms =
            pick(&self.terms, &Vec::from_iter(known), |chosen, own| is_meant(chosen, own));
        terms.retain(|term| !self.dropped.iter().any(|chosen| is_meant(chosen, term)));
        terms
    }
}

/// The words that stand for names in a paper.
#[derive(Default)]
pub(crate) struct Labels(IndexMap<String, String>);

impl Labels {
    pub fn new(manifest: &Manifest, selection: &Selection) -> Self {
        let stored = manifest.pipeline["labels"].as_object().into_iter().flatten();
        let stored =
            stored.filter_map(|(name, label)| Some((name.clone(), label.as_str()?.to_string())));
        Self(stored.chain(selection.labels.iter().cloned()).collect())
    }

    /// Its own label, or one made of those of its parts, or else the name itself.
    pub fn of(&self, name: &str) -> String {
        self.made(name).unwrap_or_else(|| name.to_string())
    }

    fn made(&self, name: &str) -> Option<String> {
        if let Some((_, label)) = self.0.iter().find(|(own, _)| identity(own) == identity(name)) {
            return Some(label.clone());
        }
        let parts = outside_brackets(name, &[':']);
        if parts.len() > 1 {
            let is_labelled = parts.iter().any(|part| self.made(part).is_some());
            return is_labelled
                .then(|| Vec::from_iter(parts.iter().map(|part| self.of(part))).join(" \u{d7} "));
        }
        let within = |call: &str| self.made(name.strip_prefix(call)?.strip_suffix(')')?);
        let level = name
            .split_once('=')
            .and_then(|(key, level)| Some(format!("{} = {level}", self.0.get(key)?)));
        level
            .or_else(|| within("w(").map(|label| format!("w({label})")))
            .or_else(|| within("lag(").map(|label| format!("{label}, lagged")))
            .or_else(|| {
                let (of, years) = name.strip_prefix("lag(")?.strip_suffix(')')?.rsplit_once(',')?;
                Some(format!("{}, lag {}", self.made(of)?, years.trim().parse::<u32>().ok()?))
            })
    }
}
