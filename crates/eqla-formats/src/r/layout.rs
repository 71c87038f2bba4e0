//! Where a data frame's columns lie in its file, and what they mean.

use super::objects::Vector;

/// What a column's class makes of its numbers.
#[derive(Clone, Debug)]
pub(super) enum Meaning {
    Plain,
    Levels(Vec<String>),
    Days,
    /// With what is added before they are cut to a day.
    Seconds(f64),
    /// The package bit64 keeps its integers in the bits of reals.
    Long,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(super) vector: Vector,
    pub(super) meaning: Meaning,
}

/// The columns of a data frame, which are all as long.
#[derive(Clone, Debug)]
pub(crate) struct Frame(pub(super) Vec<Column>);
