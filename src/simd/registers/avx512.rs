//! AVX-512 registers. Masks are kept as vectors; the compiler moves them back into mask registers.

use std::arch::x86_64::*;

use super::intrinsics::{entries, intrinsics, operators, proof, variable_shifts};
use super::{already_narrow, shape};
use crate::simd::shuffle::riffle;
use crate::simd::sixteen::Vector;
use crate::simd::{Kernel, NarrowRegister, Register, Registers};

proof!(
    "avx512bitalg" "avx512bw" "avx512cd" "avx512dq" "avx512f" "avx512ifma" "avx512vbmi" "avx512vbmi2" "avx512vl"
    "avx512vnni" "avx512vpopcntdq" "bmi1" "bmi2" "fma" "gfni" "lzcnt" "movbe" "popcnt"
);

type Bits = __m512i;

#[derive(Clone, Copy)]
struct Narrow(Bits);

#[derive(Clone, Copy)]
struct Wide(Bits);

operators!(Narrow: _mm512_add_epi32 _mm512_sub_epi32 _mm512_and_si512 _mm512_or_si512 _mm512_xor_si512);
operators!(Wide: _mm512_add_epi64 _mm512_sub_epi64 _mm512_and_si512 _mm512_or_si512 _mm512_xor_si512);

macro_rules! any_width {
    () => {
        intrinsics! {
            fn load(bytes: &[u8]) -> Self = Self(_mm512_loadu_si512(bytes[..64].as_ptr().cast()));
            fn store(self, bytes: &mut [u8]) -> () = _mm512_storeu_si512(bytes[..64].as_mut_ptr().cast(), self.0);
        }
    };
}

macro_rules! ps {
    ($operation:ident, $($register:expr),*) => { Narrow(_mm512_castps_si512($operation($(_mm512_castsi512_ps($register.0)),*))) };
}

macro_rules! pd {
    ($operation:ident, $($register:expr),*) => { Wide(_mm512_castpd_si512($operation($(_mm512_castsi512_pd($register.0)),*))) };
}

impl Register for Narrow {
    shape!(16 x 32, Self);

    any_width!();
    already_narrow!();
    variable_shifts!("avx512f", zmm_reg, shl_each = "vpsllvd", shr_each = "vpsrlvd");
    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm512_set1_epi32(value as i32));
        fn shl(self, count: u32) -> Self = Self(_mm512_sllv_epi32(self.0, Self::splat(count.into()).0));
        fn shr(self, count: u32) -> Self = Self(_mm512_srlv_epi32(self.0, Self::splat(count.into()).0));
        fn min(self, other: Self) -> Self = Self(_mm512_min_epi32(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm512_max_epi32(self.0, other.0));
        fn less(self, other: Self) -> Self = Self(_mm512_movm_epi32(_mm512_cmplt_epi32_mask(self.0, other.0)));
        fn equal(self, other: Self) -> Self = Self(_mm512_movm_epi32(_mm512_cmpeq_epi32_mask(self.0, other.0)));
        fn select(self, set: Self, clear: Self) -> Self =
            Self(_mm512_mask_blend_epi32(_mm512_movepi32_mask(self.0), clear.0, set.0));
        fn leading_zeros(self) -> Self = Self(_mm512_lzcnt_epi32(self.0));
        fn float_add(self, other: Self) -> Self = ps!(_mm512_add_ps, self, other);
        fn float_sub(self, other: Self) -> Self = ps!(_mm512_sub_ps, self, other);
        fn float_mul(self, other: Self) -> Self = ps!(_mm512_mul_ps, self, other);
        fn float_div(self, other: Self) -> Self = ps!(_mm512_div_ps, self, other);
        fn to_float(self) -> Self = Self(_mm512_castps_si512(_mm512_cvtepi32_ps(self.0)));
        fn to_integer(self) -> Self = Self(_mm512_cvtps_epi32(_mm512_castsi512_ps(self.0)));
        fn swap_pairs(self) -> Self = Self(_mm512_shuffle_epi32::<0b10_11_00_01>(self.0));
        fn top_bits(self) -> u32 = _mm512_movepi32_mask(self.0).into();
        // AMD's zeroing form waits for the old contents of its register; the merging form avoids that.
        fn expand(self, bits: u32) -> Self =
            Self(_mm512_maskz_mov_epi32(bits as u16, _mm512_mask_expand_epi32(self.0, bits as u16, self.0)));
        fn compress_high(self, bits: u32) -> Self = {
            let lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
            let rotation = _mm512_add_epi32(lanes, _mm512_set1_epi32(bits.count_ones() as i32));
            Self(_mm512_permutexvar_epi32(rotation, _mm512_mask_compress_epi32(self.0, bits as u16, self.0)))
        };
    }
}

impl NarrowRegister for Narrow {
    intrinsics! {
        fn mul(self, other: Self) -> Self = Self(_mm512_mullo_epi32(self.0, other.0));
        fn min_unsigned(self, other: Self) -> Self = Self(_mm512_min_epu32(self.0, other.0));
        fn max_unsigned(self, other: Self) -> Self = Self(_mm512_max_epu32(self.0, other.0));
        fn look_up(self, table: &[u32]) -> Self = {
            let [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p]: [i32; 16] = bytemuck::cast(entries::<Self, 16>(self, table));
            Self(_mm512_setr_epi32(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p))
        };
        fn look_up_bytes(self, table: &[u8; 16]) -> Self =
            Self(_mm512_shuffle_epi8(_mm512_broadcast_i32x4(_mm_loadu_si128(table.as_ptr().cast())), (self & Self::splat(15) | Self::splat(0x8080_8000)).0));
        fn load_halves(bytes: &[u8]) -> Self = Self(_mm512_cvtepu16_epi32(_mm256_loadu_si256(bytes[..32].as_ptr().cast())));
        fn store_halves(self, bytes: &mut [u8]) -> () =
            _mm256_storeu_si256(bytes[..32].as_mut_ptr().cast(), _mm512_cvtepi32_epi16(self.0));
        fn load_bytes(bytes: &[u8]) -> Self = Self(_mm512_cvtepu8_epi32(_mm_loadu_si128(bytes[..16].as_ptr().cast())));
        fn store_bytes(self, bytes: &mut [u8]) -> () =
            _mm_storeu_si128(bytes[..16].as_mut_ptr().cast(), _mm512_cvtepi32_epi8(self.0));
        fn compress(self, bits: u32) -> Self = Self(_mm512_mask_compress_epi32(self.0, bits as u16, self.0));
        fn permute(self, places: Self) -> Self = Self(_mm512_permutexvar_epi32(places.0, self.0));
        fn exchange(self, high: Self, shift: u32, mask: u32) -> (Self, Self) = {
            const SELECT: i32 = 0xe4;
            (
                Self(_mm512_ternarylogic_epi32::<SELECT>(self.0, high.shl(shift).0, Self::word(mask).0)),
                Self(_mm512_ternarylogic_epi32::<SELECT>(self.shr(shift).0, high.0, Self::word(mask).0)),
            )
        };
    }

    #[inline(always)]
    fn zip<const SIZE: usize>(self, other: Self) -> [Self; 2] {
        pick(self, other, &const { sources(SIZE).0 })
    }

    #[inline(always)]
    fn deal<const SIZE: usize, const N: usize>(mut registers: [Self; N]) -> [Self; N] {
        riffle!(undo: registers, N.ilog2(), unzip::<SIZE>);
        registers
    }

    #[inline(always)]
    fn to_bit_planes(bytes: [Self; 8]) -> [Self; 8] {
        Self::deal::<1, 8>(transpose_squares(bytes))
    }

    #[inline(always)]
    fn from_bit_planes(bit_planes: [Self; 8]) -> [Self; 8] {
        transpose_squares(Self::collect(bit_planes))
    }
}

/// Where each byte of two registers comes from in a zip of pieces of `size` bytes, and in its inverse.
const fn sources(size: usize) -> ([u8; 128], [u8; 128]) {
    let (mut zip, mut unzip, mut byte) = ([0; 128], [0; 128], 0);
    while byte < 128 {
        let piece = byte / size;
        let source = piece % 2 * 64 + piece / 2 * size + byte % size;
        (zip[byte], unzip[source]) = (source as u8, byte as u8);
        byte += 1;
    }
    (zip, unzip)
}

#[inline(always)]
fn unzip<const SIZE: usize>(a: Narrow, b: Narrow) -> [Narrow; 2] {
    pick(a, b, &const { sources(SIZE).1 })
}

intrinsics! {
    fn pick(a: Narrow, b: Narrow, sources: &[u8; 128]) -> [Narrow; 2] = [
        Narrow(_mm512_permutex2var_epi8(a.0, Narrow::load(&sources[..64]).0, b.0)),
        Narrow(_mm512_permutex2var_epi8(a.0, Narrow::load(&sources[64..]).0, b.0)),
    ];
    // In every eight bytes, bit `k` of byte `i` becomes bit `i` of byte `k`.
    fn transpose_squares(mut registers: [Narrow; 8]) -> [Narrow; 8] = {
        // Multiplying unit vectors by the square picks out its columns, last byte first.
        let units = _mm512_set1_epi64(0x8040_2010_0804_0201_u64 as i64);
        let reversal = _mm512_broadcast_i32x4(_mm_setr_epi8(7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8));
        for register in &mut registers {
            register.0 = _mm512_gf2p8affine_epi64_epi8::<0>(units, _mm512_shuffle_epi8(register.0, reversal));
        }
        registers
    };
}

impl Register for Wide {
    shape!(8 x 64, Narrow);

    any_width!();
    variable_shifts!("avx512f", zmm_reg, shl_each = "vpsllvq", shr_each = "vpsrlvq");
    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm512_set1_epi64(value));
        fn shl(self, count: u32) -> Self = Self(_mm512_sllv_epi64(self.0, Self::splat(count.into()).0));
        fn shr(self, count: u32) -> Self = Self(_mm512_srlv_epi64(self.0, Self::splat(count.into()).0));
        fn min(self, other: Self) -> Self = Self(_mm512_min_epi64(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm512_max_epi64(self.0, other.0));
        fn less(self, other: Self) -> Self = Self(_mm512_movm_epi64(_mm512_cmplt_epi64_mask(self.0, other.0)));
        fn equal(self, other: Self) -> Self = Self(_mm512_movm_epi64(_mm512_cmpeq_epi64_mask(self.0, other.0)));
        fn select(self, set: Self, clear: Self) -> Self =
            Self(_mm512_mask_blend_epi64(_mm512_movepi64_mask(self.0), clear.0, set.0));
        fn leading_zeros(self) -> Self = Self(_mm512_lzcnt_epi64(self.0));
        fn float_add(self, other: Self) -> Self = pd!(_mm512_add_pd, self, other);
        fn float_sub(self, other: Self) -> Self = pd!(_mm512_sub_pd, self, other);
        fn float_mul(self, other: Self) -> Self = pd!(_mm512_mul_pd, self, other);
        fn float_div(self, other: Self) -> Self = pd!(_mm512_div_pd, self, other);
        fn to_float(self) -> Self = Self(_mm512_castpd_si512(_mm512_cvtepi64_pd(self.0)));
        fn to_integer(self) -> Self = Self(_mm512_cvtpd_epi64(_mm512_castsi512_pd(self.0)));
        fn swap_pairs(self) -> Self = Self(_mm512_shuffle_epi32::<0b01_00_11_10>(self.0));
        fn top_bits(self) -> u32 = _mm512_movepi64_mask(self.0).into();
        fn expand(self, bits: u32) -> Self = Self(_mm512_maskz_expand_epi64(bits as u8, self.0));
        fn compress_high(self, bits: u32) -> Self = {
            let lanes = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
            let rotation = _mm512_add_epi64(lanes, _mm512_set1_epi64(bits.count_ones().into()));
            Self(_mm512_permutexvar_epi64(rotation, _mm512_mask_compress_epi64(self.0, bits as u8, self.0)))
        };
        fn from_narrow(narrow: Vector<Narrow>) -> Vector<Self> = {
            let [low, high] = halves(narrow);
            Vector([Self(_mm512_cvtepi32_epi64(low)), Self(_mm512_cvtepi32_epi64(high))])
        };
        fn into_narrow(vector: Vector<Self>) -> Vector<Narrow> = {
            let even = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
            Vector([Narrow(_mm512_permutex2var_epi32(vector.0[0].0, even, vector.0[1].0))])
        };
        fn from_narrow_float(narrow: Vector<Narrow>) -> Vector<Self> = {
            let [low, high] = halves(narrow);
            let (low, high) = (_mm512_cvtps_pd(_mm256_castsi256_ps(low)), _mm512_cvtps_pd(_mm256_castsi256_ps(high)));
            Vector([Self(_mm512_castpd_si512(low)), Self(_mm512_castpd_si512(high))])
        };
        fn into_narrow_float(vector: Vector<Self>) -> Vector<Narrow> = {
            let low = _mm512_cvtpd_ps(_mm512_castsi512_pd(vector.0[0].0));
            let high = _mm512_cvtpd_ps(_mm512_castsi512_pd(vector.0[1].0));
            Vector([Narrow(_mm512_castps_si512(_mm512_insertf32x8::<1>(_mm512_castps256_ps512(low), high)))])
        };
    }
}

intrinsics! {
    fn halves(narrow: Vector<Narrow>) -> [__m256i; 2] =
        [_mm512_castsi512_si256(narrow.0[0].0), _mm512_extracti64x4_epi64::<1>(narrow.0[0].0)];
}
