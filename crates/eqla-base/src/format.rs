//! How a source is to be read, where the file itself does not settle it.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A Stata variable's value labels are the column of its name and this.
pub const LABEL_SUFFIX: &str = "_label";

/// The `format` keys of an input or a lookup. Whatever is not set is found from the file.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct FormatSection {
    /// The text's encoding.
    pub encoding: Option<String>,
    /// What separates the cells of a row.
    pub separator: Option<String>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// The way in which dates are written.
    pub dates: Option<Dates>,
    /// The row that holds the columns' names, counted from one.
    pub header_row: Option<u64>,
    /// The rows of labels or units between the header and the data.
    pub label_rows: Option<usize>,
    /// The sheet of a workbook, or one of the tables of an R or SAS transport file.
    pub sheet: Option<String>,
    /// Further words that mean missing.
    pub missing: Option<Vec<String>>,
}

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub enum Decimal {
    /// A point, as in 1,234.5.
    #[serde(rename = ".")]
    Point,
    /// A comma, as in 1.234,5.
    #[serde(rename = ",")]
    Comma,
}

/// A way of writing dates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Dates {
    /// Day, month, year.
    Dmy,
    /// Month, day, year.
    Mdy,
    /// Year, month, day.
    Ymd,
    /// Days as spreadsheets count them.
    Excel,
    /// Days from 1960, as SAS counts them too.
    Stata,
}

impl Dates {
    /// Its word in a pipeline file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dmy => "dmy",
            Self::Mdy => "mdy",
            Self::Ymd => "ymd",
            Self::Excel => "excel",
            Self::Stata => "stata",
        }
    }
}

/// How a row for each item becomes a column for each item.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Pivot {
    /// The column that names the items.
    pub names: String,
    /// The column of their values.
    pub values: String,
    /// The columns that tell the new rows apart. All the others, if none are listed.
    #[serde(default)]
    pub keys: Vec<String>,
}

/// The columns to make of the SEC's figures, each with its XBRL tags, the best first.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tags {
    /// The amounts of a whole year.
    pub flows: BTreeMap<String, Vec<String>>,
    /// The amounts at its end.
    pub balances: BTreeMap<String, Vec<String>>,
}

/// The input, or one of its lookups.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    /// Its path, pattern or URL.
    pub path: &'a str,
    /// Its table, if it is a database.
    pub table: Option<&'a str>,
    /// The query that gives its rows, if it is a database.
    pub query: Option<&'a str>,
    /// Its version, if it is a Delta table and the latest is not meant.
    pub version: Option<u64>,
    /// Its `format` keys.
    pub format: &'a FormatSection,
    /// The pattern of its columns' names, if those hold the years.
    pub unpivot: Option<&'a str>,
    /// Its `pivot`, which follows any `unpivot`.
    pub pivot: Option<&'a Pivot>,
    /// Its tags, if it is the SEC's data sets.
    pub tags: Option<&'a Tags>,
}
