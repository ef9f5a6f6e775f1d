//! AVX2 registers. Tables of lane orders stand in for expand and compress.

use std::arch::x86_64::*;

use super::intrinsics::{Orders, entries, intrinsics, operators, proof, variable_shifts};
use super::{already_narrow, shape};
use crate::simd::shuffle::riffle;
use crate::simd::sixteen::Vector;
use crate::simd::{Kernel, NarrowRegister, Register, Registers};

proof!("avx2" "bmi1" "bmi2" "f16c" "fma" "lzcnt" "movbe" "popcnt");

type Bits = __m256i;

#[derive(Clone, Copy)]
struct Narrow(Bits);

#[derive(Clone, Copy)]
struct Wide(Bits);

operators!(Narrow: _mm256_add_epi32 _mm256_sub_epi32 _mm256_and_si256 _mm256_or_si256 _mm256_xor_si256);
operators!(Wide: _mm256_add_epi64 _mm256_sub_epi64 _mm256_and_si256 _mm256_or_si256 _mm256_xor_si256);

static NARROW_ORDERS: Orders<256, 8> = Orders::new();
static WIDE_ORDERS: Orders<16, 8> = Orders::new();

/// Orders that need no widening, which shortens a decoder's wait for its next bits by a third.
#[repr(align(32))]
struct WholeOrders<const MASKS: usize>([[i32; 8]; MASKS]);

impl<const MASKS: usize> WholeOrders<MASKS> {
    const fn new(orders: &[[i8; 8]; MASKS]) -> Self {
        let (mut whole, mut place) = ([[0; 8]; MASKS], 0);
        while place < 8 * MASKS {
            whole[place / 8][place % 8] = orders[place / 8][place % 8] as i32;
            place += 1;
        }
        Self(whole)
    }
}

intrinsics! {
    fn order(table: &[[i8; 8]], bits: u32) -> Bits =
        _mm256_cvtepi8_epi32(_mm_loadl_epi64(table[bits as usize % table.len()].as_ptr().cast()));
}

macro_rules! any_width {
    ($orders:ident) => {
        intrinsics! {
            fn load(bytes: &[u8]) -> Self = Self(_mm256_loadu_si256(bytes[..32].as_ptr().cast()));
            fn store(self, bytes: &mut [u8]) -> () = _mm256_storeu_si256(bytes[..32].as_mut_ptr().cast(), self.0);
            fn expand(self, bits: u32) -> Self = {
                let order = order(&$orders.expand, bits);
                Self(_mm256_andnot_si256(_mm256_srai_epi32::<31>(order), _mm256_permutevar8x32_epi32(self.0, order)))
            };
            fn spread(self, bits: u32) -> Self = {
                static WHOLE: WholeOrders<{ $orders.expand.len() }> = WholeOrders::new(&$orders.expand);
                Self(_mm256_permutevar8x32_epi32(self.0, bytemuck::cast(WHOLE.0[bits as usize % WHOLE.0.len()])))
            };
            fn compress_high(self, bits: u32) -> Self = Self(_mm256_permutevar8x32_epi32(self.0, order(&$orders.compress_high, bits)));
        }
    };
}

macro_rules! ps {
    ($operation:ident, $($register:expr),*) => { Narrow(_mm256_castps_si256($operation($(_mm256_castsi256_ps($register.0)),*))) };
}

macro_rules! pd {
    ($operation:ident, $($register:expr),*) => { Wide(_mm256_castpd_si256($operation($(_mm256_castsi256_pd($register.0)),*))) };
}

impl Register for Narrow {
    shape!(8 x 32, Self);

    any_width!(NARROW_ORDERS);
    already_narrow!();
    variable_shifts!("avx2", ymm_reg, shl_each = "vpsllvd", shr_each = "vpsrlvd");
    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm256_set1_epi32(value as i32));
        fn shl(self, count: u32) -> Self = Self(_mm256_sllv_epi32(self.0, Self::splat(count.into()).0));
        fn shr(self, count: u32) -> Self = Self(_mm256_srlv_epi32(self.0, Self::splat(count.into()).0));
        fn min(self, other: Self) -> Self = Self(_mm256_min_epi32(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm256_max_epi32(self.0, other.0));
        fn less(self, other: Self) -> Self = Self(_mm256_cmpgt_epi32(other.0, self.0));
        fn equal(self, other: Self) -> Self = Self(_mm256_cmpeq_epi32(self.0, other.0));
        fn select(self, set: Self, clear: Self) -> Self = ps!(_mm256_blendv_ps, clear, set, self);
        fn leading_zeros(self) -> Self = {
            // Read off the exponent of the value as a float. Clearing a lower bit keeps that from rounding up.
            let float = Self(_mm256_andnot_si256(_mm256_srli_epi32::<8>(self.0), self.0)).to_float();
            let zeros = _mm256_subs_epu16(_mm256_set1_epi32(127 + 31), _mm256_srli_epi32::<23>(float.0));
            Self(_mm256_min_epi16(zeros, _mm256_set1_epi32(32)))
        };
        fn float_add(self, other: Self) -> Self = ps!(_mm256_add_ps, self, other);
        fn float_sub(self, other: Self) -> Self = ps!(_mm256_sub_ps, self, other);
        fn float_mul(self, other: Self) -> Self = ps!(_mm256_mul_ps, self, other);
        fn float_div(self, other: Self) -> Self = ps!(_mm256_div_ps, self, other);
        fn to_float(self) -> Self = Self(_mm256_castps_si256(_mm256_cvtepi32_ps(self.0)));
        fn to_integer(self) -> Self = Self(_mm256_cvtps_epi32(_mm256_castsi256_ps(self.0)));
        fn swap_pairs(self) -> Self = Self(_mm256_shuffle_epi32::<0b10_11_00_01>(self.0));
        fn top_bits(self) -> u32 = _mm256_movemask_ps(_mm256_castsi256_ps(self.0)) as u32;
    }
}

impl NarrowRegister for Narrow {
    intrinsics! {
        fn mul(self, other: Self) -> Self = Self(_mm256_mullo_epi32(self.0, other.0));
        fn min_unsigned(self, other: Self) -> Self = Self(_mm256_min_epu32(self.0, other.0));
        fn max_unsigned(self, other: Self) -> Self = Self(_mm256_max_epu32(self.0, other.0));
        fn look_up(self, table: &[u32]) -> Self = {
            let [a, b, c, d, e, f, g, h]: [i32; 8] = bytemuck::cast(entries::<Self, 8>(self, table));
            Self(_mm256_setr_epi32(a, b, c, d, e, f, g, h))
        };
        fn look_up_bytes(self, table: &[u8; 16]) -> Self =
            Self(_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128(table.as_ptr().cast())), (self & Self::splat(15) | Self::splat(0x8080_8000)).0));
        fn load_halves(bytes: &[u8]) -> Self = Self(_mm256_cvtepu16_epi32(_mm_loadu_si128(bytes[..16].as_ptr().cast())));
        fn store_halves(self, bytes: &mut [u8]) -> () = {
            let [low, high] = halves(self & Self::splat(0xffff));
            _mm_storeu_si128(bytes[..16].as_mut_ptr().cast(), _mm_packus_epi32(low, high))
        };
        fn load_bytes(bytes: &[u8]) -> Self = Self(_mm256_cvtepu8_epi32(_mm_loadl_epi64(bytes[..8].as_ptr().cast())));
        fn store_bytes(self, bytes: &mut [u8]) -> () = {
            let [low, high] = halves(Self(_mm256_shuffle_epi8(self.0, _mm256_set1_epi32(0x0c08_0400))));
            _mm_storel_epi64(bytes[..8].as_mut_ptr().cast(), _mm_unpacklo_epi32(low, high))
        };
        fn compress(self, bits: u32) -> Self = self.permute(Self(order(&NARROW_ORDERS.compress, bits)));
        fn permute(self, places: Self) -> Self = Self(_mm256_permutevar8x32_epi32(self.0, places.0));
        // Each half on its own, which is far faster than whole registers.
        fn zip<const SIZE: usize>(self, other: Self) -> [Self; 2] = match SIZE {
            1 => [Self(_mm256_unpacklo_epi8(self.0, other.0)), Self(_mm256_unpackhi_epi8(self.0, other.0))],
            4 => [Self(_mm256_unpacklo_epi32(self.0, other.0)), Self(_mm256_unpackhi_epi32(self.0, other.0))],
            _ => [Self(_mm256_unpacklo_epi64(self.0, other.0)), Self(_mm256_unpackhi_epi64(self.0, other.0))],
        };
    }

    #[inline(always)]
    fn deal<const SIZE: usize, const N: usize>(mut registers: [Self; N]) -> [Self; N] {
        riffle!(registers, 1, zip_halves);
        riffle!(registers, (16 / SIZE).ilog2(), Self::zip::<SIZE>);
        registers
    }

    #[inline(always)]
    fn collect<const N: usize>(mut registers: [Self; N]) -> [Self; N] {
        riffle!(registers, N.ilog2(), Self::zip::<1>);
        riffle!(undo: registers, 1, zip_halves);
        registers
    }
}

impl Register for Wide {
    shape!(4 x 64, Narrow);

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.less(other).select(self, other)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.less(other).select(other, self)
    }

    #[inline(always)]
    fn leading_zeros(self) -> Self {
        let (halves, half) = (Self(Narrow(self.0).leading_zeros().0), Self::splat(32));
        let high = halves.shr(32);
        high + (high.equal(half) & halves & Self::splat(0xff))
    }

    #[inline(always)]
    fn to_float(self) -> Self {
        Self(bytemuck::cast(bytemuck::cast::<_, [i64; 4]>(self.0).map(|lane| lane as f64)))
    }

    #[inline(always)]
    fn to_integer(self) -> Self {
        let nearest =
            |lane: f64| if lane < -(i64::MIN as f64) { lane.round_ties_even() as i64 } else { i64::MIN };
        Self(bytemuck::cast(bytemuck::cast::<_, [f64; 4]>(self.0).map(nearest)))
    }

    any_width!(WIDE_ORDERS);
    variable_shifts!("avx2", ymm_reg, shl_each = "vpsllvq", shr_each = "vpsrlvq");
    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm256_set1_epi64x(value));
        fn shl(self, count: u32) -> Self = Self(_mm256_sllv_epi64(self.0, Self::splat(count.into()).0));
        fn shr(self, count: u32) -> Self = Self(_mm256_srlv_epi64(self.0, Self::splat(count.into()).0));
        fn less(self, other: Self) -> Self = Self(_mm256_cmpgt_epi64(other.0, self.0));
        fn equal(self, other: Self) -> Self = Self(_mm256_cmpeq_epi64(self.0, other.0));
        fn select(self, set: Self, clear: Self) -> Self = pd!(_mm256_blendv_pd, clear, set, self);
        fn float_add(self, other: Self) -> Self = pd!(_mm256_add_pd, self, other);
        fn float_sub(self, other: Self) -> Self = pd!(_mm256_sub_pd, self, other);
        fn float_mul(self, other: Self) -> Self = pd!(_mm256_mul_pd, self, other);
        fn float_div(self, other: Self) -> Self = pd!(_mm256_div_pd, self, other);
        fn swap_pairs(self) -> Self = Self(_mm256_shuffle_epi32::<0b01_00_11_10>(self.0));
        fn top_bits(self) -> u32 = _mm256_movemask_pd(_mm256_castsi256_pd(self.0)) as u32;
        fn from_narrow(narrow: Vector<Narrow>) -> Vector<Self> = {
            let mut wide = Vector::<Self>::splat(0);
            for i in 0..4 {
                wide.0[i].0 = _mm256_cvtepi32_epi64(halves(narrow.0[i / 2])[i % 2]);
            }
            wide
        };
        fn into_narrow(vector: Vector<Self>) -> Vector<Narrow> = {
            let mut narrow = Vector::<Narrow>::splat(0);
            for i in 0..2 {
                let (low, high) = (_mm256_castsi256_ps(vector.0[2 * i].0), _mm256_castsi256_ps(vector.0[2 * i + 1].0));
                let mixed = _mm256_castps_si256(_mm256_shuffle_ps::<0b10_00_10_00>(low, high));
                narrow.0[i].0 = _mm256_permute4x64_epi64::<0b11_01_10_00>(mixed);
            }
            narrow
        };
        fn from_narrow_float(narrow: Vector<Narrow>) -> Vector<Self> = {
            let mut wide = Vector::<Self>::splat(0);
            for i in 0..4 {
                wide.0[i].0 = _mm256_castpd_si256(_mm256_cvtps_pd(_mm_castsi128_ps(halves(narrow.0[i / 2])[i % 2])));
            }
            wide
        };
        fn into_narrow_float(vector: Vector<Self>) -> Vector<Narrow> = {
            let mut narrow = Vector::<Narrow>::splat(0);
            for i in 0..2 {
                let low = _mm256_cvtpd_ps(_mm256_castsi256_pd(vector.0[2 * i].0));
                let high = _mm256_cvtpd_ps(_mm256_castsi256_pd(vector.0[2 * i + 1].0));
                narrow.0[i].0 = _mm256_castps_si256(_mm256_set_m128(high, low));
            }
            narrow
        };
    }
}

intrinsics! {
    fn halves(narrow: Narrow) -> [__m128i; 2] = [_mm256_castsi256_si128(narrow.0), _mm256_extracti128_si256::<1>(narrow.0)];
    fn zip_halves(a: Narrow, b: Narrow) -> [Narrow; 2] =
        [Narrow(_mm256_permute2x128_si256::<0x20>(a.0, b.0)), Narrow(_mm256_permute2x128_si256::<0x31>(a.0, b.0))];
}
