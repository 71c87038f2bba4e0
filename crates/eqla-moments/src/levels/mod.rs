//! Absorbed effects whose combinations are too many to have a cell each, such as manager and year.
//!
//! They are found level by level, in memory that grows only with the levels. A [`Surveyor`] sums
//! the variables by level, and conjugate gradients then solve for the effects, with one pass over
//! the rows' level numbers for each step. The levels of all effects are numbered in one sequence.

mod coded;
mod connected;
mod solver;
mod survey;

pub use self::coded::{Coded, LANES, LevelQuery};
pub use self::connected::{Sets, rank_of_effects};
pub use self::solver::EffectSolver;
pub use self::survey::{LevelLayout, Survey, Surveyor};
