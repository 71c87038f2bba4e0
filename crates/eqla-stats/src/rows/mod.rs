//! What cannot be had from moments: robust and clustered covariances, Pagan-Hall's higher
//! moments, and the residuals themselves.
//!
//! A group is analysed twice by the same code. The first time, an [`Oracle`] notes what is asked
//! of the rows as a [`SweepRequest`]. One pass answers the requests of every model and group
//! through a [`Scorer`], and the second time the oracle looks each question up in the [`Answers`].

mod answers;
mod direct;
mod gram;
mod oracle;
mod request;
mod score;
mod scorer;
mod series;

pub(crate) use answers::GroupAnswers;
pub use answers::{Answers, Scored};
pub(crate) use gram::Gram;
pub(crate) use oracle::{Basis, Oracle, Place, Scores};
pub(crate) use request::{Block, Factor, HigherMoments, Orthonormalising, Output};
pub use request::{CellRequest, Clustering, GroupRequest, Scope, SweepRequest};
pub use scorer::{Batch, Residual, Scorer};
pub use series::{Series, Shape, trace};
