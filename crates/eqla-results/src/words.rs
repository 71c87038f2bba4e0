//! The types that tables store as words.

use eqla_base::{Code, Severity};
use eqla_design::{CovarianceKind, Estimator, FitStatus, Method, R2Kind};
use eqla_ledger::Status;
use eqla_moments::Part;
use eqla_stats::{ARTIFICIAL_SERIES, SetShape, TestKind};

use crate::column::{Column, FromCell, Kind, ToCell, Value};

/// What became of an estimate, a fit or a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResultStatus {
    /// A result that was computed.
    Ok,
    /// Earlier terms span this one.
    Omitted,
    /// A result that was computed, though the model or another test rejects what it assumes.
    NotInterpretable,
    /// A result that could not be computed.
    Failed(FitStatus),
}

impl ResultStatus {
    /// The word by which it is stored.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Omitted => "omitted",
            Self::NotInterpretable => "not_interpretable",
            Self::Failed(status) => status.name(),
        }
    }

    /// The reason why it was not computed, if it was not.
    pub fn failure(self) -> Option<FitStatus> {
        if let Self::Failed(status) = self { Some(status) } else { None }
    }

    fn from_name(name: &str) -> Option<Self> {
        let mut own = [Self::Ok, Self::Omitted, Self::NotInterpretable].into_iter();
        own.find(|status| status.name() == name)
            .or_else(|| FitStatus::from_name(name).map(Self::Failed))
    }
}

/// The source of a row of estimates or residuals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FittedBy {
    /// One of the model's estimators.
    Estimator(Estimator),
    /// OLS of an endogenous variable on all the instruments.
    Unrestricted,
    /// Haus-C's artificial regression.
    Artificial,
}

impl FittedBy {
    /// A method without restrictions.
    pub fn plain(method: Method) -> Self {
        Self::Estimator(Estimator { method, restricted: false })
    }

    /// The word by which it is stored.
    pub fn name(self) -> &'static str {
        match self {
            Self::Estimator(estimator) => estimator.name(),
            Self::Unrestricted => "unrestricted",
            Self::Artificial => ARTIFICIAL_SERIES,
        }
    }

    /// The source that is stored as this word.
    pub fn from_name(name: &str) -> Option<Self> {
        let others =
            || [Self::Unrestricted, Self::Artificial].into_iter().find(|own| own.name() == name);
        Estimator::from_name(name).map(Self::Estimator).or_else(others)
    }
}

impl From<Estimator> for FittedBy {
    fn from(estimator: Estimator) -> Self {
        Self::Estimator(estimator)
    }
}

eqla_moments::named! {
    /// The kind of a fit's standard errors.
    pub enum StandardErrors {
        /// They assume constant variance and independent rows.
        Plain = "plain",
        /// They allow for any variance.
        Robust = "robust",
        /// They also allow for correlation within clusters.
        Clustered = "clustered",
        /// They allow for correlation between a firm's near years.
        NeweyWest = "newey_west",
        /// They allow for correlation between all firms' near years.
        DriscollKraay = "driscoll_kraay",
    }
}

impl From<&CovarianceKind> for StandardErrors {
    fn from(kind: &CovarianceKind) -> Self {
        match kind {
            CovarianceKind::Plain => Self::Plain,
            CovarianceKind::Robust => Self::Robust,
            CovarianceKind::Clustered(_) => Self::Clustered,
            CovarianceKind::Serial(..) if kind.sums_years() => Self::DriscollKraay,
            CovarianceKind::Serial(..) => Self::NeweyWest,
        }
    }
}

eqla_moments::named! {
    /// The distribution behind a fit's p-values.
    pub enum Distribution {
        /// Student's t.
        T = "t",
        /// The normal.
        Z = "z",
    }
}

eqla_moments::named! {
    /// What a correlation is of.
    pub enum CorrelationKind {
        /// The values.
        Pearson = "pearson",
        /// Their ranks.
        Spearman = "spearman",
    }
}

macro_rules! worded_cells {
    ($($type:ty),*) => {$(
        impl ToCell for $type {
            const KIND: Kind = Kind::Text;

            fn to_cell(&self) -> Value<'_> {
                Value::Text(self.name())
            }
        }

        impl FromCell<'_> for $type {
            fn from_cell(column: Column<'_>, row: usize) -> Option<Self> {
                Self::from_name(column.text(row)?)
            }
        }
    )*};
}

worded_cells!(
    CorrelationKind,
    ResultStatus,
    FittedBy,
    StandardErrors,
    Distribution,
    R2Kind,
    TestKind,
    SetShape,
    Part,
    Status,
    Code,
    Severity
);
