//! Plain arrays as registers: the reference for the others, and what CPUs without AVX2 run.
//!
//! Each operation is a small function that the compiler vectorises where it can. Inlined, the 16 lanes of a whole
//! decoding step would be pulled apart into scalars, which takes minutes to compile and runs slower.

use std::array::from_fn;

use super::{LANES, NarrowRegister, Register, Vector, already_narrow};

#[derive(Clone, Copy)]
#[repr(align(16))]
pub(crate) struct Narrow([u32; LANES]);

#[derive(Clone, Copy)]
#[repr(align(16))]
pub(crate) struct Wide([u64; LANES]);

/// Writes methods that apply one expression to each lane.
macro_rules! lanewise {
    ($(fn $name:ident($first:ident $(, $other:ident)*) = $body:expr;)*) => {$(
        #[inline(never)]
        fn $name(self $(, $other: Self)*) -> Self {
            Self(from_fn(|lane| {
                let $first = self.0[lane];
                $(let $other = $other.0[lane];)*
                $body
            }))
        }
    )*};
}

macro_rules! any_width {
    ($unsigned:ty, $signed:ty, $float:ty) => {
        type Array = [Self; 1];
        type Narrow = Narrow;
        const BITS: i64 = <$signed>::BITS as i64;
        const WIDTH: usize = LANES;

        #[inline(always)]
        fn repeated(self) -> Self::Array {
            [self]
        }

        #[inline(always)]
        fn splat(value: i64) -> Self {
            Self([value as $unsigned; LANES])
        }

        #[inline(always)]
        fn load(bytes: &[u8]) -> Self {
            Self(bytemuck::pod_read_unaligned(&bytes[..size_of::<Self>()]))
        }

        #[inline(always)]
        fn store(self, bytes: &mut [u8]) {
            bytes[..size_of::<Self>()].copy_from_slice(bytemuck::bytes_of(&self.0));
        }

        lanewise! {
            fn add(a, b) = a.wrapping_add(b);
            fn sub(a, b) = a.wrapping_sub(b);
            fn and(a, b) = a & b;
            fn or(a, b) = a | b;
            fn xor(a, b) = a ^ b;
            fn shl(a, count) = if count < <$signed>::BITS.into() { a << count } else { 0 };
            fn shr(a, count) = if count < <$signed>::BITS.into() { a >> count } else { 0 };
            fn min(a, b) = (a as $signed).min(b as $signed) as $unsigned;
            fn max(a, b) = (a as $signed).max(b as $signed) as $unsigned;
            fn less(a, b) = if (a as $signed) < b as $signed { !0 } else { 0 };
            fn equal(a, b) = if a == b { !0 } else { 0 };
            fn select(mask, set, clear) = mask & set | !mask & clear;
            fn leading_zeros(a) = a.leading_zeros().into();
            fn float_add(a, b) = (<$float>::from_bits(a) + <$float>::from_bits(b)).to_bits();
            fn float_sub(a, b) = (<$float>::from_bits(a) - <$float>::from_bits(b)).to_bits();
            fn float_mul(a, b) = (<$float>::from_bits(a) * <$float>::from_bits(b)).to_bits();
            fn float_div(a, b) = (<$float>::from_bits(a) / <$float>::from_bits(b)).to_bits();
            fn to_float(a) = (a as $signed as $float).to_bits();
            fn to_integer(a) = {
                // Adding 2^mantissa rounds without the library call that `round_ties_even` is on SSE2.
                let value = <$float>::from_bits(a);
                let big = (1.0 / <$float>::EPSILON).copysign(value);
                let whole = if value.abs() < big.abs() { value + big - big } else { value };
                (if whole < -(<$signed>::MIN as $float) { whole as $signed } else { <$signed>::MIN }) as $unsigned
            };
        }

        #[inline(never)]
        fn swap_pairs(self) -> Self {
            Self(from_fn(|lane| self.0[lane ^ 1]))
        }

        #[inline(never)]
        fn mask_bits(self) -> u32 {
            (0..LANES).map(|lane| self.0[lane] as u32 & 1 << lane).sum()
        }

        #[inline(never)]
        fn expand(self, bits: u32) -> Self {
            let mut next = 0;
            Self(from_fn(|lane| {
                let (word, is_set) = (self.0[next % LANES], bits >> lane & 1);
                next += is_set as usize;
                word & <$unsigned>::from(is_set).wrapping_neg()
            }))
        }

        #[inline(never)]
        fn compress_high(self, bits: u32) -> Self {
            let (mut packed, mut next) = (self, LANES - 1);
            for lane in (0..LANES).rev() {
                packed.0[next % LANES] = self.0[lane];
                next = next.wrapping_sub(bits as usize >> lane & 1);
            }
            packed
        }
    };
}

impl Register for Narrow {
    any_width!(u32, i32, f32);
    already_narrow!(from_narrow into_narrow from_narrow_float into_narrow_float);
}

impl NarrowRegister for Narrow {
    lanewise!(fn mul(a, b) = a.wrapping_mul(b););

    fn look_up(self, table: &[u32]) -> Self {
        Self(self.0.map(|index| table[(index as usize).min(table.len() - 1)]))
    }

    fn load_halves(bytes: &[u8]) -> Self {
        Self(bytemuck::pod_read_unaligned::<[u16; LANES]>(&bytes[..2 * LANES]).map(u32::from))
    }

    fn store_halves(self, bytes: &mut [u8]) {
        bytes[..2 * LANES].copy_from_slice(bytemuck::bytes_of(&self.0.map(|lane| lane as u16)));
    }
}

impl Register for Wide {
    any_width!(u64, i64, f64);

    fn from_narrow(narrow: Vector<Narrow>) -> Vector<Self> {
        Vector([Self(narrow.0[0].0.map(|lane| lane as i32 as u64))])
    }

    fn into_narrow(vector: Vector<Self>) -> Vector<Narrow> {
        Vector([Narrow(vector.0[0].0.map(|lane| lane as u32))])
    }

    fn from_narrow_float(narrow: Vector<Narrow>) -> Vector<Self> {
        Vector([Self(narrow.0[0].0.map(|lane| f64::from(f32::from_bits(lane)).to_bits()))])
    }

    fn into_narrow_float(vector: Vector<Self>) -> Vector<Narrow> {
        Vector([Narrow(vector.0[0].0.map(|lane| (f64::from_bits(lane) as f32).to_bits()))])
    }
}
