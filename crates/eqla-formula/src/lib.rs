//! Equations, expressions and lists of keys as text. What their names mean is for others to say.

pub mod calls;
mod equation;
pub mod expression;
pub mod filling;
pub mod habits;
pub mod key_list;
mod split;
mod terms;

pub use equation::{EXAMPLE, Formula, without_absorbed};
pub use split::outside_brackets;
pub use terms::{IsKnown, Part, Term, listed_terms, not_a_term};
