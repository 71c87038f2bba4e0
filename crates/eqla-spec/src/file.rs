//! The pipeline file as it was typed. Nothing here has been checked against an input.

use std::path::Path;

use eqla_base::composed;
use eqla_base::format::{FormatSection, Pivot, Source, Tags};
use eqla_design::{Divisor, Indicators, Weighting};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::publishing::{Gates, OutputSection};

/// A pipeline file, as it is written.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct PipelineFile {
    pub(crate) version: i64,
    /// Its `[input]`.
    #[serde(default)]
    pub input: InputSection,
    #[serde(default)]
    pub(crate) keys: KeysSection,
    #[serde(default)]
    pub(crate) items: IndexMap<String, Expression>,
    #[serde(default)]
    pub(crate) variables: IndexMap<String, Expression>,
    #[serde(default)]
    pub(crate) screen: ScreenSection,
    #[serde(default, rename = "model")]
    pub(crate) models: Vec<ModelSection>,
    #[serde(default, rename = "describe", skip_serializing_if = "Vec::is_empty")]
    pub(crate) describes: Vec<DescribeSection>,
    #[serde(default)]
    pub(crate) labels: IndexMap<String, String>,
    /// Its `[gates]`.
    #[serde(default)]
    pub gates: Gates,
    /// Its `[output]`.
    #[serde(default)]
    pub output: OutputSection,
    /// Each source's settings before paths were completed or replaced, for `eqla refit` to compare.
    #[serde(skip)]
    pub sources_as_typed: Vec<String>,
    /// Whether its vendor's preset means what it did in the first release, for refitting a run of that.
    #[serde(skip)]
    pub is_first_release: bool,
}

impl PipelineFile {
    /// Whether it fits or describes anything.
    pub fn has_results(&self) -> bool {
        !self.models.is_empty() || !self.describes.is_empty()
    }

    /// Has every model write its residuals.
    pub fn write_residuals(&mut self) {
        self.models.iter_mut().for_each(|model| model.residuals = Some(true));
    }
}

/// The `[input]` of a pipeline file.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct InputSection {
    /// The input's path, pattern or URL.
    pub path: Option<String>,
    pub(crate) table: Option<String>,
    pub(crate) query: Option<String>,
    version: Option<u64>,
    #[serde(default)]
    format: FormatSection,
    unpivot: Option<String>,
    pivot: Option<Pivot>,
    pub(crate) tags: Option<Tags>,
    #[serde(rename = "where")]
    pub(crate) filter: Option<String>,
    pub(crate) preset: Option<String>,
    pub(crate) preset_filter: Option<bool>,
    pub(crate) sic: Option<String>,
    pub(crate) exclude: Option<Vec<Exclusion>>,
    #[serde(default)]
    pub(crate) duplicates: Duplicates,
    #[serde(default, rename = "join")]
    pub(crate) joins: Vec<JoinSection>,
}

impl InputSection {
    /// The input, whose path is blank if none is given, and then each lookup.
    pub fn sources(&self) -> Vec<Source<'_>> {
        let (path, format) = (self.path.as_deref().unwrap_or_default(), &self.format);
        let own = Source {
            path,
            table: self.table.as_deref(),
            query: self.query.as_deref(),
            version: self.version,
            unpivot: self.unpivot.as_deref(),
            pivot: self.pivot.as_ref(),
            tags: self.tags.as_ref(),
            format,
        };
        let lookups = self.joins.iter().map(
            |JoinSection { path, table, query, version, format, unpivot, pivot, .. }| Source {
                path,
                table: table.as_deref(),
                query: query.as_deref(),
                version: *version,
                unpivot: unpivot.as_deref(),
                pivot: pivot.as_ref(),
                tags: None,
                format,
            },
        );
        [own].into_iter().chain(lookups).collect()
    }

    /// The input's `where`.
    pub fn filter(&self) -> Option<&str> {
        self.filter.as_deref()
    }

    /// A relative `path` starts at the current folder.
    pub fn replace_path(&mut self, path: &str) {
        self.path = Some(completed(path, Path::new("")));
    }
}

/// Absolute, so that a run's manifest says what was read wherever it is opened.
pub(crate) fn completed(path: &str, folder: &Path) -> String {
    if path.contains("://") {
        return path.to_string();
    }
    let joined = folder.join(if path.is_empty() { "." } else { path });
    let typed = std::path::absolute(&joined).unwrap_or(joined).to_string_lossy().into_owned();
    // An editor may have saved a name's accents in another form than the file system has them in.
    let other = composed(&typed);
    if !Path::new(&typed).exists() && Path::new(&*other).exists() {
        other.into_owned()
    } else {
        typed
    }
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Exclusion {
    Financials,
    Utilities,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Duplicates {
    #[default]
    Stop,
    Drop,
    KeepHighest(String),
    KeepLowest(String),
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct JoinSection {
    pub path: String,
    pub table: Option<String>,
    pub query: Option<String>,
    version: Option<u64>,
    #[serde(default)]
    format: FormatSection,
    unpivot: Option<String>,
    pivot: Option<Pivot>,
    pub on: JoinColumns,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(
    untagged,
    expecting = "expected a column, a list of columns, or { input_column = \"lookup_column\" }"
)]
pub(crate) enum JoinColumns {
    One(String),
    Shared(Vec<String>),
    Paired(IndexMap<String, String>),
}

impl JoinColumns {
    pub fn pairs(&self) -> Vec<(&str, &str)> {
        match self {
            Self::One(name) => vec![(name, name)],
            Self::Shared(names) => names.iter().map(|name| (&name[..], &name[..])).collect(),
            Self::Paired(pairs) => pairs.iter().map(|(a, b)| (&a[..], &b[..])).collect(),
        }
    }
}

/// SQL text. A bare TOML number is the constant that it looks like.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "expected a column name or SQL expression in quotes, or a number")]
pub(crate) enum Expression {
    Text(String),
    Number(f64),
}

impl Expression {
    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Number(number) => format!("{number:?}"),
        }
    }
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct KeysSection {
    pub firm: Option<String>,
    pub year: Option<String>,
    pub period_end: Option<String>,
    pub year_cutoff: Option<String>,
    pub jurisdiction: Option<String>,
    pub industry: Option<String>,
    pub currency: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ScreenSection {
    pub tolerance: Option<f64>,
}

/// Every key is optional, so that a preset can be one of these with the user's laid over it.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ModelSection {
    pub name: Option<String>,
    pub preset: Option<String>,
    pub equations: Option<IndexMap<String, String>>,
    pub endogenous: Option<Vec<String>>,
    pub instruments: Option<Vec<String>>,
    pub restrictions: Option<Vec<String>>,
    pub effects: Option<Vec<String>>,
    pub common_effects: Option<CommonEffects>,
    pub absorb: Option<Vec<OneOrMore>>,
    pub estimators: Option<Vec<String>>,
    pub by: Option<Sweeps>,
    pub min_rows: Option<u64>,
    #[serde(rename = "where")]
    pub filter: Option<String>,
    pub errors: Option<ErrorsSetting>,
    pub lags: Option<u32>,
    pub fama_macbeth_lags: Option<u32>,
    pub weights: Option<String>,
    pub weight_type: Option<Weighting>,
    pub cluster: Option<OneOrMore>,
    pub hypotheses: Option<Hypotheses>,
    pub pagan_hall: Option<PaganHall>,
    pub small: Option<bool>,
    pub divisor: Option<Divisor>,
    pub iterate: Option<bool>,
    pub audit: Option<bool>,
    pub residuals: Option<bool>,
    pub describe_residuals: Option<bool>,
    pub leave_one_out: Option<bool>,
    pub match_on: Option<String>,
    pub quality_years: Option<usize>,
    pub predict_with: Option<IndexMap<String, String>>,
    pub winsorise: Option<Winsorise>,
    pub drop: Option<IndexMap<String, String>>,
    // The accrual presets' options, which are used up when those are expanded.
    pub horizon: Option<String>,
    pub accruals: Option<String>,
    pub scale_q: Option<bool>,
    pub receivables: Option<String>,
    pub intercept: Option<bool>,
    pub ar_lags: Option<i64>,
}

/// Percentiles for the variables before the fit, and for the residuals after it.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Winsorise {
    pub before: Option<[f64; 2]>,
    pub after: Option<[f64; 2]>,
    /// Keys to group by, before the fit.
    pub by: Option<Vec<String>>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "expected text in quotes, or a list of such")]
pub(crate) enum OneOrMore {
    One(String),
    More(Vec<String>),
}

impl OneOrMore {
    pub fn all(&self) -> &[String] {
        match self {
            Self::One(text) => std::slice::from_ref(text),
            Self::More(texts) => texts,
        }
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "expected a list of hypotheses, or hypotheses.NAME = \"a.x = b.x\"")]
pub(crate) enum Hypotheses {
    Listed(Vec<OneOrMore>),
    Named(IndexMap<String, OneOrMore>),
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "expected true, false, \"levels\", \"squares\" or \"fitted\"")]
pub(crate) enum PaganHall {
    Wanted(bool),
    With(Indicators),
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "expected true, false or \"mirrored\"")]
pub(crate) enum CommonEffects {
    Tied(bool),
    Mirrored(Mirrored),
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Mirrored {
    Mirrored,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(
    untagged,
    expecting = "expected a list of sweeps, each a list of keys, such as [[], [\"industry\"]]"
)]
pub(crate) enum Sweeps {
    Lists(Vec<Vec<String>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ErrorsSetting {
    Plain,
    Robust,
    NeweyWest,
    DriscollKraay,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DescribeSection {
    pub name: Option<String>,
    pub variables: Option<Vec<String>>,
    pub sample: Option<String>,
    #[serde(rename = "where")]
    pub filter: Option<String>,
    pub by: Option<Sweeps>,
    pub correlations: Option<bool>,
}
