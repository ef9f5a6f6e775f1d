//! AVX-512 registers. Masks are kept as vectors; the compiler moves them back into mask registers.

use std::arch::x86_64::*;

use super::{NarrowRegister, Register, Vector, already_narrow, intrinsics, variable_shifts};

type Bits = __m512i;

#[derive(Clone, Copy)]
pub(crate) struct Narrow(Bits);

#[derive(Clone, Copy)]
pub(crate) struct Wide(Bits);

macro_rules! bitwise {
    () => {
        intrinsics! {
            fn load(bytes: &[u8]) -> Self = Self(_mm512_loadu_si512(bytes[..64].as_ptr().cast()));
            fn store(self, bytes: &mut [u8]) -> () = _mm512_storeu_si512(bytes[..64].as_mut_ptr().cast(), self.0);
            fn and(self, other: Self) -> Self = Self(_mm512_and_si512(self.0, other.0));
            fn or(self, other: Self) -> Self = Self(_mm512_or_si512(self.0, other.0));
            fn xor(self, other: Self) -> Self = Self(_mm512_xor_si512(self.0, other.0));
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
    type Array = [Self; 1];
    type Narrow = Self;
    const BITS: i64 = 32;
    const WIDTH: usize = 16;

    #[inline(always)]
    fn repeated(self) -> Self::Array {
        [self]
    }

    bitwise!();
    already_narrow!(from_narrow into_narrow from_narrow_float into_narrow_float);
    variable_shifts!("avx512f", zmm_reg, shl_each = "vpsllvd", shr_each = "vpsrlvd");
    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm512_set1_epi32(value as i32));
        fn add(self, other: Self) -> Self = Self(_mm512_add_epi32(self.0, other.0));
        fn sub(self, other: Self) -> Self = Self(_mm512_sub_epi32(self.0, other.0));
        fn shl(self, count: Self) -> Self = Self(_mm512_sllv_epi32(self.0, count.0));
        fn shr(self, count: Self) -> Self = Self(_mm512_srlv_epi32(self.0, count.0));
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
        fn mask_bits(self) -> u32 = _mm512_movepi32_mask(self.0).into();
        fn expand(self, bits: u32) -> Self = Self(_mm512_maskz_expand_epi32(bits as u16, self.0));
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
        fn look_up(self, table: &[u32]) -> Self = {
            let last = i32::try_from(table.len().wrapping_sub(1)).expect("a table has 1 to 2^31 entries");
            let inside = _mm512_min_epu32(self.0, _mm512_set1_epi32(last));
            let indices: [[u32; 8]; 2] = std::mem::transmute(inside);
            let (low, high) = (super::avx2::entries(table, &indices[0]), super::avx2::entries(table, &indices[1]));
            Self(_mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high))
        };
        fn load_halves(bytes: &[u8]) -> Self = Self(_mm512_cvtepu16_epi32(_mm256_loadu_si256(bytes[..32].as_ptr().cast())));
        fn store_halves(self, bytes: &mut [u8]) -> () =
            _mm256_storeu_si256(bytes[..32].as_mut_ptr().cast(), _mm512_cvtepi32_epi16(self.0));
    }
}

impl Register for Wide {
    type Array = [Self; 2];
    type Narrow = Narrow;
    const BITS: i64 = 64;
    const WIDTH: usize = 8;

    #[inline(always)]
    fn repeated(self) -> Self::Array {
        [self; 2]
    }

    bitwise!();
    variable_shifts!("avx512f", zmm_reg, shl_each = "vpsllvq", shr_each = "vpsrlvq");
    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm512_set1_epi64(value));
        fn add(self, other: Self) -> Self = Self(_mm512_add_epi64(self.0, other.0));
        fn sub(self, other: Self) -> Self = Self(_mm512_sub_epi64(self.0, other.0));
        fn shl(self, count: Self) -> Self = Self(_mm512_sllv_epi64(self.0, count.0));
        fn shr(self, count: Self) -> Self = Self(_mm512_srlv_epi64(self.0, count.0));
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
        fn mask_bits(self) -> u32 = _mm512_movepi64_mask(self.0).into();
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
