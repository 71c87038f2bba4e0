//! All that is found in one group of a sweep.

use eqla_design::{Geometry, Outcome};
use eqla_moments::Label;

use crate::audit::Audit;
use crate::diagnostics::record::Test;
use crate::fit::{Fit, ReducedForm};

/// Every fit and test of one group.
#[derive(Clone, Debug)]
pub struct GroupFit {
    /// The lags of its errors, if they have any.
    pub lags: Option<u32>,
    /// Whether it lacks a category's usual base, and so measures from another.
    pub is_rebased: bool,
    /// One for each key of the sweep.
    pub labels: Vec<Label>,
    /// Its rows.
    pub n: u64,
    /// Rows dropped for being alone in a level of an absorbed effect.
    pub singletons: u64,
    /// One for each estimator asked for.
    pub fits: Vec<Fit>,
    /// The tests of all its fits.
    pub tests: Vec<Test>,
    /// The shape of each equation's regressors. Empty if nothing could be fitted.
    pub geometry: Vec<Geometry>,
    /// An equation whose outcome is tied to others by an identity. Only a sweep's largest group is looked at.
    pub tied: Option<usize>,
    /// What the audit found besides tests.
    pub audit: Audit,
    /// OLS of each endogenous variable on all instruments, where a regressor is instrumented.
    pub unrestricted_reduced_form: Option<Outcome<Vec<ReducedForm>>>,
}
