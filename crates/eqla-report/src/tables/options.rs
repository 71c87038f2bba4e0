//! What a table is asked to show.

use eqla_base::{Error, Result};
use eqla_results::Run;
use eqla_spec::plan::POOLED;
use eqla_typeset::numbers::{USUAL_STARS, star_legend, stars};

use crate::selection::{Labels, Selection};

eqla_moments::named! {
    /// What a table is of.
    pub enum TableKind {
        /// Estimates.
        Coefficients = "coefficients",
        /// The steps from the rows read to those used.
        Sample = "sample",
        /// Moments and percentiles.
        Descriptives = "descriptives",
        /// Pearson's below the diagonal, and Spearman's above.
        Correlations = "correlations",
        /// Test statistics.
        Tests = "tests",
        /// The first stages of instrumented models.
        FirstStage = "first_stage",
        /// The instrument audit.
        Audit = "audit",
        /// Mean coefficients across groups.
        Sweep = "sweep",
        /// The rows in each group of a sweep.
        Counts = "counts",
        /// The shape of the residuals.
        Residuals = "residuals",
    }
}

eqla_moments::named! {
    /// What stands in brackets under an estimate.
    pub enum Brackets {
        /// Its standard error.
        Errors = "errors",
        /// Its t or z statistic.
        T = "t",
        /// Nothing.
        None = "none",
    }
}

/// The choices for a table for a paper.
#[derive(Clone, Debug)]
pub struct TableOptions {
    /// What it is of.
    pub kind: TableKind,
    /// The models, estimators and terms.
    pub selection: Selection,
    /// Whether all the models are columns of one table.
    pub is_side_by_side: bool,
    /// The group. By default the pooled fit, or for descriptive statistics every group.
    pub group: Option<String>,
    /// By default t for a sweep or an audit, and otherwise errors.
    pub brackets: Option<Brackets>,
    /// The further rows of a table of estimates, or else the tests or statistics to show.
    pub stats: Vec<String>,
    /// The digits after the decimal point.
    pub digits: usize,
    /// The levels of p that earn a star each.
    pub stars: Vec<f64>,
}

impl TableOptions {
    /// The usual choices.
    pub fn of(kind: TableKind) -> Self {
        let (selection, group, brackets, stats) = Default::default();
        Self {
            kind,
            selection,
            is_side_by_side: false,
            group,
            brackets,
            stats,
            digits: 3,
            stars: USUAL_STARS.to_vec(),
        }
    }
}

/// A run, and how its tables are to look.
pub(super) struct Setting<'a> {
    pub run: &'a Run,
    pub options: &'a TableOptions,
    pub labels: Labels,
}

impl Setting<'_> {
    pub fn group(&self) -> &str {
        self.options.group.as_deref().unwrap_or(POOLED)
    }

    pub fn brackets(&self) -> Brackets {
        let is_t_usual = matches!(self.options.kind, TableKind::Sweep | TableKind::Audit);
        self.options.brackets.unwrap_or(if is_t_usual { Brackets::T } else { Brackets::Errors })
    }

    pub fn stars(&self, p: Option<f64>) -> String {
        stars(p, &self.options.stars)
    }

    /// A sentence, unless there are no stars.
    pub fn legend(&self) -> String {
        if self.options.stars.is_empty() {
            String::new()
        } else {
            format!("{}.", star_legend(&self.options.stars))
        }
    }

    /// A model's label, with the group unless that is all its rows.
    pub fn title(&self, model: &str) -> String {
        match self.group() {
            POOLED => self.labels.of(model),
            group => format!("{}, {group}", self.labels.of(model)),
        }
    }

    /// The stats that were chosen, as `read` knows them. `known` are the names to suggest.
    pub fn stats<T>(&self, known: &[&str], read: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
        let unknown = |name: &str| {
            Error::pipeline(format!("this kind of table has no statistic `{name}`"))
                .at("--stat")
                .suggest(name, known)
        };
        self.options.stats.iter().map(|name| read(name).ok_or_else(|| unknown(name))).collect()
    }
}

/// Those that are not empty, with spaces between them.
pub(super) fn sentences(all: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(all.into_iter().filter(|own| !own.is_empty())).join(" ")
}
