//! Rounds one number to its limit. It works on the number's bits, so flush-to-zero cannot change the result.

use bytemuck::{Pod, bytes_of, pod_read_unaligned};

use crate::simd::{Level, vectorized};
use crate::{ByteOrder, Error, Result, Scalar};

/// A number type that can be rounded, and its byte order.
#[derive(Debug, Clone, Copy)]
pub(super) struct Format {
    scalar: Scalar,
    swapped: bool,
}

macro_rules! with_type {
    ($scalar:expr, $function:ident $arguments:tt) => {
        match $scalar {
            Scalar::U8 => $function::<u8> $arguments,
            Scalar::I8 => $function::<i8> $arguments,
            Scalar::U16 => $function::<u16> $arguments,
            Scalar::I16 => $function::<i16> $arguments,
            Scalar::U32 => $function::<u32> $arguments,
            Scalar::I32 => $function::<i32> $arguments,
            Scalar::U64 => $function::<u64> $arguments,
            Scalar::I64 => $function::<i64> $arguments,
            Scalar::F32 => $function::<f32> $arguments,
            Scalar::F64 => $function::<f64> $arguments,
            Scalar::F16 => unreachable!("Format::new refuses float16"),
        }
    };
}

impl Format {
    pub const F64: Self = Self { scalar: Scalar::F64, swapped: false };

    pub fn new(scalar: Option<Scalar>, order: ByteOrder, argument: &str) -> Result<Self> {
        match scalar {
            Some(scalar) if scalar != Scalar::F16 => Ok(Self { scalar, swapped: order == ByteOrder::Big }),
            _ => Err(Error::Argument(format!(
                "for rounding, {argument} must be integers, float32 or float64, not {}",
                if scalar.is_some() { "float16" } else { "an opaque type" }
            ))),
        }
    }

    pub fn size(self) -> usize {
        self.scalar.size()
    }

    /// Reads numbers, erring towards zero. Subnormals read as zero, as they would under flush-to-zero.
    pub fn load(self, level: Level, bytes: &[u8], values: &mut [f64]) {
        debug_assert_eq!(bytes.len(), values.len() * self.size());
        with_type!(self.scalar, load(level, self.swapped, bytes, values));
    }

    /// Rounds each number to its limit, and counts the limits that are unknown.
    pub fn round(self, level: Level, bytes: &mut [u8], limits: &[f64]) -> usize {
        debug_assert_eq!(bytes.len(), limits.len() * self.size());
        self.swap(level, bytes);
        let unknown = with_type!(self.scalar, round(level, bytes, limits));
        self.swap(level, bytes);
        unknown
    }

    /// Rounds each number to the coarsest grid that its tolerance allows. A tolerance of zero allows none.
    pub fn round_to_tolerances(self, level: Level, bytes: &mut [u8], tolerances: &[f64]) {
        debug_assert_eq!(bytes.len(), tolerances.len() * self.size());
        self.swap(level, bytes);
        with_type!(self.scalar, round_to_tolerances(level, bytes, tolerances));
        self.swap(level, bytes);
    }

    pub fn is_positive_and_finite(self, level: Level, bytes: &[u8]) -> bool {
        with_type!(self.scalar, is_positive_and_finite(level, self.swapped, bytes))
    }

    fn swap(self, level: Level, bytes: &mut [u8]) {
        match self.size() {
            2 if self.swapped => swap::<u16>(level, bytes),
            4 if self.swapped => swap::<u32>(level, bytes),
            8 if self.swapped => swap::<u64>(level, bytes),
            _ => {}
        }
    }
}

/// Appends `bytes`, without a call to `memcpy` if they are just one number or element.
#[inline(always)]
pub(super) fn append(buffer: &mut Vec<u8>, bytes: &[u8]) {
    match bytes.len() {
        4 => buffer.extend_from_slice(&bytes[..4]),
        8 => buffer.extend_from_slice(&bytes[..8]),
        16 => buffer.extend_from_slice(&bytes[..16]),
        _ => buffer.extend_from_slice(bytes),
    }
}

fn swap<T: Number>(level: Level, bytes: &mut [u8]) {
    vectorized!(level, _ => {
        for number in bytes.chunks_exact_mut(size_of::<T>()) {
            number.copy_from_slice(bytes_of(&pod_read_unaligned::<T>(number).swapped()));
        }
    });
}

fn load<T: Number>(level: Level, swapped: bool, bytes: &[u8], values: &mut [f64]) {
    vectorized!(level, _ => {
        for (number, value) in bytes.chunks_exact(size_of::<T>()).zip(values) {
            let number = pod_read_unaligned::<T>(number);
            *value = if swapped { number.swapped() } else { number }.value();
        }
    });
}

fn round<T: Number>(level: Level, bytes: &mut [u8], limits: &[f64]) -> usize {
    // Using only the high half of each limit lets the loop fill its vectors with 32-bit lanes.
    let limits: &[[u32; 2]] = bytemuck::cast_slice(limits);
    vectorized!(level, _ => {
        let mut unknown = 0u32;
        for (number, &[_, limit]) in bytes.chunks_exact_mut(size_of::<T>()).zip(limits) {
            number.copy_from_slice(bytes_of(&pod_read_unaligned::<T>(number).rounded(Budget::new(limit))));
            let is_nan = (limit & 0x7fff_ffff) as i32 > 0x7ff0_0000;
            unknown = unknown.wrapping_add(is_nan.into());
        }
        unknown as usize
    })
}

fn round_to_tolerances<T: Number>(level: Level, bytes: &mut [u8], tolerances: &[f64]) {
    /// Finer than any number's last bit.
    const NO_GRID: i32 = -2000;
    let tolerances: &[[u32; 2]] = bytemuck::cast_slice(tolerances);
    vectorized!(level, _ => {
        for (number, &[_, tolerance]) in bytes.chunks_exact_mut(size_of::<T>()).zip(tolerances) {
            let exponent = (tolerance >> 20) as i32;
            // A number moves by at most half a step.
            let step = if exponent == 0 { NO_GRID } else { exponent - 1023 + 1 };
            number.copy_from_slice(bytes_of(&pod_read_unaligned::<T>(number).on_grid(step)));
        }
    });
}

fn is_positive_and_finite<T: Number>(level: Level, swapped: bool, bytes: &[u8]) -> bool {
    vectorized!(level, _ => {
        let mut all = true;
        for number in bytes.chunks_exact(size_of::<T>()).map(pod_read_unaligned::<T>) {
            all &= if swapped { number.swapped() } else { number }.is_positive_and_finite();
        }
        all
    })
}

/// The square of a limit, which is twelve times the variance that may be added.
///
/// It is a float with a signed 12-bit exponent and 20 bits of mantissa, rounded down. Unlike `f64`,
/// that holds the square of any limit, and it fits a 32-bit lane.
#[derive(Clone, Copy)]
struct Budget(i32);

impl Budget {
    /// Allows no rounding at all.
    const NONE: i32 = -1022 << 21;

    /// Takes the high half of the limit's bits.
    #[inline(always)]
    fn new(limit: u32) -> Self {
        const ONE: u32 = 1f32.to_bits();
        let mantissa = f32::from_bits((limit & 0xf_ffff) << 3 | ONE);
        let square = (((mantissa * mantissa).to_bits() - ONE) >> 3) as i32;
        let exponent = (limit >> 20) as i32;
        Self(if (2..2047).contains(&exponent) { (exponent - 1023) << 21 | square } else { Self::NONE })
    }

    /// The largest e for which a step g = 2^e, on values q = 2^`spacing` apart, has g^2 + 2 q^2 under budget.
    #[inline(always)]
    fn step(self, spacing: i32) -> i32 {
        let bits = ((self.0 >> 21) - spacing).clamp(0, 15);
        // The extra 1 makes the inequality strict, and outweighs any rounding error in the limit.
        (self.0 - 1 - (1 << 21 >> (2 * bits))) >> 21
    }
}

trait Number: Pod {
    fn swapped(self) -> Self;
    fn value(self) -> f64;
    fn is_positive_and_finite(self) -> bool;
    /// The nearest multiple of 2^`step`.
    fn on_grid(self, step: i32) -> Self;
    fn rounded(self, budget: Budget) -> Self;
}

/// Clears the low `$bits` bits of `$word`, rounding to nearest with ties to even. It may wrap.
macro_rules! nearest {
    ($word:expr, $bits:expr, $type:ty) => {{
        let low = !(!(0 as $type) << $bits);
        $word.wrapping_add((low >> 1) + ($word >> $bits & low & 1)) & !low
    }};
}

macro_rules! integers {
    ($($type:ty: $lane:ty),*) => {$(
        impl Number for $type {
            #[inline(always)]
            fn swapped(self) -> Self {
                self.swap_bytes()
            }

            #[inline(always)]
            fn value(self) -> f64 {
                if Self::BITS < 64 {
                    return self as f64;
                }
                // Conversion would round to nearest, perhaps up to the next power of two.
                let magnitude = self.abs_diff(0) as u64;
                let exact = if magnitude >> 53 == 0 { magnitude } else { magnitude & !0x7ff };
                if self > 0 { exact as f64 } else { -(exact as f64) }
            }

            #[inline(always)]
            fn is_positive_and_finite(self) -> bool {
                self > 0
            }

            #[inline(always)]
            fn on_grid(self, step: i32) -> Self {
                let bits = step.clamp(0, Self::BITS as i32 - 1);
                let rounded = nearest!(self as $lane, bits, $lane) as Self;
                // Only rounding up can overflow, and it wraps to the lowest value.
                if rounded == Self::MIN && self > Self::MAX / 2 { self } else { rounded }
            }

            #[inline(always)]
            fn rounded(self, budget: Budget) -> Self {
                self.on_grid(budget.step(0))
            }
        }
    )*};
}
integers!(u8: u32, i8: i32, u16: u32, i16: i32, u32: u32, i32: i32, u64: u64, i64: i64);

/// A float's bits without the sign; those bits less its significand; and the exponent of its last bit.
macro_rules! split {
    ($number:expr, $float:ty, $word:ty) => {{
        let mantissa = <$float>::MANTISSA_DIGITS as i32 - 1;
        let magnitude = $number.to_bits() & (<$word>::MAX >> 1);
        let binade = ((magnitude >> mantissa) as i32 - 1).max(0);
        (magnitude, (binade as $word) << mantissa, binade + <$float>::MIN_EXP - 1 - mantissa)
    }};
}

macro_rules! floats {
    ($($float:ty: $word:ty),*) => {$(
        impl Number for $float {
            #[inline(always)]
            fn swapped(self) -> Self {
                Self::from_bits(self.to_bits().swap_bytes())
            }

            #[inline(always)]
            fn value(self) -> f64 {
                let subnormal = self.to_bits() & Self::INFINITY.to_bits() == 0;
                Self::from_bits(if subnormal { 0 } else { self.to_bits() }).into()
            }

            #[inline(always)]
            fn is_positive_and_finite(self) -> bool {
                (1..Self::INFINITY.to_bits()).contains(&self.to_bits())
            }

            #[inline(always)]
            fn on_grid(self, step: i32) -> Self {
                const MANTISSA: i32 = <$float>::MANTISSA_DIGITS as i32 - 1;
                const INFINITY: $word = <$float>::INFINITY.to_bits();
                let (magnitude, base, ulp) = split!(self, $float, $word);
                let bits = (step - ulp).clamp(0, MANTISSA + 2);
                let rounded = nearest!(magnitude - base, bits, $word);
                let stays = (magnitude >= INFINITY) | (base + rounded >= INFINITY);
                // A zero without a sign compresses better.
                let moved = if rounded == 0 { 0 } else { (self.to_bits() ^ magnitude) | (base + rounded) };
                Self::from_bits(if stays { self.to_bits() } else { moved })
            }

            #[inline(always)]
            fn rounded(self, budget: Budget) -> Self {
                const MANTISSA: i32 = <$float>::MANTISSA_DIGITS as i32 - 1;
                let (magnitude, base, ulp) = split!(self, $float, $word);
                // Correlators often store their integer sums as floats.
                let whole = (magnitude - base) & !(<$word>::MAX << (-ulp).clamp(0, MANTISSA + 1)) == 0;
                let moved = self.on_grid(budget.step(if whole { ulp.max(0) } else { ulp })).to_bits();
                let stays = (magnitude == 0) | (budget.0 == Budget::NONE);
                Self::from_bits(if stays { self.to_bits() } else { moved })
            }
        }
    )*};
}
floats!(f32: u32, f64: u64);
