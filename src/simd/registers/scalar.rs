//! Plain arrays as registers: the reference for the others, and what runs on a CPU that has none of those.
//!
//! Each operation on 16 lanes is a small function that the compiler vectorises where it can. Inlined, a whole
//! decoding step would be pulled apart into scalars, which takes minutes to compile and runs slower.

use std::array::from_fn;

use super::{already_narrow, shape};
use crate::simd::sixteen::Vector;
use crate::simd::{Kernel, NarrowRegister, Register, Registers};

#[inline(never)]
pub(crate) fn run<K: Kernel>(kernel: K) -> K::Output {
    super::align_stack();
    kernel.run::<Set>()
}

struct Set;

impl Registers for Set {
    type Narrow = Narrow;
    type Wide = Wide;
    type Single = Single;
}

#[derive(Clone, Copy)]
#[repr(align(16))]
struct Narrow([u32; 16]);

#[derive(Clone, Copy)]
#[repr(align(16))]
struct Wide([u64; 16]);

/// Few enough lanes for their operations to be inlined.
#[derive(Clone, Copy)]
struct Single([u32; 4]);

/// Writes methods that apply one expression to each lane.
macro_rules! lanewise {
    ($inline:ident: $(fn $name:ident($first:ident $(, $other:ident)*) = $body:expr;)*) => {$(
        #[inline($inline)]
        fn $name(self $(, $other: Self)*) -> Self {
            Self(from_fn(|lane| {
                let $first = self.0[lane];
                $(let $other = $other.0[lane];)*
                $body
            }))
        }
    )*};
}

macro_rules! operators {
    ($($register:ident $inline:ident),*) => {$(
        operators!(@ $register $inline Add add wrapping_add);
        operators!(@ $register $inline Sub sub wrapping_sub);
        operators!(@ $register $inline BitAnd bitand bitand);
        operators!(@ $register $inline BitOr bitor bitor);
        operators!(@ $register $inline BitXor bitxor bitxor);
    )*};
    (@ $register:ident $inline:ident $operator:ident $method:ident $on_lanes:ident) => {
        impl std::ops::$operator for $register {
            type Output = Self;
            lanewise!($inline: fn $method(a, b) = a.$on_lanes(b););
        }
    };
}

operators!(Narrow never, Wide never, Single always);

macro_rules! any_width {
    ($inline:ident: $unsigned:ty, $signed:ty, $float:ty) => {
        #[inline(always)]
        fn splat(value: i64) -> Self {
            Self([value as $unsigned; Self::WIDTH])
        }

        #[inline(always)]
        fn load(bytes: &[u8]) -> Self {
            Self(bytemuck::pod_read_unaligned(&bytes[..Self::BYTES]))
        }

        #[inline(always)]
        fn store(self, bytes: &mut [u8]) {
            bytes[..Self::BYTES].copy_from_slice(bytemuck::bytes_of(&self.0));
        }

        #[inline($inline)]
        fn shl(self, count: u32) -> Self {
            Self(from_fn(|lane| self.0[lane].unbounded_shl(count)))
        }

        #[inline($inline)]
        fn shr(self, count: u32) -> Self {
            Self(from_fn(|lane| self.0[lane].unbounded_shr(count)))
        }

        lanewise! {
            $inline:
            fn shl_each(a, count) = if count < <$signed>::BITS.into() { a << count } else { 0 };
            fn shr_each(a, count) = if count < <$signed>::BITS.into() { a >> count } else { 0 };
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

        #[inline($inline)]
        fn swap_pairs(self) -> Self {
            Self(from_fn(|lane| self.0[lane ^ 1]))
        }

        #[inline($inline)]
        fn top_bits(self) -> u32 {
            (0..Self::WIDTH).map(|lane| (self.0[lane] as $signed >> (Self::BITS - 1)) as u32 & 1 << lane).sum()
        }

        #[inline($inline)]
        fn expand(self, bits: u32) -> Self {
            let mut next = 0;
            Self(from_fn(|lane| {
                let (word, is_set) = (self.0[next % Self::WIDTH], bits >> lane & 1);
                next += is_set as usize;
                word & <$unsigned>::from(is_set).wrapping_neg()
            }))
        }

        #[inline($inline)]
        fn compress_high(self, bits: u32) -> Self {
            let (mut packed, mut next) = (self, Self::WIDTH - 1);
            for lane in (0..Self::WIDTH).rev() {
                packed.0[next % Self::WIDTH] = self.0[lane];
                next = next.wrapping_sub(bits as usize >> lane & 1);
            }
            packed
        }
    };
}

macro_rules! narrow {
    ($register:ident, $width:literal, $inline:ident) => {
        impl Register for $register {
            shape!($width x 32, Self);
            any_width!($inline: u32, i32, f32);
            already_narrow!();
        }

        impl NarrowRegister for $register {
            lanewise! {
                $inline:
                fn mul(a, b) = a.wrapping_mul(b);
                fn min_unsigned(a, b) = Ord::min(a, b);
                fn max_unsigned(a, b) = Ord::max(a, b);
            }

            #[inline($inline)]
            fn look_up(self, table: &[u32]) -> Self {
                Self(self.0.map(|index| table[(index as usize).min(table.len() - 1)]))
            }

            #[inline($inline)]
            fn look_up_bytes(self, table: &[u8; 16]) -> Self {
                Self(self.0.map(|index| table[index as usize % 16].into()))
            }

            #[inline($inline)]
            fn load_halves(bytes: &[u8]) -> Self {
                Self(bytemuck::pod_read_unaligned::<[u16; $width]>(&bytes[..2 * $width]).map(u32::from))
            }

            #[inline($inline)]
            fn store_halves(self, bytes: &mut [u8]) {
                bytes[..2 * $width].copy_from_slice(bytemuck::bytes_of(&self.0.map(|lane| lane as u16)));
            }

            #[inline($inline)]
            fn load_bytes(bytes: &[u8]) -> Self {
                Self(from_fn(|lane| bytes[lane].into()))
            }

            #[inline($inline)]
            fn store_bytes(self, bytes: &mut [u8]) {
                bytes[..$width].copy_from_slice(&self.0.map(|lane| lane as u8));
            }

            #[inline($inline)]
            fn compress(self, bits: u32) -> Self {
                let (mut packed, mut next) = ([0; $width], 0);
                for (lane, word) in self.0.into_iter().enumerate() {
                    packed[next % $width] = word;
                    next += bits as usize >> lane & 1;
                }
                Self(packed)
            }

            #[inline($inline)]
            fn permute(self, places: Self) -> Self {
                Self(from_fn(|lane| self.0[places.0[lane] as usize % $width]))
            }

            #[inline($inline)]
            fn zip<const SIZE: usize>(self, other: Self) -> [Self; 2] {
                #[cfg(target_arch = "x86_64")]
                if ($width, SIZE) == (4, 1) {
                    let [low, high] = zip_bytes(self.0, other.0);
                    return [Self(low), Self(high)];
                }
                let sources: [[u8; 4 * $width]; 2] = bytemuck::cast([self.0, other.0]);
                let mut zipped = [0; 8 * $width];
                for (place, byte) in zipped.iter_mut().enumerate() {
                    *byte = sources[place / SIZE % 2][place / SIZE / 2 * SIZE + place % SIZE];
                }
                [Self::load(&zipped), Self::load(&zipped[4 * $width..])]
            }
        }
    };
}

/// For 16 bytes. The compiler does not find these two instructions by itself.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn zip_bytes<R: bytemuck::Pod>(a: R, b: R) -> [R; 2] {
    use std::arch::x86_64::{_mm_unpackhi_epi8, _mm_unpacklo_epi8};
    let (a, b) = (bytemuck::cast(a), bytemuck::cast(b));
    // SAFETY: every x86-64 has SSE2.
    unsafe { [bytemuck::cast(_mm_unpacklo_epi8(a, b)), bytemuck::cast(_mm_unpackhi_epi8(a, b))] }
}

narrow!(Narrow, 16, never);
narrow!(Single, 4, always);

impl Register for Wide {
    shape!(16 x 64, Narrow);
    any_width!(never: u64, i64, f64);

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
