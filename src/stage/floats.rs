//! Facts about IEEE floats, and exact operations on them that need no library call.

/// The bits of the fraction in floats of 16, 32 or 64 bits.
pub(crate) const fn mantissa_bits(bits: i64) -> i64 {
    match bits {
        16 => 10,
        32 => 23,
        _ => 52,
    }
}

/// The bits of infinity in floats of this width, which are also the mask of their exponent.
pub(crate) const fn infinity(bits: i64) -> i64 {
    (i64::MAX >> (64 - bits)) & (-1 << mantissa_bits(bits))
}

/// 2 to this power, which is from -1022 to 1023.
#[inline(always)]
pub(crate) const fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// Adding this to a float under 2^51 in size rounds it to an integer, and leaves that in the low bits.
const ROUNDER: f64 = 1.5 * power_of_two(52);

/// The nearest integer, ties to even, for sizes under 2^51.
#[inline(always)]
pub(crate) fn nearest(value: f64) -> f64 {
    value + ROUNDER - ROUNDER
}

/// The low 32 bits of [`nearest`]. Unlike a cast, it vectorises.
#[inline(always)]
pub(crate) fn nearest_i32(value: f64) -> i32 {
    (value + ROUNDER).to_bits() as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_agree_with_the_standard_library() {
        assert_eq!(
            [16, 32, 64].map(infinity),
            [0x7c00, f32::INFINITY.to_bits().into(), f64::INFINITY.to_bits() as i64]
        );
        assert_eq!([-1022, -1, 10].map(power_of_two), [f64::MIN_POSITIVE, 0.5, 1024.0]);
        for value in [-2_147_483_647.6, -2.5, -0.7, 0.5, 1.5, 1e9 + 0.25] {
            assert_eq!(nearest(value), f64::round_ties_even(value));
            assert_eq!(nearest_i32(value), f64::round_ties_even(value) as i32);
        }
    }
}
