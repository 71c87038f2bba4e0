//! How a source is to be read, where the file itself does not settle it.

use serde::{Deserialize, Serialize};

/// A Stata variable's value labels are the column of its name and this.
pub const LABEL_SUFFIX: &str = "_label";

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct FormatSection {
    pub encoding: Option<String>,
    pub separator: Option<String>,
    pub decimal: Option<Decimal>,
    pub dates: Option<Dates>,
    pub header_row: Option<u64>,
    pub sheet: Option<String>,
    pub missing: Option<Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub enum Decimal {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Dates {
    Dmy,
    Mdy,
    Ymd,
    /// Days as spreadsheets count them.
    Excel,
    /// Days from 1960, as SAS counts them too.
    Stata,
}

/// The input, or one of its lookups.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    pub path: &'a str,
    pub table: Option<&'a str>,
    pub query: Option<&'a str>,
    pub format: &'a FormatSection,
}
