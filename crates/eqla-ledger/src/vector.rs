//! Arithmetic operators on the processor's vectors, so the flow formulas read as they are written.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Sub};

use pulp::Simd;

/// The most values that one vector holds on any processor.
pub(crate) const MAX_LANES: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Vector<S: Simd>(S, S::f64s);

#[derive(Clone, Copy)]
pub(crate) struct Mask<S: Simd>(S, S::m64s);

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// Lanes past the end of `values` are zero.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64], start: usize) -> Self {
        match values.get(start..start + S::F64_LANES) {
            Some(whole) => Self(simd, S::as_simd_f64s(whole).0[0]),
            None => Self(simd, simd.partial_load_f64s(&values[start..])),
        }
    }

    /// The values one row earlier. Before the first row there is a zero.
    #[inline(always)]
    pub fn load_before(simd: S, values: &[f64], start: usize) -> Self {
        if start > 0 {
            return Self::load(simd, values, start - 1);
        }
        let (mut moved, count) = ([0.0; MAX_LANES], values.len().min(MAX_LANES - 1));
        moved[1..=count].copy_from_slice(&values[..count]);
        Self::load(simd, &moved, 0)
    }

    /// Appending spares the columns being filled with zeros first.
    #[inline(always)]
    pub fn append_to(self, values: &mut Vec<f64>) {
        let mut lanes = [0.0; MAX_LANES];
        S::as_mut_simd_f64s(&mut lanes).0[0] = self.1;
        values.extend_from_slice(&lanes[..S::F64_LANES]);
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs_f64s(self.1))
    }

    /// False wherever either side is NaN.
    #[inline(always)]
    pub fn below(self, other: Self) -> Mask<S> {
        Mask(self.0, self.0.less_than_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn equals(self, other: Self) -> Mask<S> {
        Mask(self.0, self.0.equal_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn is_finite(self) -> Mask<S> {
        self.abs().below(Self::splat(self.0, f64::INFINITY))
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn select(self, if_true: Vector<S>, if_false: Vector<S>) -> Vector<S> {
        Vector(self.0, self.0.select_f64s(self.1, if_true.1, if_false.1))
    }
}

macro_rules! operators {
    ($($type:ident $trait:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> $trait for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    )*};
}

operators!(
    Vector Add add add_f64s,
    Vector Sub sub sub_f64s,
    Vector Mul mul mul_f64s,
    Vector Div div div_f64s,
    Mask BitAnd bitand and_m64s,
    Mask BitOr bitor or_m64s
);

impl<S: Simd> Neg for Vector<S> {
    type Output = Self;

    /// By subtraction, so that no output shows a negative zero.
    #[inline(always)]
    fn neg(self) -> Self {
        Self(self.0, self.0.sub_f64s(self.0.splat_f64s(0.0), self.1))
    }
}
