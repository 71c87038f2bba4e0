//! One reading of the rows.

use std::sync::Arc;

use eqla_panel::{PassRequest, Stoppable, TaskFindings};
use eqla_results::{ADJUSTED, PANEL, RESIDUALS};

/// One reading of the rows, as the schedule asks for it.
#[derive(Clone, Debug)]
pub struct Pass {
    /// Why it is made.
    pub purpose: Purpose,
    /// The rows that it reads, and what it wants of them.
    pub reads: Reads,
}

/// The reason for a pass. A run makes those that it needs in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The counts that narrow down the percentiles of `winsorise` and `truncate`. It is repeated.
    CutOffs,
    /// The funnel, the summaries, every sample's moments and the cleaned panel. Every run makes it.
    Moments,
    /// The moments again, without the rows that are alone in an absorbed effect. It may be repeated.
    WithoutSingletons,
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
    /// The input. The request says what is gathered, and [which slots](PassRequest::slots) are derived.
    Input(Arc<PassRequest>),
    /// The residuals that earlier passes wrote.
    Residuals {
        /// The position of the model whose they are.
        model: usize,
    },
}

impl Purpose {
    /// The folder within the run that it may write rows to.
    pub fn writes(self) -> Option<&'static str> {
        match self {
            Self::Moments => Some(PANEL),
            Self::CutOffs | Self::WithoutSingletons | Self::Digits => None,
            Self::Scores | Self::LateResiduals => Some(RESIDUALS),
            Self::Adjustment => Some(ADJUSTED),
        }
    }

    /// The words that show it in progress.
    pub fn doing(self) -> &'static str {
        match self {
            Self::CutOffs => "finding cut-offs",
            Self::Moments => "reading",
            Self::WithoutSingletons => "dropping singletons",
            Self::Digits => "reading for more digits",
            Self::Scores | Self::LateResiduals => "reading for residuals",
            Self::Adjustment => "adjusting residuals",
        }
    }

    pub(crate) fn over_input(self, request: &Arc<PassRequest>) -> Pass {
        Pass { purpose: self, reads: Reads::Input(request.clone()) }
    }
}

/// A way to run passes.
pub trait RunPass {
    /// Runs a pass, and gives what each of its tasks found, in an order that does not depend on timing.
    fn run(&mut self, pass: Pass) -> impl Future<Output = Stoppable<Vec<TaskFindings>>>;
}
