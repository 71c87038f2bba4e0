//! What a run prints, in at most 100 columns.

mod audit;
mod checks;
mod columns;
mod comparisons;
mod estimates;
mod funnel;
mod notices;
mod specification;

pub use self::estimates::models;
pub use self::funnel::{funnel, stored_funnel};
pub use self::notices::notices;
pub use self::specification::{equations, errors_and_effects};
pub use eqla_typeset::terminal::{fit, number, printable, wrap};
