//! A float taken apart into an exponent and a signed mantissa, and the residual as it is stored.

use crate::stage::floats::mantissa_bits;
use crate::stage::unsigned::Unsigned;

/// The stored bits of the mantissa of the float that is as wide as `U`.
#[inline(always)]
pub(super) const fn fraction_bits<U: Unsigned>() -> u32 {
    mantissa_bits(U::BITS as i64) as u32
}

#[inline(always)]
fn top_exponent<U: Unsigned>() -> U {
    U::mask(U::BITS - 1 - fraction_bits::<U>())
}

/// Whether this is not the exponent of zero, a denormal, an infinity or NaN.
#[inline(always)]
pub(super) fn is_normal<U: Unsigned>(exponent: U) -> bool {
    exponent.minus(U::ONE) < top_exponent::<U>().minus(U::ONE)
}

/// Turns floats into mantissas. Those that will not be `predicted` get no hidden bit, so they stay short.
#[inline(always)]
pub(super) fn split<U: Unsigned>(values: &mut [U], exponents: &mut [u16], predicted: bool) {
    let bits = fraction_bits::<U>();
    for (value, slot) in values.iter_mut().zip(exponents) {
        let (sign, exponent) = (value.sign_mask(), (*value >> bits) & top_exponent());
        let fraction = *value & U::mask(bits);
        let signed = (fraction | U::ONE << bits).negated_by(sign);
        *value = if predicted & is_normal(exponent) { signed } else { fraction ^ sign };
        *slot = exponent.wide() as u16;
    }
}

/// Undoes [`split`].
#[inline(always)]
pub(super) fn join<U: Unsigned>(values: &mut [U], exponents: &[u16], predicted: bool) {
    let bits = fraction_bits::<U>();
    for (value, &exponent) in values.iter_mut().zip(exponents) {
        let (sign, exponent) = (value.sign_mask(), U::of(exponent.into()));
        let fraction = if predicted & is_normal(exponent) { value.negated_by(sign) } else { *value ^ sign };
        *value = sign << (U::BITS - 1) | (exponent & top_exponent()) << bits | fraction & U::mask(bits);
    }
}
