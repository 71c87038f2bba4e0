//! What cannot be had from moments: robust and clustered covariances, Pagan-Hall's higher
//! moments, the residuals themselves, and the row that decides a fit with absorbed effects.
//!
//! A group is analysed twice by the same code. The first time, it notes what it asks of the
//! rows as a [`SweepRequest`]. One pass answers the requests of every model and group
//! through a [`Scorer`], and the second time it looks each sum up in the [`Answers`].

mod answers;
mod batch;
mod direct;
mod effect_leverage;
mod gram;
pub(crate) mod request;
mod score;
mod scorer;
mod scrutiny;
mod series;
mod suspects;
mod windows;

pub use self::answers::{Answers, GroupAnswers, Scored};
pub use self::batch::{Batch, Residual};
pub use self::effect_leverage::Level;
pub use self::gram::{Gram, GramShape};
pub use self::request::{
    Block, CellRequest, Clustering, Factor, GroupRequest, HigherMoments, Orthonormalising, Output,
    Scope, SweepRequest,
};
pub use self::scorer::Scorer;
pub use self::scrutiny::{ScrutinisedTerm, Scrutiny};
pub use self::series::{Series, Shape, trace};
