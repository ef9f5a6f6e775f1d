//! AVX2 registers. Tables of lane orders stand in for expand and compress.

use std::arch::x86_64::*;

use super::{NarrowRegister, Register, Vector, already_narrow, intrinsics, variable_shifts};

type Bits = __m256i;

#[derive(Clone, Copy)]
pub(crate) struct Narrow(Bits);

#[derive(Clone, Copy)]
pub(crate) struct Wide(Bits);

/// For each mask, the source of each 32-bit piece in an expand and in a compress; -1 zeroes it.
const fn orders<const MASKS: usize>() -> [[[i8; 8]; 2]; MASKS] {
    let pieces_per_lane = 8 / MASKS.ilog2() as usize;
    let mut orders = [[[-1; 8]; 2]; MASKS];
    let mut mask = 0;
    while mask < MASKS {
        let skipped = 8 - mask.count_ones() as usize * pieces_per_lane;
        let (mut piece, mut rank) = (0, 0);
        while piece < 8 {
            if mask >> (piece / pieces_per_lane) & 1 == 1 {
                orders[mask][0][piece] = rank as i8;
                orders[mask][1][skipped + rank] = piece as i8;
                rank += 1;
            }
            piece += 1;
        }
        mask += 1;
    }
    orders
}

static NARROW_ORDERS: [[[i8; 8]; 2]; 256] = orders();
static WIDE_ORDERS: [[[i8; 8]; 2]; 16] = orders();

intrinsics! {
    fn order(table: &[[[i8; 8]; 2]], bits: u32, kind: usize) -> __m256i =
        _mm256_cvtepi8_epi32(_mm_loadl_epi64(table[bits as usize % table.len()][kind].as_ptr().cast()));
}

/// Eight entries of `table`, loaded one by one: the gather instruction is microcode that stalls all other work.
///
/// # Safety
/// The CPU has AVX2, and every index is inside the table.
#[inline(always)]
pub(super) unsafe fn entries(table: &[u32], indices: &[u32; 8]) -> __m256i {
    // SAFETY: the caller's promise. The reads are volatile so that the compiler does not make a gather of them again.
    unsafe {
        let entry =
            |lane: usize| *table.get_unchecked(std::ptr::read_volatile(&indices[lane]) as usize) as i32;
        _mm256_setr_epi32(entry(0), entry(1), entry(2), entry(3), entry(4), entry(5), entry(6), entry(7))
    }
}

macro_rules! any_width {
    ($orders:ident) => {
        intrinsics! {
            fn load(bytes: &[u8]) -> Self = Self(_mm256_loadu_si256(bytes[..32].as_ptr().cast()));
            fn store(self, bytes: &mut [u8]) -> () = _mm256_storeu_si256(bytes[..32].as_mut_ptr().cast(), self.0);
            fn and(self, other: Self) -> Self = Self(_mm256_and_si256(self.0, other.0));
            fn or(self, other: Self) -> Self = Self(_mm256_or_si256(self.0, other.0));
            fn xor(self, other: Self) -> Self = Self(_mm256_xor_si256(self.0, other.0));
            fn expand(self, bits: u32) -> Self = {
                let order = order(&$orders, bits, 0);
                Self(_mm256_andnot_si256(_mm256_srai_epi32::<31>(order), _mm256_permutevar8x32_epi32(self.0, order)))
            };
            fn compress_high(self, bits: u32) -> Self = Self(_mm256_permutevar8x32_epi32(self.0, order(&$orders, bits, 1)));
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
    type Array = [Self; 2];
    type Narrow = Self;
    const BITS: i64 = 32;
    const WIDTH: usize = 8;

    #[inline(always)]
    fn repeated(self) -> Self::Array {
        [self; 2]
    }

    any_width!(NARROW_ORDERS);
    already_narrow!(from_narrow into_narrow from_narrow_float into_narrow_float);
    variable_shifts!("avx2", ymm_reg, shl_each = "vpsllvd", shr_each = "vpsrlvd");
    intrinsics! {
        fn splat(value: i64) -> Self = Self(_mm256_set1_epi32(value as i32));
        fn add(self, other: Self) -> Self = Self(_mm256_add_epi32(self.0, other.0));
        fn sub(self, other: Self) -> Self = Self(_mm256_sub_epi32(self.0, other.0));
        fn shl(self, count: Self) -> Self = Self(_mm256_sllv_epi32(self.0, count.0));
        fn shr(self, count: Self) -> Self = Self(_mm256_srlv_epi32(self.0, count.0));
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
        fn mask_bits(self) -> u32 = _mm256_movemask_ps(_mm256_castsi256_ps(self.0)) as u32;
    }
}

impl NarrowRegister for Narrow {
    intrinsics! {
        fn mul(self, other: Self) -> Self = Self(_mm256_mullo_epi32(self.0, other.0));
        fn look_up(self, table: &[u32]) -> Self = {
            let last = i32::try_from(table.len().wrapping_sub(1)).expect("a table has 1 to 2^31 entries");
            let inside = _mm256_min_epu32(self.0, _mm256_set1_epi32(last));
            Self(entries(table, &std::mem::transmute::<Bits, [u32; 8]>(inside)))
        };
        fn load_halves(bytes: &[u8]) -> Self = Self(_mm256_cvtepu16_epi32(_mm_loadu_si128(bytes[..16].as_ptr().cast())));
        fn store_halves(self, bytes: &mut [u8]) -> () = {
            let [low, high] = halves(self.and(Self::splat(0xffff)));
            _mm_storeu_si128(bytes[..16].as_mut_ptr().cast(), _mm_packus_epi32(low, high))
        };
    }
}

impl Register for Wide {
    type Array = [Self; 4];
    type Narrow = Narrow;
    const BITS: i64 = 64;
    const WIDTH: usize = 4;

    #[inline(always)]
    fn repeated(self) -> Self::Array {
        [self; 4]
    }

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
        let high = halves.shr(half);
        high.add(high.equal(half).and(halves).and(Self::splat(0xff)))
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
        fn add(self, other: Self) -> Self = Self(_mm256_add_epi64(self.0, other.0));
        fn sub(self, other: Self) -> Self = Self(_mm256_sub_epi64(self.0, other.0));
        fn shl(self, count: Self) -> Self = Self(_mm256_sllv_epi64(self.0, count.0));
        fn shr(self, count: Self) -> Self = Self(_mm256_srlv_epi64(self.0, count.0));
        fn less(self, other: Self) -> Self = Self(_mm256_cmpgt_epi64(other.0, self.0));
        fn equal(self, other: Self) -> Self = Self(_mm256_cmpeq_epi64(self.0, other.0));
        fn select(self, set: Self, clear: Self) -> Self = pd!(_mm256_blendv_pd, clear, set, self);
        fn float_add(self, other: Self) -> Self = pd!(_mm256_add_pd, self, other);
        fn float_sub(self, other: Self) -> Self = pd!(_mm256_sub_pd, self, other);
        fn float_mul(self, other: Self) -> Self = pd!(_mm256_mul_pd, self, other);
        fn float_div(self, other: Self) -> Self = pd!(_mm256_div_pd, self, other);
        fn swap_pairs(self) -> Self = Self(_mm256_shuffle_epi32::<0b01_00_11_10>(self.0));
        fn mask_bits(self) -> u32 = _mm256_movemask_pd(_mm256_castsi256_pd(self.0)) as u32;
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
}
