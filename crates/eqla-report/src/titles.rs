//! The words that name estimators, verdicts and settings for a reader.

use std::collections::BTreeSet;

use eqla_design::{Estimator, Method, R2Kind};
use eqla_results::Blanks;
use eqla_results::{FitRow, FittedBy, Manifest, StandardErrors};
use eqla_stats::Verdict;
use eqla_typeset::numbers::count;

/// An estimator as a paper heads a column.
pub(crate) fn estimator_title(fitted_by: FittedBy) -> String {
    let Estimator { method, restricted } = match fitted_by {
        FittedBy::Estimator(estimator) => estimator,
        FittedBy::Unrestricted => return "Unrestricted".to_string(),
        FittedBy::Artificial => return "Haus-C artificial".to_string(),
    };
    let method = match method {
        Method::HausC => "Haus-C".to_string(),
        _ => FittedBy::plain(method).name().to_uppercase(),
    };
    if restricted { format!("Restricted {method}") } else { method }
}

pub(crate) fn verdict_title(verdict: Option<Verdict>) -> &'static str {
    match verdict {
        Some(Verdict::PreferOls) => "prefer OLS",
        Some(Verdict::PreferIv) => "prefer IV",
        Some(Verdict::Inconclusive) => "inconclusive",
        None => "none",
    }
}

pub(crate) fn r2_title(kind: R2Kind) -> &'static str {
    if kind == R2Kind::Centred { "overall" } else { kind.name() }
}

pub(crate) fn errors_title(kind: StandardErrors) -> &'static str {
    match kind {
        StandardErrors::NeweyWest => "Newey-West",
        StandardErrors::DriscollKraay => "Driscoll-Kraay",
        other => other.name(),
    }
}

/// Such as `1 lag` or `1 to 2 lags`, of some that rise.
pub(crate) fn lags_title(lags: &[u64]) -> String {
    match lags {
        [] => "lags by the number of years".to_string(),
        [1] => "1 lag".to_string(),
        [only] => format!("{only} lags"),
        [least, .., most] => format!("{least} to {most} lags"),
    }
}

pub(crate) fn in_words(name: &str) -> String {
    name.replace('_', " ")
}

/// Such as `firm, year`, from a setting that is one text or a list.
pub(crate) fn listed(setting: &serde_json::Value) -> String {
    match setting {
        serde_json::Value::Array(items) => items.iter().map(listed).collect::<Vec<_>>().join(", "),
        other => other.as_str().unwrap_or_default().to_string(),
    }
}

/// Such as `firm` and `industry#year`. Where the keys were not stored they are as the `setting` has them,
/// in which an inner list crosses its keys.
pub(crate) fn listed_keys(
    stored: Option<&Vec<String>>,
    setting: &serde_json::Value,
) -> Vec<String> {
    let written = || match setting.as_array() {
        Some(entries) => entries
            .iter()
            .map(|entry| {
                entry
                    .as_array()
                    .map_or(listed(entry), |keys| Vec::from_iter(keys.iter().map(listed)).join("#"))
            })
            .collect(),
        None => Vec::from_iter(setting.as_str().map(String::from)),
    };
    stored.cloned().unwrap_or_else(written)
}

/// What a table's foot says of a model's errors and effects. `shows_t` says whether the brackets hold t, if there are any.
pub(crate) fn method_note(
    manifest: &Manifest,
    model: &str,
    fits: &[FitRow],
    shows_t: Option<bool>,
) -> String {
    let (section, facts) = (manifest.section(model), manifest.model(model));
    let in_line = |keys: Vec<String>| keys.join(", ").replace('#', " x ");
    let lags = Vec::from_iter(BTreeSet::from_iter(fits.iter().filter_map(|fit| fit.lags)));
    let errors = match fits.iter().find_map(|fit| fit.errors).unwrap_or(StandardErrors::Plain) {
        StandardErrors::Plain => "Standard errors".to_string(),
        StandardErrors::Robust => "Robust standard errors".to_string(),
        StandardErrors::Clustered => format!(
            "Standard errors clustered by {}",
            in_line(listed_keys(facts.and_then(|own| own.cluster.as_ref()), &section["cluster"]))
        ),
        serial => format!("{} standard errors with {}", errors_title(serial), lags_title(&lags)),
    };
    let mut note = match shows_t {
        Some(false) => format!("{errors} in brackets."),
        Some(true) => format!("{errors} give the t statistics in brackets."),
        None => format!("{errors} give the stars."),
    };
    if let (Some(weights), Some(kind)) =
        (section["weights"].as_str(), section["weight_type"].as_str())
    {
        note += &format!(" Weighted by {weights} ({kind}).");
    }
    let (effects, absorbed) =
        (facts.map(|own| &own.effects), facts.and_then(|own| own.absorbed.as_ref()));
    for (stored, key, words) in
        [(effects, "effects", "Effects, not shown"), (absorbed, "absorb", "Absorbed")]
    {
        let keys = in_line(listed_keys(stored, &section[key]));
        note.extend((!keys.is_empty()).then(|| format!(" {words}: {keys}.")));
    }
    note
}

/// What was blank in the most rows, under labels.
pub(crate) fn blank_lines(blanks: &Blanks) -> impl Iterator<Item = (&'static str, String)> {
    const NAMED: usize = 6;
    let lists = [("missing", &blanks.missing), ("filled in", &blanks.filled)];
    lists.into_iter().filter(|(_, counts)| !counts.is_empty()).map(|(label, counts)| {
        let named =
            counts.iter().take(NAMED).map(|(name, &rows)| format!("{} in {name}", count(rows)));
        let rest =
            (counts.len() > NAMED).then(|| format!("and in {} others", counts.len() - NAMED));
        (label, Vec::from_iter(named.chain(rest)).join(", "))
    })
}
