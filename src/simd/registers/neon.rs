//! NEON registers, which every 64-bit ARM has.

use std::arch::aarch64::*;

use super::intrinsics::{Orders, entries, intrinsics, operators};
use super::{already_narrow, shape};
use crate::simd::shuffle::riffle;
use crate::simd::sixteen::Vector;
use crate::simd::{Kernel, NarrowRegister, Register, Registers};

#[cfg(not(target_feature = "neon"))]
compile_error!("radiopack needs NEON on 64-bit ARM");

#[inline(never)]
pub(crate) fn run<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<Set>()
}

struct Set;

impl Registers for Set {
    type Narrow = Narrow;
    type Wide = Wide;
    type Single = Narrow;
}

#[derive(Clone, Copy)]
struct Narrow(uint32x4_t);

#[derive(Clone, Copy)]
struct Wide(uint64x2_t);

operators!(Narrow: vaddq_u32 vsubq_u32 vandq_u32 vorrq_u32 veorq_u32);
operators!(Wide: vaddq_u64 vsubq_u64 vandq_u64 vorrq_u64 veorq_u64);

static NARROW_ORDERS: Orders<16, 16> = Orders::new();
static WIDE_ORDERS: Orders<4, 16> = Orders::new();

/// An intrinsic on the same bits, seen as the types that it takes and gives.
macro_rules! on_bits {
    ($operation:expr, $($bits:expr),*) => { cast($operation($(cast($bits)),*)) };
}

/// One of NEON's types of 16 bytes. Any bits are a valid value of each.
trait Bits: Copy {}

macro_rules! bits {
    ($($type:ty)*) => { $(impl Bits for $type {})* };
}
bits!(Narrow Wide uint8x16_t uint32x4_t int32x4_t float32x4_t uint64x2_t int64x2_t float64x2_t);

#[inline(always)]
fn cast<From: Bits, To: Bits>(bits: From) -> To {
    // SAFETY: see `Bits`.
    unsafe { std::mem::transmute_copy(&bits) }
}

intrinsics! {
    fn order(table: &[[i8; 16]], bits: u32) -> uint8x16_t = vld1q_u8(table[bits as usize % table.len()].as_ptr().cast());
    // The counts, saturated at 127: a shift reads only the low byte of its count, as a signed number.
    fn wide_counts(counts: Wide) -> int64x2_t = cast(vshrq_n_u64::<57>(vqshlq_n_u64::<57>(counts.0)));
    fn unzip<const SIZE: usize>(a: Narrow, b: Narrow) -> [Narrow; 2] = match SIZE {
        1 => [on_bits!(vuzp1q_u8, a, b), on_bits!(vuzp2q_u8, a, b)],
        4 => [on_bits!(vuzp1q_u32, a, b), on_bits!(vuzp2q_u32, a, b)],
        _ => [on_bits!(vuzp1q_u64, a, b), on_bits!(vuzp2q_u64, a, b)],
    };
}

macro_rules! any_width {
    ($orders:ident) => {
        intrinsics! {
            fn load(bytes: &[u8]) -> Self = cast(vld1q_u8(bytes[..16].as_ptr()));
            fn store(self, bytes: &mut [u8]) -> () = vst1q_u8(bytes[..16].as_mut_ptr(), cast(self));
            fn select(self, set: Self, clear: Self) -> Self = on_bits!(vbslq_u8, self, set, clear);
            fn expand(self, bits: u32) -> Self = on_bits!(vqtbl1q_u8, self, order(&$orders.expand, bits));
            fn compress_high(self, bits: u32) -> Self = on_bits!(vqtbl1q_u8, self, order(&$orders.compress_high, bits));
        }
    };
}

impl Register for Narrow {
    shape!(4 x 32, Self);
    any_width!(NARROW_ORDERS);
    already_narrow!();
    intrinsics! {
        fn splat(value: i64) -> Self = Self(vdupq_n_u32(value as u32));
        fn shl(self, count: u32) -> Self = Self(vshlq_u32(self.0, vdupq_n_s32(Ord::min(count, 32) as i32)));
        fn shr(self, count: u32) -> Self = Self(vshlq_u32(self.0, vdupq_n_s32(-(Ord::min(count, 32) as i32))));
        // A shift reads only the low byte of its count, as a signed number.
        fn shl_each(self, counts: Self) -> Self = on_bits!(vshlq_u32, self, counts.min_unsigned(Self::splat(32)));
        fn shr_each(self, counts: Self) -> Self =
            on_bits!(vshlq_u32, self, Self::splat(0) - counts.min_unsigned(Self::splat(32)));
        fn min(self, other: Self) -> Self = on_bits!(vminq_s32, self, other);
        fn max(self, other: Self) -> Self = on_bits!(vmaxq_s32, self, other);
        fn less(self, other: Self) -> Self = on_bits!(vcltq_s32, self, other);
        fn equal(self, other: Self) -> Self = on_bits!(vceqq_u32, self, other);
        fn leading_zeros(self) -> Self = Self(vclzq_u32(self.0));
        fn float_add(self, other: Self) -> Self = on_bits!(vaddq_f32, self, other);
        fn float_sub(self, other: Self) -> Self = on_bits!(vsubq_f32, self, other);
        fn float_mul(self, other: Self) -> Self = on_bits!(vmulq_f32, self, other);
        fn float_div(self, other: Self) -> Self = on_bits!(vdivq_f32, self, other);
        fn to_float(self) -> Self = on_bits!(vcvtq_f32_s32, self);
        fn to_integer(self) -> Self = Self(vcltq_f32(cast(self), vdupq_n_f32(-(i32::MIN as f32))))
            .select(on_bits!(vcvtnq_s32_f32, self), Self::splat(i32::MIN.into()));
        fn swap_pairs(self) -> Self = Self(vrev64q_u32(self.0));
        fn top_bits(self) -> u32 = vaddvq_u32((self.less(Self::splat(0)) & Self::load_words(&[1, 2, 4, 8])).0);
    }
}

impl NarrowRegister for Narrow {
    intrinsics! {
        fn mul(self, other: Self) -> Self = Self(vmulq_u32(self.0, other.0));
        fn min_unsigned(self, other: Self) -> Self = Self(vminq_u32(self.0, other.0));
        fn max_unsigned(self, other: Self) -> Self = Self(vmaxq_u32(self.0, other.0));
        fn look_up(self, table: &[u32]) -> Self = Self(vld1q_u32(entries::<Self, 4>(self, table).as_ptr()));
        fn look_up_bytes(self, table: &[u8; 16]) -> Self =
            Self(vreinterpretq_u32_u8(vqtbl1q_u8(vld1q_u8(table.as_ptr()), vreinterpretq_u8_u32((self & Self::splat(15) | Self::splat(0x8080_8000)).0))));
        fn load_halves(bytes: &[u8]) -> Self = Self(vmovl_u16(vreinterpret_u16_u8(vld1_u8(bytes[..8].as_ptr()))));
        fn store_halves(self, bytes: &mut [u8]) -> () = vst1_u8(bytes[..8].as_mut_ptr(), vreinterpret_u8_u16(vmovn_u32(self.0)));
        fn load_bytes(bytes: &[u8]) -> Self = {
            let four = vcreate_u8(bytemuck::pod_read_unaligned::<u32>(&bytes[..4]).into());
            Self(vmovl_u16(vget_low_u16(vmovl_u8(four))))
        };
        fn store_bytes(self, bytes: &mut [u8]) -> () = {
            let four: Self = on_bits!(vqtbl1q_u8, self, Self::splat(0x0c08_0400));
            bytes[..4].copy_from_slice(&vgetq_lane_u32::<0>(four.0).to_le_bytes())
        };
        fn compress(self, bits: u32) -> Self = on_bits!(vqtbl1q_u8, self, order(&NARROW_ORDERS.compress, bits));
        fn permute(self, places: Self) -> Self =
            on_bits!(vqtbl1q_u8, self, (places & Self::splat(3)).mul(Self::splat(0x0404_0404)) + Self::splat(0x0302_0100));
        fn exchange(self, high: Self, shift: u32, mask: u32) -> (Self, Self) =
            (Self(vbslq_u32(vdupq_n_u32(mask), self.0, high.shl(shift).0)), Self(vbslq_u32(vdupq_n_u32(mask), self.shr(shift).0, high.0)));
        fn zip<const SIZE: usize>(self, other: Self) -> [Self; 2] = match SIZE {
            1 => [on_bits!(vzip1q_u8, self, other), on_bits!(vzip2q_u8, self, other)],
            4 => [on_bits!(vzip1q_u32, self, other), on_bits!(vzip2q_u32, self, other)],
            _ => [on_bits!(vzip1q_u64, self, other), on_bits!(vzip2q_u64, self, other)],
        };
    }

    #[inline(always)]
    fn deal<const SIZE: usize, const N: usize>(mut registers: [Self; N]) -> [Self; N] {
        riffle!(undo: registers, N.ilog2(), unzip::<SIZE>);
        registers
    }
}

impl Register for Wide {
    shape!(2 x 64, Narrow);
    any_width!(WIDE_ORDERS);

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
        let halves: Self = cast(cast::<_, Narrow>(self).leading_zeros());
        let high = halves.shr(32);
        high + (high.equal(Self::splat(32)) & halves & Self::splat(0xff))
    }

    intrinsics! {
        fn splat(value: i64) -> Self = Self(vdupq_n_u64(value as u64));
        fn shl(self, count: u32) -> Self = Self(vshlq_u64(self.0, vdupq_n_s64(Ord::min(count, 64).into())));
        fn shr(self, count: u32) -> Self = Self(vshlq_u64(self.0, vdupq_n_s64(-i64::from(Ord::min(count, 64)))));
        fn shl_each(self, counts: Self) -> Self = Self(vshlq_u64(self.0, wide_counts(counts)));
        fn shr_each(self, counts: Self) -> Self = Self(vshlq_u64(self.0, vnegq_s64(wide_counts(counts))));
        fn less(self, other: Self) -> Self = on_bits!(vcltq_s64, self, other);
        fn equal(self, other: Self) -> Self = on_bits!(vceqq_u64, self, other);
        fn float_add(self, other: Self) -> Self = on_bits!(vaddq_f64, self, other);
        fn float_sub(self, other: Self) -> Self = on_bits!(vsubq_f64, self, other);
        fn float_mul(self, other: Self) -> Self = on_bits!(vmulq_f64, self, other);
        fn float_div(self, other: Self) -> Self = on_bits!(vdivq_f64, self, other);
        fn to_float(self) -> Self = on_bits!(vcvtq_f64_s64, self);
        fn to_integer(self) -> Self = Self(vcltq_f64(cast(self), vdupq_n_f64(-(i64::MIN as f64))))
            .select(on_bits!(vcvtnq_s64_f64, self), Self::splat(i64::MIN));
        fn swap_pairs(self) -> Self = Self(vextq_u64::<1>(self.0, self.0));
        fn top_bits(self) -> u32 = {
            let bits = self.shr(63).0;
            (vgetq_lane_u64::<0>(bits) | vgetq_lane_u64::<1>(bits) << 1) as u32
        };
        fn from_narrow(narrow: Vector<Narrow>) -> Vector<Self> = {
            let mut wide = Vector::<Self>::splat(0);
            for i in 0..4 {
                wide.0[2 * i] = cast(vmovl_s32(vget_low_s32(cast(narrow.0[i]))));
                wide.0[2 * i + 1] = on_bits!(vmovl_high_s32, narrow.0[i]);
            }
            wide
        };
        fn into_narrow(vector: Vector<Self>) -> Vector<Narrow> = {
            let mut narrow = Vector::<Narrow>::splat(0);
            for i in 0..4 {
                narrow.0[i] = on_bits!(vuzp1q_u32, vector.0[2 * i], vector.0[2 * i + 1]);
            }
            narrow
        };
        fn from_narrow_float(narrow: Vector<Narrow>) -> Vector<Self> = {
            let mut wide = Vector::<Self>::splat(0);
            for i in 0..4 {
                wide.0[2 * i] = cast(vcvt_f64_f32(vget_low_f32(cast(narrow.0[i]))));
                wide.0[2 * i + 1] = on_bits!(vcvt_high_f64_f32, narrow.0[i]);
            }
            wide
        };
        fn into_narrow_float(vector: Vector<Self>) -> Vector<Narrow> = {
            let mut narrow = Vector::<Narrow>::splat(0);
            for i in 0..4 {
                narrow.0[i] = cast(vcvt_high_f32_f64(vcvt_f32_f64(cast(vector.0[2 * i])), cast(vector.0[2 * i + 1])));
            }
            narrow
        };
    }
}
