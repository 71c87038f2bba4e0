//! What a source column holds, as far as its use in an expression depends on that.

use serde::{Deserialize, Serialize};

/// What a source column holds, as far as resolving names needs to know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ColumnKind {
    /// Numbers, stored as such.
    Number,
    /// Text of which most sampled values are numbers, none with a leading zero.
    NumericText,
    /// Dates, spelt so that as text they would compare wrongly.
    DateText,
    /// The value labels of another column.
    Labels,
    /// The position of each row, for a program to join results by.
    Position,
    /// Text of any other kind.
    Text,
    /// Dates, truth values and whatever else SQL handles as it is.
    Other,
}

/// The number from which floating point no longer tells neighbouring whole numbers apart.
pub const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

/// The column that numbers a program's rows from 0, for results to carry where a table is no panel.
pub const ROW_POSITION: &str = "eqla_row";
