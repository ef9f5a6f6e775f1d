//! The two unsigned types that predictors compute in. Their methods inline, so loops over them vectorise.

use std::ops::{BitAnd, BitOr, BitXor, Not, Shl, Shr};

/// `u32` or `u64`. Arithmetic wraps, and the signed methods read it as two's complement.
pub(crate) trait Unsigned:
    bytemuck::Pod
    + Ord
    + Sync
    + Not<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    const BITS: u32;
    const ZERO: Self;
    const ONE: Self;

    /// The low bits of `value`.
    fn of(value: u64) -> Self;
    fn wide(self) -> u64;
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn times(self, factor: u8) -> Self;
    fn signed_shr(self, count: u32) -> Self;
    /// Rounds toward zero.
    fn signed_third(self) -> Self;
    /// The number of bits up to the highest one that is set.
    fn width(self) -> u32;

    /// The lowest `count` bits set, where `count` is under `BITS`.
    #[inline(always)]
    fn mask(count: u32) -> Self {
        !(!Self::ZERO << count)
    }

    /// All ones if the top bit is set, else zero.
    #[inline(always)]
    fn sign_mask(self) -> Self {
        self.signed_shr(Self::BITS - 1)
    }

    /// Negated if `mask` is all ones, unchanged if it is zero.
    #[inline(always)]
    fn negated_by(self, mask: Self) -> Self {
        (self ^ mask).minus(mask)
    }

    /// Maps 0, -1, 1, -2, ... to 0, 1, 2, 3, ...
    #[inline(always)]
    fn zigzag(self) -> Self {
        (self << 1) ^ self.sign_mask()
    }

    #[inline(always)]
    fn unzigzag(self) -> Self {
        (self >> 1) ^ Self::ZERO.minus(self & Self::ONE)
    }
}

macro_rules! unsigned {
    ($unsigned:ty, $signed:ty) => {
        impl Unsigned for $unsigned {
            const BITS: u32 = <$unsigned>::BITS;
            const ZERO: Self = 0;
            const ONE: Self = 1;

            #[inline(always)]
            fn of(value: u64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn wide(self) -> u64 {
                self.into()
            }
            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
            #[inline(always)]
            fn minus(self, other: Self) -> Self {
                self.wrapping_sub(other)
            }
            #[inline(always)]
            fn times(self, factor: u8) -> Self {
                self.wrapping_mul(factor.into())
            }
            #[inline(always)]
            fn signed_shr(self, count: u32) -> Self {
                (self as $signed >> count) as Self
            }
            #[inline(always)]
            fn signed_third(self) -> Self {
                (self as $signed / 3) as Self
            }
            #[inline(always)]
            fn width(self) -> u32 {
                <$unsigned>::BITS - self.leading_zeros()
            }
        }
    };
}
unsigned!(u32, i32);
unsigned!(u64, i64);
