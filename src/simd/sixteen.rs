//! Vectors of 16 lanes, whatever the width of the CPU's registers.
//!
//! The fitted codec's format is 16 lanes wide, and needs gathers, leading-zero counts and shifts that
//! saturate, which `fearless_simd` lacks. Its loops are written once over [`Vector`], and each instruction
//! set supplies a [`Register`]. The one made of plain arrays is the scalar reference.
//!
//! Lanes are untyped bits: the operation decides whether they are integers, floats or masks (all ones or zero).

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx512;
pub(crate) mod scalar;
#[cfg(test)]
mod tests;

use std::ops::{Add, BitAnd, BitOr, BitXor, Shl, Shr, Sub};

pub(crate) const LANES: usize = 16;

/// Runs `$body` with the types `$narrow` and `$wide` set to the 32-bit and 64-bit registers of `$level`.
///
/// This is the only place that may name an x86 register type, which is what makes their safe methods sound.
/// Whatever `$body` calls must be `#[inline(always)]`, and use no closure over vectors.
macro_rules! with_lanes {
    ($level:expr, <$narrow:ident, $wide:ident> => $body:expr) => {
        match $level {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx512(token) => $crate::simd::sixteen::with_lanes!(@x86 token, avx512, $narrow, $wide, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx2(token) => $crate::simd::sixteen::with_lanes!(@x86 token, avx2, $narrow, $wide, $body),
            _ => $crate::simd::sixteen::with_lanes!(@types $crate::simd::sixteen::scalar::Narrow, $crate::simd::sixteen::scalar::Wide, $narrow, $wide, $body),
        }
    };
    (@x86 $token:ident, $module:ident, $narrow:ident, $wide:ident, $body:expr) => {
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $crate::simd::sixteen::with_lanes!(
            @types $crate::simd::sixteen::$module::Narrow, $crate::simd::sixteen::$module::Wide, $narrow, $wide, $body
        ))
    };
    (@types $narrow_type:ty, $wide_type:ty, $narrow:ident, $wide:ident, $body:expr) => {{
        #[allow(dead_code)]
        type $narrow = $narrow_type;
        #[allow(dead_code)]
        type $wide = $wide_type;
        $crate::simd::sixteen::align_stack();
        $body
    }};
}
pub(crate) use with_lanes;

/// Gives the calling function an aligned frame. Without one, vectors that spill straddle cache lines.
#[inline(always)]
pub(crate) fn align_stack() {
    #[repr(align(64))]
    struct Aligned(#[allow(dead_code)] u8);
    std::hint::black_box(&Aligned(std::hint::black_box(0)));
}

/// One CPU register of 32-bit or 64-bit lanes. [`Vector`] documents the operations.
pub(crate) trait Register: Copy {
    /// Enough registers for 16 lanes.
    type Array: Copy + AsRef<[Self]> + AsMut<[Self]>;
    type Narrow: NarrowRegister<Narrow = Self::Narrow>;
    const BITS: i64;
    const WIDTH: usize;

    fn repeated(self) -> Self::Array;
    fn splat(value: i64) -> Self;
    fn load(bytes: &[u8]) -> Self;
    fn store(self, bytes: &mut [u8]);
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn shl(self, count: Self) -> Self;
    fn shr(self, count: Self) -> Self;
    /// The same two shifts, for a count that is not known until run time.
    #[inline(always)]
    fn shl_each(self, count: Self) -> Self {
        self.shl(count)
    }
    #[inline(always)]
    fn shr_each(self, count: Self) -> Self {
        self.shr(count)
    }
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn less(self, other: Self) -> Self;
    fn equal(self, other: Self) -> Self;
    fn select(self, set: Self, clear: Self) -> Self;
    fn leading_zeros(self) -> Self;
    fn float_add(self, other: Self) -> Self;
    fn float_sub(self, other: Self) -> Self;
    fn float_mul(self, other: Self) -> Self;
    fn float_div(self, other: Self) -> Self;
    fn to_float(self) -> Self;
    fn to_integer(self) -> Self;
    fn swap_pairs(self) -> Self;
    /// One bit for each lane of a mask.
    fn mask_bits(self) -> u32;
    /// Deals the lowest lanes out to those whose bit is set, and zeroes the others.
    fn expand(self, bits: u32) -> Self;
    /// Moves the lanes whose bit is set to the top, in order. The others are unspecified.
    fn compress_high(self, bits: u32) -> Self;
    fn from_narrow(narrow: Vector<Self::Narrow>) -> Vector<Self>;
    fn into_narrow(vector: Vector<Self>) -> Vector<Self::Narrow>;
    fn from_narrow_float(narrow: Vector<Self::Narrow>) -> Vector<Self>;
    fn into_narrow_float(vector: Vector<Self>) -> Vector<Self::Narrow>;
}

/// What only 32-bit lanes need.
pub(crate) trait NarrowRegister: Register {
    fn mul(self, other: Self) -> Self;
    fn look_up(self, table: &[u32]) -> Self;
    fn load_halves(bytes: &[u8]) -> Self;
    fn store_halves(self, bytes: &mut [u8]);
}

/// The conversions of a [`Register`] that is its own `Narrow`.
macro_rules! already_narrow {
    ($($name:ident)*) => {$(
        #[inline(always)]
        fn $name(vector: Vector<Self>) -> Vector<Self> {
            vector
        }
    )*};
}
use already_narrow;

/// Writes [`Register`] methods that are one expression of intrinsics.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsics {
    ($(fn $name:ident($($argument:tt)*) -> $result:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name($($argument)*) -> $result {
            // SAFETY: only `with_lanes!` names this type, with the token that proves the CPU has these
            // instructions. Each pointer comes from a slice cut to the size of the access.
            unsafe { $body }
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
use intrinsics;

/// Writes shifts by a count in each lane as single instructions.
///
/// Their intrinsics compile to a shift, a comparison and a blend, although the instruction saturates by itself.
#[cfg(target_arch = "x86_64")]
macro_rules! variable_shifts {
    ($feature:literal, $class:ident, $($name:ident = $instruction:literal),*) => {$(
        #[inline(always)]
        fn $name(self, count: Self) -> Self {
            #[inline]
            #[target_feature(enable = $feature)]
            fn shift(mut value: Bits, count: Bits) -> Bits {
                // SAFETY: one instruction of the enabled set, on registers alone.
                unsafe {
                    std::arch::asm!(
                        concat!($instruction, " {}, {}, {}"), lateout($class) value, in($class) value, in($class) count,
                        options(pure, nomem, nostack, preserves_flags),
                    );
                }
                value
            }
            // SAFETY: as in `intrinsics!`.
            Self(unsafe { shift(self.0, count.0) })
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
use variable_shifts;

/// 16 lanes. `+` and `-` wrap; `<<` and `>>` are logical, and give 0 from the lane's width on.
#[derive(Clone, Copy)]
pub(crate) struct Vector<R: Register>(R::Array);

macro_rules! each_register {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident($($other:ident),*)) => {
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $name(mut self, $($other: Self),*) -> Self {
            for i in 0..Self::REGISTERS {
                self.0.as_mut()[i] = R::$name(self.0.as_ref()[i], $($other.0.as_ref()[i]),*);
            }
            self
        }
    };
}

macro_rules! operator {
    ($($operator:ident $method:ident $name:ident $with_constant:ident,)*) => {$(
        impl<R: Register> $operator for Vector<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for i in 0..Self::REGISTERS {
                    self.0.as_mut()[i] = R::$name(self.0.as_ref()[i], other.0.as_ref()[i]);
                }
                self
            }
        }

        impl<R: Register> $operator<i64> for Vector<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: i64) -> Self {
                for register in self.0.as_mut() {
                    *register = R::$with_constant(*register, R::splat(other));
                }
                self
            }
        }
    )*};
}

operator! {
    Add add add add,
    Sub sub sub sub,
    BitAnd bitand and and,
    BitOr bitor or or,
    BitXor bitxor xor xor,
    Shl shl shl_each shl,
    Shr shr shr_each shr,
}

impl<R: Register> Vector<R> {
    /// The size of the 16 lanes.
    pub const BYTES: usize = LANES * R::BITS as usize / 8;
    const REGISTERS: usize = LANES / R::WIDTH;
    const REGISTER_BYTES: usize = R::WIDTH * R::BITS as usize / 8;

    /// The low bits of `value` in every lane.
    #[inline(always)]
    pub fn splat(value: i64) -> Self {
        Self(R::splat(value).repeated())
    }

    #[inline(always)]
    pub fn splat_float(value: f64) -> Self {
        Self::splat(if R::BITS == 32 { (value as f32).to_bits().into() } else { value.to_bits() as i64 })
    }

    /// Vector number `index` of a buffer.
    #[inline(always)]
    pub fn load(buffer: &[u8], index: usize) -> Self {
        let bytes: &[u8] = if R::BITS == 32 {
            &buffer.as_chunks::<64>().0[index]
        } else {
            &buffer.as_chunks::<128>().0[index]
        };
        let mut vector = Self::splat(0);
        for i in 0..Self::REGISTERS {
            vector.0.as_mut()[i] = R::load(&bytes[i * Self::REGISTER_BYTES..]);
        }
        vector
    }

    #[inline(always)]
    pub fn store(self, buffer: &mut [u8], index: usize) {
        let bytes: &mut [u8] = if R::BITS == 32 {
            &mut buffer.as_chunks_mut::<64>().0[index]
        } else {
            &mut buffer.as_chunks_mut::<128>().0[index]
        };
        for i in 0..Self::REGISTERS {
            self.0.as_ref()[i].store(&mut bytes[i * Self::REGISTER_BYTES..]);
        }
    }

    /// From numbers as wide as the lanes.
    #[inline(always)]
    pub fn from_array<T: bytemuck::Pod>(array: &[T; LANES]) -> Self {
        Self::load(bytemuck::cast_slice(array), 0)
    }

    #[inline(always)]
    pub fn to_array<T: bytemuck::Pod>(self) -> [T; LANES] {
        let mut array = [T::zeroed(); LANES];
        self.store(bytemuck::cast_slice_mut(&mut array), 0);
        array
    }

    each_register!(/** Signed. */ pub fn min(other));
    each_register!(/** Signed. */ pub fn max(other));
    each_register!(/** Signed. */ pub fn less(other));
    each_register!(pub fn equal(other));
    each_register!(/** `self` is a mask. */ pub fn select(set, clear));
    each_register!(pub fn leading_zeros());
    each_register!(/** Exchanges each even lane with the next. */ pub fn swap_pairs());
    each_register!(pub fn float_add(other));
    each_register!(pub fn float_sub(other));
    each_register!(pub fn float_mul(other));
    each_register!(pub fn float_div(other));
    each_register!(/** From signed integers. */ pub fn to_float());
    each_register!(/** The nearest signed integers, ties to even. The lowest one for NaN or a float out of range. */ pub fn to_integer());

    /// The mask of the lanes whose top bit is set.
    #[inline(always)]
    pub fn negative(self) -> Self {
        self.less(Self::splat(0))
    }

    /// Without the top bit: the absolute value of floats.
    #[inline(always)]
    pub fn float_abs(self) -> Self {
        self & (i64::MAX >> (64 - R::BITS))
    }

    /// Zero where `mask` is set.
    #[inline(always)]
    pub fn unless(self, mask: Self) -> Self {
        mask.select(Self::splat(0), self)
    }

    /// Whether any lane of a mask is set.
    #[inline(always)]
    pub fn any(self) -> bool {
        let mut bits = 0;
        for register in self.0.as_ref() {
            bits |= register.mask_bits();
        }
        bits != 0
    }

    /// Sign-extended from 32 bits.
    #[inline(always)]
    pub fn widened(narrow: Vector<R::Narrow>) -> Self {
        R::from_narrow(narrow)
    }

    /// The low 32 bits.
    #[inline(always)]
    pub fn narrowed(self) -> Vector<R::Narrow> {
        R::into_narrow(self)
    }

    /// The same floats in the other width, rounded to nearest.
    #[inline(always)]
    pub fn to_float_of<T: Register<Narrow = R::Narrow>>(self) -> Vector<T> {
        if T::BITS == R::BITS {
            let mut bytes = [0; 8 * LANES];
            self.store(&mut bytes, 0);
            Vector::load(&bytes, 0)
        } else {
            T::from_narrow_float(R::into_narrow_float(self))
        }
    }

    /// Gives each lane of this mask the next word of `window`, and the others zero. Also returns the bytes used.
    #[inline(always)]
    pub fn take_words(mut self, window: &[u8]) -> (Self, usize) {
        let (window, mut used) = (&window[..Self::BYTES], 0);
        for register in self.0.as_mut() {
            let bits = register.mask_bits();
            *register = R::load(&window[used..]).expand(bits);
            used += bits.count_ones() as usize * R::BITS as usize / 8;
        }
        (self, used)
    }

    /// Puts the lanes of `mask` just before `stream[end]`, and returns where they start.
    /// It may spoil the [`Self::BYTES`] before `end`.
    #[inline(always)]
    pub fn put_words(self, mask: Self, stream: &mut [u8], mut end: usize) -> usize {
        for i in (0..Self::REGISTERS).rev() {
            let bits = mask.0.as_ref()[i].mask_bits();
            self.0.as_ref()[i].compress_high(bits).store(&mut stream[end - Self::REGISTER_BYTES..]);
            end -= bits.count_ones() as usize * R::BITS as usize / 8;
        }
        end
    }
}

impl<R: NarrowRegister> Vector<R> {
    each_register!(/** The low half of the product. */ pub fn mul(other));

    /// The entries of `table` at these indices, or its last entry where an index is past its end.
    #[inline(always)]
    pub fn look_up(mut self, table: &[u32]) -> Self {
        for register in self.0.as_mut() {
            *register = register.look_up(table);
        }
        self
    }

    /// Like [`Self::take_words`], for 16-bit words.
    #[inline(always)]
    pub fn take_halves(mut self, window: &[u8]) -> (Self, usize) {
        let (window, mut used) = (&window[..2 * LANES], 0);
        for register in self.0.as_mut() {
            let bits = register.mask_bits();
            *register = R::load_halves(&window[used..]).expand(bits);
            used += 2 * bits.count_ones() as usize;
        }
        (self, used)
    }

    /// Like [`Self::put_words`], for the low 16 bits.
    #[inline(always)]
    pub fn put_halves(self, mask: Self, stream: &mut [u8], mut end: usize) -> usize {
        for i in (0..Self::REGISTERS).rev() {
            let bits = mask.0.as_ref()[i].mask_bits();
            self.0.as_ref()[i].compress_high(bits).store_halves(&mut stream[end - 2 * R::WIDTH..]);
            end -= 2 * bits.count_ones() as usize;
        }
        end
    }
}
