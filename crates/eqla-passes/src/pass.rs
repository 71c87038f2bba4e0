//! One reading of the rows.

use std::sync::Arc;

use eqla_base::Stoppable;
use eqla_panel::{KeptRows, PassRequest, TaskFindings};
use eqla_results::{ADJUSTED, PANEL, RESIDUALS};
use eqla_spec::plan::Preparation;

/// One reading of the rows, as the schedule asks for it.
#[derive(Clone, Debug)]
pub struct Pass {
    /// Why it is made.
    pub purpose: Purpose,
    /// The rows that it reads.
    pub reads: Reads,
    /// What it wants of them.
    pub request: Arc<PassRequest>,
}

/// The reason for a pass. A run makes those that it needs in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The funnel, and the columns that later passes replay, if some variable is prepared.
    Deriving,
    /// The counts that narrow down percentiles, or the sums behind groups' statistics. It is repeated.
    CutOffs,
    /// One variable's values in order: for a rank, or for groups too many to count.
    Ordering,
    /// The levels of one model's categories.
    Levels,
    /// The moments of the models whose results others use.
    FirstStage,
    /// The sums that GMM's estimates come from, in those models.
    Weighting,
    /// Every other sample's moments, the cleaned panel, and all that is not yet counted. Every run makes it.
    Moments,
    /// The moments again, without the rows that are alone in an absorbed effect. It may be repeated.
    WithoutSingletons,
    /// A step in the search for absorbed effects that have too many cells. It is repeated.
    Effects,
    /// Precise moments, for the groups whose ordinary ones have too few digits.
    Digits,
    /// The sums behind robust errors and Pagan-Hall, and the residuals.
    Scores,
    /// The residuals of GMM, whose estimates come from those sums.
    LateResiduals,
    /// One model's residuals, matched and winsorised.
    Adjustment,
}

/// The rows that a pass reads.
#[derive(Clone, Debug)]
pub enum Reads {
    /// The input.
    Input,
    /// Rows that an earlier pass kept.
    Kept(Arc<KeptRows>),
    /// What a preparation makes of its values in kept rows, as a narrow table in order of part and row.
    Ordered(Arc<KeptRows>, Preparation),
    /// A narrow table of residuals, each with that of its match.
    Matched(Arc<KeptRows>),
}

impl Purpose {
    /// The folder within the run that it may write rows to.
    pub fn writes(self) -> Option<&'static str> {
        match self {
            Self::Moments => Some(PANEL),

            Self::Scores | Self::LateResiduals => Some(RESIDUALS),
            Self::Adjustment => Some(ADJUSTED),
            _ => None,
        }
    }

    /// The words that show it in progress.
    pub fn doing(self) -> &'static str {
        match self {
            Self::CutOffs => "finding cut-offs",
            Self::Deriving | Self::Moments => "reading",
            Self::Ordering => "ordering values",
            Self::Levels => "listing levels",
            Self::FirstStage | Self::Weighting => "reading for a first stage",
            Self::Effects => "absorbing effects",
            Self::WithoutSingletons => "dropping singletons",
            Self::Digits => "reading for more digits",
            Self::Scores | Self::LateResiduals => "reading for residuals",
            Self::Adjustment => "adjusting residuals",
        }
    }
}

/// A way to run passes.
pub trait RunPass {
    /// Runs a pass, and gives what each of its tasks found, in an order that does not depend on timing.
    fn run(&mut self, pass: Pass) -> impl Future<Output = Stoppable<Vec<TaskFindings>>>;
}
