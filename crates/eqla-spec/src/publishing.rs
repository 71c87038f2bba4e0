//! The parts of the pipeline file that say what is written, and whether it is published.

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct OutputSection {
    pub panel: Option<bool>,
    pub report: Option<bool>,
    pub partition_by: Option<Vec<String>>,
    pub formats: Option<Vec<TableFormat>>,
    pub keep: Option<usize>,
    pub sync: Option<bool>,
    pub postgres: Option<Warehouse>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TableFormat {
    /// Written whether it is listed or not.
    Parquet,
    Csv,
    Dta,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Warehouse {
    pub url: String,
    #[serde(default = "Warehouse::usual_schema")]
    pub schema: String,
}

impl Warehouse {
    pub fn usual_schema() -> String {
        "eqla".to_string()
    }
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Gates {
    pub min_usable_rows: Option<u64>,
    pub max_unbalanced_share: Option<f64>,
    pub max_row_fall: Option<f64>,
    pub max_coefficient_move: Option<f64>,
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
    if output.keep == Some(0) {
        let error = Error::pipeline("the latest run is always kept").at("output.keep");
        return Err(error.help("give 1 or more, or remove the key to keep every run"));
    }
    Ok(())
}
