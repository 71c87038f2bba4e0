//! The words that name estimators, verdicts and settings for a reader.

use std::collections::BTreeSet;

use eqla_design::{Estimator, Method, R2Kind};
use eqla_results::{FitRow, FittedBy, Manifest, StandardErrors};
use eqla_stats::Verdict;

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

/// Such as `firm, industry x year`. Where the keys were not stored they are as the `setting` has them,
/// in which an inner list crosses its keys.
fn listed_keys(stored: Option<&Vec<String>>, setting: &serde_json::Value) -> String {
    let written = || match setting.as_array() {
        Some(entries) => entries
            .iter()
            .map(|entry| {
                entry
                    .as_array()
                    .map_or(listed(entry), |keys| Vec::from_iter(keys.iter().map(listed)).join("#"))
            })
            .collect(),
        None => vec![listed(setting)],
    };
    stored.cloned().unwrap_or_else(written).join(", ").replace('#', " x ")
}

/// What a table's foot says of a model's errors and effects.
pub(crate) fn method_note(manifest: &Manifest, model: &str, fits: &[FitRow]) -> String {
    let (section, facts) = (manifest.section(model), manifest.model(model));
    let is_robust =
        fits.iter().any(|fit| fit.errors.is_some_and(|kind| kind != StandardErrors::Plain));
    let lags = Vec::from_iter(BTreeSet::from_iter(fits.iter().filter_map(|fit| fit.lags)));
    let serial = fits.iter().find_map(|fit| fit.errors).filter(|_| !lags.is_empty());
    let mut note =
        match listed_keys(facts.and_then(|own| own.cluster.as_ref()), &section["cluster"]) {
            _ if serial.is_some() => format!(
                "{} standard errors, with {}, in brackets.",
                serial.map_or("", errors_title),
                lags_title(&lags)
            ),
            keys if !keys.is_empty() => format!("Standard errors clustered by {keys} in brackets."),
            _ if is_robust => "Robust standard errors in brackets.".to_string(),
            _ => "Standard errors in brackets.".to_string(),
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
        let keys = listed_keys(stored, &section[key]);
        note.extend((!keys.is_empty()).then(|| format!(" {words}: {keys}.")));
    }
    note
}
