//! A fit or a test that cannot be computed is a value with a reason.

/// What was computed, or why it could not be.
pub type Outcome<T> = Result<T, Failure>;

/// The reason why a fit or a test has no result.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    /// The kind of reason.
    pub status: FitStatus,
    /// The reason in words, for the reader.
    pub reason: String,
}

eqla_moments::named! {
    /// A kind of reason why a fit or a test has no result.
    pub enum FitStatus {
        /// The group has fewer rows than `min_rows`, or than the fit needs.
        TooFewRows = "too_few_rows",
        /// A joint test needs more clusters than there are.
        TooFewClusters = "too_few_clusters",
        /// The order or the rank condition fails.
        NotIdentified = "not_identified",
        /// A covariance that must be inverted is singular.
        SingularCovariance = "singular_covariance",
        /// An iteration did not settle.
        NotConverged = "not_converged",
        /// A result that has no meaning for this model or group.
        NotApplicable = "not_applicable",
        /// The group is of the rows that lack a key of the sweep.
        MissingKey = "missing_key",
        /// The effects need more dummies than the limit.
        TooManyLevels = "too_many_levels",
        /// A sum or an estimate is too large to represent.
        Overflow = "overflow",
        /// The stored moments have too few digits for it.
        Imprecise = "imprecise",
    }
}

impl FitStatus {
    /// A failure of this kind.
    pub fn because(self, reason: impl Into<String>) -> Failure {
        Failure { status: self, reason: reason.into() }
    }
}
