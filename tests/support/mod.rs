//! What the end-to-end tests share.

mod compare;
mod hostile;
mod needs;
mod rows;
mod run;
mod scratch;

pub use compare::*;
pub use hostile::*;
pub use needs::*;
pub use rows::*;
pub use run::*;
pub use scratch::*;
