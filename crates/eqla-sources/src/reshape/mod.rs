//! Tables of another shape, as a row for each firm-year. They are reshaped while they are staged,
//! so a cluster reads them as it does any other.

pub(crate) mod buckets;
pub(crate) mod cells;
mod open;
pub(crate) mod pivot;
pub(crate) mod shape;
pub(crate) mod unpivot;
pub(crate) mod years;
