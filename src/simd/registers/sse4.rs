//! SSE4.2 registers. Shuffles and multiplications stand in for shifts by a count in each lane.

use std::arch::x86_64::*;

use super::intrinsics::{Orders, entries, intrinsics, operators, proof};
use super::{already_narrow, shape};
use crate::simd::sixteen::Vector;
use crate::simd::{Kernel, NarrowRegister, Register, Registers};

proof!("sse4.2" "popcnt");

#[derive(Clone, Copy)]
struct Narrow(__m128i);

#[derive(Clone, Copy)]
struct Wide(__m128i);

operators!(Narrow: _mm_add_epi32 _mm_sub_epi32 _mm_and_si128 _mm_or_si128 _mm_xor_si128);
operators!(Wide: _mm_add_epi64 _mm_sub_epi64 _mm_and_si128 _mm_or_si128 _mm_xor_si128);

static NARROW_ORDERS: Orders<16, 16> = Orders::new();
static WIDE_ORDERS: Orders<4, 16> = Orders::new();

intrinsics! {
    fn reorder(bits: __m128i, table: &[[i8; 16]], lanes: u32) -> __m128i =
        _mm_shuffle_epi8(bits, _mm_loadu_si128(table[lanes as usize % table.len()].as_ptr().cast()));
    // The lowest byte of each lane in all four of its bytes.
    fn low_bytes(narrow: Narrow) -> __m128i =
        _mm_shuffle_epi8(narrow.0, _mm_setr_epi32(0, 0x0404_0404, 0x0808_0808, 0x0c0c_0c0c));
    fn high_half(bits: __m128i) -> __m128i = _mm_shuffle_epi32::<0b11_10_11_10>(bits);
}

macro_rules! any_width {
    ($orders:ident, $shl:ident, $shr:ident) => {
        intrinsics! {
            fn load(bytes: &[u8]) -> Self = Self(_mm_loadu_si128(bytes[..16].as_ptr().cast()));
            fn store(self, bytes: &mut [u8]) -> () = _mm_storeu_si128(bytes[..16].as_mut_ptr().cast(), self.0);
            fn shl(self, count: u32) -> Self = Self($shl(self.0, _mm_cvtsi32_si128(count as i32)));
            fn shr(self, count: u32) -> Self = Self($shr(self.0, _mm_cvtsi32_si128(count as i32)));
            fn expand(self, bits: u32) -> Self = Self(reorder(self.0, &$orders.expand, bits));
            fn compress_high(self, bits: u32) -> Self = Self(reorder(self.0, &$orders.compress_high, bits));
        }
    };
}

macro_rules! ps {
    ($operation:expr, $($register:expr),*) => { Narrow(_mm_castps_si128($operation($(_mm_castsi128_ps($register.0)),*))) };
}

macro_rules! pd {
    ($operation:expr, $($register:expr),*) => { Wide(_mm_castpd_si128($operation($(_mm_castsi128_pd($register.0)),*))) };
}

impl Register for Narrow {
    shape!(4 x 32, Self);
    any_width!(NARROW_ORDERS, _mm_sll_epi32, _mm_srl_epi32);
    already_narrow!();
    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm_set1_epi32(value as i32));
        fn shl_each(self, counts: Self) -> Self = {
            // Each byte of the power of two is looked up by the count less the byte's place. Saturation sets the
            // top bit of an index that is not 0 to 7, and that gives zero.
            let places = _mm_sub_epi8(low_bytes(counts.min_unsigned(Self::splat(32))), _mm_set1_epi32(0x1810_0800));
            let powers = _mm_set1_epi64x(0x8040_2010_0804_0201_u64 as i64);
            self.mul(Self(_mm_shuffle_epi8(powers, _mm_adds_epu8(places, _mm_set1_epi8(0x78)))))
        };
        fn shr_each(self, counts: Self) -> Self = {
            // The whole register is shifted by each count, and one lane of each result is kept.
            let (first, third) = (_mm_cvtepu32_epi64(counts.0), _mm_unpackhi_epi32(counts.0, _mm_setzero_si128()));
            let (second, fourth) = (_mm_srli_epi64::<32>(counts.0), _mm_srli_si128::<12>(counts.0));
            let low = _mm_blend_epi16::<0x0c>(_mm_srl_epi32(self.0, first), _mm_srl_epi32(self.0, second));
            let high = _mm_blend_epi16::<0xc0>(_mm_srl_epi32(self.0, third), _mm_srl_epi32(self.0, fourth));
            Self(_mm_blend_epi16::<0xf0>(low, high))
        };
        fn min(self, other: Self) -> Self = Self(_mm_min_epi32(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm_max_epi32(self.0, other.0));
        fn less(self, other: Self) -> Self = Self(_mm_cmpgt_epi32(other.0, self.0));
        fn equal(self, other: Self) -> Self = Self(_mm_cmpeq_epi32(self.0, other.0));
        fn select(self, set: Self, clear: Self) -> Self = ps!(_mm_blendv_ps, clear, set, self);
        fn leading_zeros(self) -> Self = {
            // Read off the exponent of the value as a float. Clearing a lower bit keeps that from rounding up.
            let float = Self(_mm_andnot_si128(self.shr(8).0, self.0)).to_float();
            Self(_mm_min_epi16(_mm_subs_epu16(Self::splat(127 + 31).0, float.shr(23).0), Self::splat(32).0))
        };
        fn float_add(self, other: Self) -> Self = ps!(_mm_add_ps, self, other);
        fn float_sub(self, other: Self) -> Self = ps!(_mm_sub_ps, self, other);
        fn float_mul(self, other: Self) -> Self = ps!(_mm_mul_ps, self, other);
        fn float_div(self, other: Self) -> Self = ps!(_mm_div_ps, self, other);
        fn to_float(self) -> Self = Self(_mm_castps_si128(_mm_cvtepi32_ps(self.0)));
        fn to_integer(self) -> Self = Self(_mm_cvtps_epi32(_mm_castsi128_ps(self.0)));
        fn swap_pairs(self) -> Self = Self(_mm_shuffle_epi32::<0b10_11_00_01>(self.0));
        fn top_bits(self) -> u32 = _mm_movemask_ps(_mm_castsi128_ps(self.0)) as u32;
    }
}

impl NarrowRegister for Narrow {
    intrinsics! {
        fn mul(self, other: Self) -> Self = Self(_mm_mullo_epi32(self.0, other.0));
        fn min_unsigned(self, other: Self) -> Self = Self(_mm_min_epu32(self.0, other.0));
        fn max_unsigned(self, other: Self) -> Self = Self(_mm_max_epu32(self.0, other.0));
        fn look_up(self, table: &[u32]) -> Self = {
            let [a, b, c, d]: [i32; 4] = bytemuck::cast(entries::<Self, 4>(self, table));
            Self(_mm_setr_epi32(a, b, c, d))
        };
        fn look_up_bytes(self, table: &[u8; 16]) -> Self =
            Self(_mm_shuffle_epi8(_mm_loadu_si128(table.as_ptr().cast()), (self & Self::splat(15) | Self::splat(0x8080_8000)).0));
        fn load_halves(bytes: &[u8]) -> Self = Self(_mm_cvtepu16_epi32(_mm_loadl_epi64(bytes[..8].as_ptr().cast())));
        fn store_halves(self, bytes: &mut [u8]) -> () =
            _mm_storel_epi64(bytes[..8].as_mut_ptr().cast(), _mm_shuffle_epi8(self.0, _mm_set1_epi64x(0x0d0c_0908_0504_0100)));
        fn load_bytes(bytes: &[u8]) -> Self = Self(_mm_cvtepu8_epi32(_mm_loadu_si32(bytes[..4].as_ptr())));
        fn store_bytes(self, bytes: &mut [u8]) -> () =
            _mm_storeu_si32(bytes[..4].as_mut_ptr(), _mm_shuffle_epi8(self.0, _mm_set1_epi32(0x0c08_0400)));
        fn compress(self, bits: u32) -> Self = Self(reorder(self.0, &NARROW_ORDERS.compress, bits));
        fn permute(self, places: Self) -> Self = {
            let starts = low_bytes((places & Self::splat(3)).shl(2));
            Self(_mm_shuffle_epi8(self.0, _mm_or_si128(starts, _mm_set1_epi32(0x0302_0100))))
        };
        fn zip<const SIZE: usize>(self, other: Self) -> [Self; 2] = match SIZE {
            1 => [Self(_mm_unpacklo_epi8(self.0, other.0)), Self(_mm_unpackhi_epi8(self.0, other.0))],
            4 => [Self(_mm_unpacklo_epi32(self.0, other.0)), Self(_mm_unpackhi_epi32(self.0, other.0))],
            _ => [Self(_mm_unpacklo_epi64(self.0, other.0)), Self(_mm_unpackhi_epi64(self.0, other.0))],
        };
    }
}

impl Register for Wide {
    shape!(2 x 64, Narrow);
    any_width!(WIDE_ORDERS, _mm_sll_epi64, _mm_srl_epi64);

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
        let halves = Self(Narrow(self.0).leading_zeros().0);
        let high = halves.shr(32);
        high + (high.equal(Self::splat(32)) & halves & Self::splat(0xff))
    }

    #[inline(always)]
    fn to_float(self) -> Self {
        let [low, high]: [i64; 2] = bytemuck::cast(self.0);
        Self(bytemuck::cast([low as f64, high as f64]))
    }

    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm_set1_epi64x(value));
        fn shl_each(self, counts: Self) -> Self =
            Self(_mm_blend_epi16::<0xf0>(_mm_sll_epi64(self.0, counts.0), _mm_sll_epi64(self.0, high_half(counts.0))));
        fn shr_each(self, counts: Self) -> Self =
            Self(_mm_blend_epi16::<0xf0>(_mm_srl_epi64(self.0, counts.0), _mm_srl_epi64(self.0, high_half(counts.0))));
        fn less(self, other: Self) -> Self = Self(_mm_cmpgt_epi64(other.0, self.0));
        fn equal(self, other: Self) -> Self = Self(_mm_cmpeq_epi64(self.0, other.0));
        fn select(self, set: Self, clear: Self) -> Self = pd!(_mm_blendv_pd, clear, set, self);
        fn float_add(self, other: Self) -> Self = pd!(_mm_add_pd, self, other);
        fn float_sub(self, other: Self) -> Self = pd!(_mm_sub_pd, self, other);
        fn float_mul(self, other: Self) -> Self = pd!(_mm_mul_pd, self, other);
        fn float_div(self, other: Self) -> Self = pd!(_mm_div_pd, self, other);
        fn to_integer(self) -> Self = Self(_mm_set_epi64x(
            _mm_cvtsd_si64(_mm_castsi128_pd(high_half(self.0))),
            _mm_cvtsd_si64(_mm_castsi128_pd(self.0)),
        ));
        fn swap_pairs(self) -> Self = Self(_mm_shuffle_epi32::<0b01_00_11_10>(self.0));
        fn top_bits(self) -> u32 = _mm_movemask_pd(_mm_castsi128_pd(self.0)) as u32;
        fn from_narrow(narrow: Vector<Narrow>) -> Vector<Self> = {
            let mut wide = Vector::<Self>::splat(0);
            for i in 0..4 {
                wide.0[2 * i].0 = _mm_cvtepi32_epi64(narrow.0[i].0);
                wide.0[2 * i + 1].0 = _mm_cvtepi32_epi64(high_half(narrow.0[i].0));
            }
            wide
        };
        fn into_narrow(vector: Vector<Self>) -> Vector<Narrow> = {
            let mut narrow = Vector::<Narrow>::splat(0);
            for i in 0..4 {
                narrow.0[i] = ps!(_mm_shuffle_ps::<0b10_00_10_00>, vector.0[2 * i], vector.0[2 * i + 1]);
            }
            narrow
        };
        fn from_narrow_float(narrow: Vector<Narrow>) -> Vector<Self> = {
            let mut wide = Vector::<Self>::splat(0);
            for i in 0..4 {
                wide.0[2 * i].0 = _mm_castpd_si128(_mm_cvtps_pd(_mm_castsi128_ps(narrow.0[i].0)));
                wide.0[2 * i + 1].0 = _mm_castpd_si128(_mm_cvtps_pd(_mm_castsi128_ps(high_half(narrow.0[i].0))));
            }
            wide
        };
        fn into_narrow_float(vector: Vector<Self>) -> Vector<Narrow> = {
            let mut narrow = Vector::<Narrow>::splat(0);
            for i in 0..4 {
                let low = _mm_cvtpd_ps(_mm_castsi128_pd(vector.0[2 * i].0));
                let high = _mm_cvtpd_ps(_mm_castsi128_pd(vector.0[2 * i + 1].0));
                narrow.0[i].0 = _mm_castps_si128(_mm_movelh_ps(low, high));
            }
            narrow
        };
    }
}
