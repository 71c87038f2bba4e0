//! Small readings in this process that are no pass: for `check`, `init`, `explain`, `diff` and `convert`.

mod compare;
mod conversion;
mod firm;
mod sample;

pub use self::compare::{Change, RowChange, compare_panels};
pub use self::conversion::{Converted, write_sorted};
pub use self::firm::{Amount, FirmYear, Ledgered, Story, find_firm_year};
pub use self::sample::{Sampled, first_rows, sample_rows};
