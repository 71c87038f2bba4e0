//! One model's fits in one group, read from a run's tables.

use eqla_publish::{Row, StoredRun};
use eqla_spec::Result;
use indexmap::{IndexMap, IndexSet};

pub(crate) const POOLED: &str = "pooled";

#[derive(Default)]
pub(crate) struct Group {
    pub fits: Vec<Fit>,
    /// Without the dummies.
    pub coefficients: Vec<Coefficient>,
    pub tests: Vec<Test>,
}

pub(crate) struct Fit {
    pub estimator: String,
    pub equation: String,
    pub n: u64,
    pub status: String,
    pub note: String,
    pub errors: String,
    pub r2: Option<f64>,
    pub rmse: Option<f64>,
    pub clusters: Option<f64>,
}

pub(crate) struct Coefficient {
    pub estimator: String,
    pub equation: String,
    pub term: String,
    /// `None` if it was omitted.
    pub estimate: Option<f64>,
    pub std_error: Option<f64>,
    pub p_value: Option<f64>,
    pub interval: Option<(f64, f64)>,
}

pub(crate) struct Test {
    pub estimator: String,
    pub equation: String,
    pub term: String,
    pub name: String,
    pub statistic: Option<f64>,
    pub std_error: Option<f64>,
    pub df: Vec<u64>,
    pub p_value: Option<f64>,
    pub status: String,
    pub note: String,
    pub focus: String,
}

impl Coefficient {
    pub fn read(row: Row<'_>) -> Self {
        let [estimator, equation, term] =
            ["estimator", "equation", "term"].map(|column| row.text(column).to_string());
        let [estimate, std_error, p_value, low, high] =
            ["estimate", "std_error", "p_value", "conf_low", "conf_high"]
                .map(|column| row.number(column));
        Self { estimator, equation, term, estimate, std_error, p_value, interval: low.zip(high) }
    }
}

impl Test {
    pub fn read(row: Row<'_>) -> Self {
        let texts = ["estimator", "equation", "term", "test", "status", "note", "focus"];
        let [estimator, equation, term, name, status, note, focus] =
            texts.map(|column| row.text(column).to_string());
        let [statistic, std_error, p_value] =
            ["statistic", "std_error", "p_value"].map(|column| row.number(column));
        let df = ["df1", "df2"]
            .into_iter()
            .filter_map(|column| row.number(column))
            .map(|df| df as u64)
            .collect();
        Self {
            estimator,
            equation,
            term,
            name,
            statistic,
            std_error,
            df,
            p_value,
            status,
            note,
            focus,
        }
    }

    pub fn says_weak(row: Row<'_>) -> bool {
        row.text("note").starts_with("weak: ")
            || (row.text("estimator") == "haus_c" && row.text("term") == "weak")
    }
}

/// By model, for the models that have this group.
pub(crate) fn read_group(run: &StoredRun, group: &str) -> Result<IndexMap<String, Group>> {
    let mut found: IndexMap<String, Group> = IndexMap::new();
    let mut each = |table: &str, add: &dyn Fn(&mut Group, Row<'_>)| {
        run.rows(table, |row| {
            if row.text("group") == group {
                add(found.entry(row.text("model").to_string()).or_default(), row);
            }
        })
    };
    each("fits", &|group, row| {
        let [estimator, equation, status, note, errors] =
            ["estimator", "equation", "status", "note", "errors"]
                .map(|column| row.text(column).to_string());
        let [r2, rmse, clusters] = ["r2", "rmse", "clusters"].map(|column| row.number(column));
        group.fits.push(Fit {
            estimator,
            equation,
            n: row.count("n"),
            status,
            note,
            errors,
            r2,
            rmse,
            clusters,
        });
    })?;
    each("coefficients", &|group, row| {
        let is_dummy = run
            .manifest
            .model(row.text("model"))
            .is_some_and(|model| model.is_dummy(row.text("term")));
        group.coefficients.extend((!is_dummy).then(|| Coefficient::read(row)));
    })?;
    each("tests", &|group, row| group.tests.push(Test::read(row)))?;
    Ok(found)
}

impl Group {
    pub fn estimators(&self) -> IndexSet<&str> {
        self.fits.iter().map(|fit| fit.estimator.as_str()).collect()
    }

    pub fn equations(&self) -> IndexSet<&str> {
        self.fits.iter().map(|fit| fit.equation.as_str()).collect()
    }

    pub fn terms(&self, equation: &str) -> IndexSet<&str> {
        self.coefficients
            .iter()
            .filter(|c| c.equation == equation)
            .map(|c| c.term.as_str())
            .collect()
    }

    pub fn fit(&self, estimator: &str, equation: &str) -> Option<&Fit> {
        self.fits.iter().find(|fit| fit.estimator == estimator && fit.equation == equation)
    }

    pub fn coefficient(&self, estimator: &str, equation: &str, term: &str) -> Option<&Coefficient> {
        self.coefficients
            .iter()
            .find(|c| c.term == term && c.estimator == estimator && c.equation == equation)
    }
}

/// As a paper heads a column.
pub(crate) fn estimator_title(name: &str) -> String {
    match name.strip_prefix("restricted_") {
        Some(method) => format!("Restricted {}", method.to_uppercase()),
        None if name.starts_with("haus_c") => name.replace("haus_c", "Haus-C").replace('_', " "),
        None => name.to_uppercase(),
    }
}

/// Such as `firm and year`, from a setting that is one text or a list.
pub(crate) fn listed(setting: &serde_json::Value) -> String {
    match setting {
        serde_json::Value::Array(items) => items.iter().map(listed).collect::<Vec<_>>().join(", "),
        other => other.as_str().unwrap_or_default().to_string(),
    }
}

/// A model's section of the resolved pipeline.
pub(crate) fn section<'a>(run: &'a StoredRun, model: &str) -> &'a serde_json::Value {
    let sections = run.manifest.pipeline["model"].as_array().into_iter().flatten();
    sections
        .into_iter()
        .find(|section| section["name"] == model)
        .unwrap_or(&serde_json::Value::Null)
}

/// What a table's foot says of a model's errors and effects.
pub(crate) fn method_note(section: &serde_json::Value, group: &Group) -> String {
    let is_robust = group.fits.iter().any(|fit| !["plain", ""].contains(&fit.errors.as_str()));
    let mut note = match listed(&section["cluster"]) {
        keys if !keys.is_empty() => format!("Standard errors clustered by {keys} in brackets."),
        _ if is_robust => "Robust standard errors in brackets.".to_string(),
        _ => "Standard errors in brackets.".to_string(),
    };
    for (key, words) in [("effects", "Effects, not shown"), ("absorb", "Absorbed")] {
        note.extend(
            Some(listed(&section[key]))
                .filter(|keys| !keys.is_empty())
                .map(|keys| format!(" {words}: {keys}.")),
        );
    }
    note
}
