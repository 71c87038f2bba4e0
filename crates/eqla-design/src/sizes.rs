//! How large each column is, which is what its rank and a fit's exactness are judged against.

use eqla_moments::Real;

use crate::products::Products;

/// A term is spanned if changing the terms by this share of their spreads would make it so.
const SPANNED: f64 = 5e-7;

/// It is spanned too if changing them by this share of their values would. That allows for values
/// that came through several operations, or through text with fifteen digits.
const SPANNED_IN_VALUES: f64 = 1e-13;

/// The rounding of a stored value, with room for the arithmetic of a fit.
pub const ROUNDING: f64 = 2e-15;

/// A column's size. Lengths are roots of sums of squares over the group's rows.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    /// What the column is divided by, so that no test or pivot depends on units.
    pub scale: f64,
    /// Whether it differs from its mean, or its firms' means, by enough to count.
    pub varies: bool,
    /// Over `scale`: the length of its values, before any mean or effect is removed.
    pub length: f64,
    /// Over `scale`: the length under which what is left of it counts as nothing.
    pub floor: f64,
}

impl Size {
    /// `before` is the column's mean and centred squares before any effect was removed.
    pub fn new<T: Real>(
        products: &Products<T>,
        column: usize,
        before: (f64, f64),
        is_outcome: bool,
    ) -> Self {
        let root_n = (products.n as f64).sqrt();
        let (spread, length) = (before.1.sqrt(), before.1.sqrt().hypot(root_n * before.0));
        let summed = products.summed[column].1.max(0.0).sqrt();
        let least = (SPANNED * spread).max(SPANNED_IN_VALUES * length);
        let varies = summed > if is_outcome { ROUNDING * length } else { least };
        let scale = match () {
            _ if varies => summed,
            _ if spread > least => spread,
            _ if length > 0.0 => length,
            _ => root_n,
        };
        let floor = least.max(SPANNED * scale);
        Self { scale, varies, length: length / scale, floor: floor / scale }
    }

    /// Of a column whose values have this length, and that was made from values of `from`.
    pub fn derived(scale: f64, length: f64, from: f64) -> Self {
        let floor = (SPANNED * length.max(scale)).max(SPANNED_IN_VALUES * from);
        Self { scale, varies: true, length: from / scale, floor: floor / scale }
    }
}
