//! The words that name estimators, verdicts and settings for a reader.

use eqla_design::{Estimator, Method};
use eqla_results::{FitRow, FittedBy, StandardErrors};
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

/// What a table's foot says of a model's errors and effects.
pub(crate) fn method_note(section: &serde_json::Value, fits: &[FitRow]) -> String {
    let is_robust =
        fits.iter().any(|fit| fit.errors.is_some_and(|kind| kind != StandardErrors::Plain));
    let mut note = match listed(&section["cluster"]) {
        keys if !keys.is_empty() => format!("Standard errors clustered by {keys} in brackets."),
        _ if is_robust => "Robust standard errors in brackets.".to_string(),
        _ => "Standard errors in brackets.".to_string(),
    };
    for (key, words) in [("effects", "Effects, not shown"), ("absorb", "Absorbed")] {
        let keys = listed(&section[key]);
        note.extend((!keys.is_empty()).then(|| format!(" {words}: {keys}.")));
    }
    note
}
