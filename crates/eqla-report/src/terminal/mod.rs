//! What a run prints, in at most 100 columns.

mod audit;
mod checks;
mod columns;
mod comparisons;
mod estimates;
mod funnel;
mod layout;
mod notices;
mod specification;

pub use self::estimates::models;
pub use self::funnel::funnel;
pub use self::layout::{fit, number, printable, wrap};
pub use self::notices::notices;
pub use self::specification::{equations, errors_and_effects};
