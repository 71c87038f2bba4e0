//! What a job tells whoever is watching it.

use eqla_base::{Notice, Result};
use eqla_results::{Findings, Manifest, Run};
use eqla_spec::Catalog;
use eqla_spec::plan::Plan;
use eqla_warehouse::{Loaded, Target};

/// What a job has to tell along the way.
pub(crate) trait Observer: Sync {
    fn warn(&self, warning: &str);
    /// Says at once what the run's notices will say again at its end.
    fn warn_of(&self, notices: &[Notice]) {
        notices
            .iter()
            .filter(|notice| notice.severity == eqla_base::Severity::Warning)
            .for_each(|notice| self.warn(&notice.to_string()));
    }
    fn scanned(&self, _findings: &Findings, _catalog: &Catalog) {}
    /// The run's tables are written, and fetched.
    fn solved(&self, _plan: &Plan, _run: &Run) -> Result<()> {
        Ok(())
    }
    /// The run is whole, though it may not be published.
    fn ended(&self, _manifest: &Manifest) {}
    /// `None` if there was nothing to do.
    fn loaded(&self, _target: &Target, _loaded: Option<&Loaded>) {}
}

pub(super) struct Silent;

impl Observer for Silent {
    fn warn(&self, warning: &str) {
        tracing::warn!("{warning}");
    }
}
