//! One run from start to finish: plan, scan, solve, publish.

pub(crate) mod checked;
pub(crate) mod observer;
pub(crate) mod publish;
mod refit;
mod run;
pub(crate) mod settings;
pub(crate) mod shapes;
mod timings;
pub(crate) mod trial;

use eqla_base::Result;

use self::observer::{Observer, Silent};
use self::settings::{Job, Outcome, output};
use crate::runtime::block_on;

impl Job {
    /// Runs the pipeline on threads of its own, and returns the path of the new run folder.
    pub fn run(&self) -> Result<String> {
        let (Outcome::Published(folder) | Outcome::Unchanged(folder)) =
            self.run_observed(&Silent)?;
        Ok(folder)
    }

    pub(crate) fn run_observed(&self, observer: &dyn Observer) -> Result<Outcome> {
        let mut unfinished = None;
        let slot = &mut unfinished;
        let outcome = block_on(
            if self.is_slight() { 0 } else { self.resources.threads },
            move || async move {
                match &self.refits {
                    Some(from) => self.run_from_moments(from, slot, observer).await,
                    None => self.run_from_rows(slot, observer).await,
                }
            },
        );
        // Only now has every task stopped writing. The run's own error matters more than one here.
        if let Some(folder) = unfinished.filter(|_| !self.is_unpublished) {
            let _ = block_on(1, || async { folder.discard(&output(&self.out)?.1).await });
        }
        outcome
    }
}
