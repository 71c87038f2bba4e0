//! Inline SVG. Each figure is narrow enough for a phone, and tells series apart by shape as well
//! as by colour.

pub(crate) mod canvas;
pub(crate) mod curve;
pub(crate) mod dots;
pub(crate) mod heat;
pub(crate) mod histogram;
pub(crate) mod saved;
mod scale;
