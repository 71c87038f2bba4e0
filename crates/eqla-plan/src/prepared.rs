//! The variables whose value in a row depends on other firms' rows.

use eqla_moments::Totals;
use serde::{Deserialize, Serialize};

use crate::slot::Slot;

/// A variable that is made of the values in a row's group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Preparation {
    /// Its text, as written.
    pub text: String,
    /// What is done to the values.
    pub treatment: Treatment,
    /// The slot whose values they are.
    pub of: Slot,
    /// The keys of the groups that it is done within.
    pub by: Vec<Slot>,
    /// The slot that takes the result.
    pub into: Slot,
    /// One more than that of any preparation or estimate that it reads.
    pub round: usize,
}

impl Preparation {
    /// The slots that it reads.
    pub fn reads(&self) -> impl Iterator<Item = Slot> + '_ {
        self.by.iter().copied().chain([self.of])
    }

    /// Whether rows can lose their value by it, which the funnel counts.
    pub fn truncates(&self) -> bool {
        matches!(self.treatment, Treatment::Truncate(..))
    }
}

/// What a preparation does to its values. Bounds are percentiles, from 0 to 100.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Treatment {
    /// Values beyond the bounds become the bounds.
    Winsorise(f64, f64),
    /// Values beyond the bounds become missing.
    Truncate(f64, f64),
    /// A value's rank, from 0 to 1.
    Rank,
    /// The number, from 1, of a value's group among so many quantile groups.
    QuantileGroup(u16),
    /// The group's mean.
    Mean,
    /// The sum of its values.
    Sum,
    /// Their number.
    Count,
    /// Their standard deviation.
    StdDev,
    /// The least.
    Min,
    /// The greatest.
    Max,
    /// A percentile of them.
    Percentile(f64),
}

impl Treatment {
    /// The percentiles that it needs of each group, rising.
    pub fn percents(self) -> Vec<f64> {
        match self {
            Self::Winsorise(low, high) | Self::Truncate(low, high) => vec![low, high],
            Self::Percentile(percent) => vec![percent],
            Self::QuantileGroup(groups) => {
                (1..groups).map(|at| 100.0 * f64::from(at) / f64::from(groups)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether a row gets its group's result even if it has no value of its own.
    pub fn fills_group(self) -> bool {
        matches!(
            self,
            Self::Sum | Self::Count | Self::StdDev | Self::Min | Self::Max | Self::Percentile(_)
        )
    }

    /// The result for a `value`, given its group's percentiles or statistic as `marks`. NaN is missing.
    #[inline]
    pub fn apply(self, value: f64, marks: &[f64]) -> f64 {
        match self {
            _ if marks[0].is_nan() || (value.is_nan() && !self.fills_group()) => f64::NAN,
            Self::Winsorise(..) => value.max(marks[0]).min(marks[1]),
            Self::Truncate(..) if (marks[0]..=marks[1]).contains(&value) => value,
            Self::Truncate(..) => f64::NAN,
            Self::QuantileGroup(_) => {
                1.0 + marks.partition_point(|&cut_off| cut_off < value) as f64
            }
            _ => marks[0],
        }
    }

    /// A group's one mark, if it needs no percentile.
    pub fn statistic(self, totals: &Totals) -> f64 {
        let found = match self {
            Self::Sum => totals.sum(),
            Self::Count => Some(totals.count() as f64),
            Self::StdDev => totals.std_dev(),
            Self::Min => totals.range().map(|(least, _)| least),
            Self::Max => totals.range().map(|(_, most)| most),
            _ => totals.mean.value(),
        };
        found.filter(|value| value.is_finite()).unwrap_or(f64::NAN)
    }
}

/// A variable that is a result of the fit of a row's own group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Estimate {
    /// Its text, as written.
    pub text: String,
    /// The position of the model.
    pub model: usize,
    /// That of the sweep among the model's.
    pub sweep: usize,
    /// That of the estimator.
    pub estimator: usize,
    /// That of the equation.
    pub equation: usize,
    /// What is taken from the fit.
    pub part: Estimated,
    /// For a coefficient the sweep's keys, and otherwise the outcome and then all else that the fit reads.
    pub reads: Vec<Slot>,
    /// The slot that takes the result.
    pub into: Slot,
    /// One more than that of any preparation or estimate that the model reads.
    pub round: usize,
}

/// What is taken from a fit.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Estimated {
    /// A row's residual.
    Residual,
    /// Its outcome less that.
    Fitted,
    /// The coefficient of this term.
    Coefficient(String),
    /// Zero, in just the rows that the model uses.
    InSample,
}
