//! The parts of the pipeline file that say what is written, and whether it is published.

use eqla_base::{Code, Error, Result};
use serde::{Deserialize, Serialize};

/// The `[output]` of a pipeline file.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct OutputSection {
    /// Whether the cleaned panel is written.
    pub panel: Option<bool>,
    /// Whether the page is written.
    pub report: Option<bool>,
    /// The keys that partition the panel.
    pub partition_by: Option<Vec<String>>,
    /// The formats of the result tables.
    pub formats: Option<Vec<TableFormat>>,
    /// The number of runs to keep.
    pub keep: Option<usize>,
    /// Whether files are flushed to disk before the run is published.
    pub sync: Option<bool>,
    /// The warehouse that each run is loaded into.
    pub postgres: Option<Warehouse>,
    /// The Delta tables that each run is loaded into.
    pub delta: Option<Lake>,
}

/// A format of the result tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TableFormat {
    /// Parquet, which is written whether it is listed or not.
    Parquet,
    /// CSV.
    Csv,
    /// Stata.
    Dta,
}

/// A schema in PostgreSQL that runs are loaded into.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Warehouse {
    /// The server's URL.
    pub url: String,
    /// The schema.
    #[serde(default = "Warehouse::usual_schema")]
    pub schema: String,
    /// The way in which a run takes the place of the one before.
    #[serde(default, skip_serializing_if = "LoadMode::is_usual")]
    pub mode: LoadMode,
}

/// A folder with a Delta table for each table of a run.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Lake {
    /// The folder's path or URL.
    pub path: String,
}

/// The way in which a warehouse's rows become a new run's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum LoadMode {
    /// All are deleted, and all are written.
    #[default]
    Replace,
    /// Only those that were added, changed or removed are written.
    Merge,
}

impl LoadMode {
    fn is_usual(&self) -> bool {
        *self == Self::default()
    }
}

impl Warehouse {
    /// The schema that is used if none is named.
    pub fn usual_schema() -> String {
        "eqla".to_string()
    }
}

/// The `[gates]` of a pipeline file: what a run must pass to be published.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Gates {
    /// The fewest usable rows.
    pub min_usable_rows: Option<u64>,
    /// The largest share of checked rows that may be unbalanced.
    pub max_unbalanced_share: Option<f64>,
    /// The largest fall in rows since the run before.
    pub max_row_fall: Option<f64>,
    /// The furthest that a coefficient may move from the run before.
    pub max_coefficient_move: Option<f64>,
    /// The codes of the warnings that fail a run.
    pub fail_on: Option<Vec<String>>,
}

pub(crate) fn check(output: &OutputSection, gates: &Gates) -> Result<()> {
    let shares = [
        ("max_unbalanced_share", gates.max_unbalanced_share),
        ("max_row_fall", gates.max_row_fall),
    ];
    for (key, share) in shares {
        if let Some(share) = share.filter(|share| !(0.0..=1.0).contains(share)) {
            let error =
                Error::pipeline(format!("{share} is not a share")).at(format!("gates.{key}"));
            return Err(error.help("give a number from 0 to 1, such as 0.05 for 5%"));
        }
    }
    if let Some(errors) =
        gates.max_coefficient_move.filter(|errors| !(errors.is_finite() && *errors >= 0.0))
    {
        let error = Error::pipeline(format!("{errors} is not a number of standard errors"));
        return Err(error.at("gates.max_coefficient_move").help("give zero or more, such as 3"));
    }
    if let Some(unknown) =
        gates.fail_on.iter().flatten().find(|name| Code::from_name(name).is_none())
    {
        let known = Vec::from_iter(Code::ALL.iter().map(|code| code.name()));
        return Err(Error::pipeline(format!("no notice has the code `{unknown}`"))
            .at("gates.fail_on")
            .suggest(unknown, &known));
    }
    if output.keep == Some(0) {
        let error = Error::pipeline("the latest run is always kept").at("output.keep");
        return Err(error.help("give 1 or more, or remove the key to keep every run"));
    }
    Ok(())
}
