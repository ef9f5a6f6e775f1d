//! A float taken apart into an exponent and a signed mantissa, and the residual as it is stored.

use crate::stage::floats::mantissa_bits;
use crate::stage::unsigned::Lane;

/// The stored bits of the mantissa of the float that is as wide as `L`.
#[inline(always)]
pub(super) const fn fraction_bits<L: Lane>() -> u32 {
    mantissa_bits(L::BITS as i64) as u32
}

#[inline(always)]
fn top_exponent<L: Lane>() -> L {
    L::mask(L::BITS - 1 - fraction_bits::<L>())
}

/// Whether this is not the exponent of zero, a denormal, an infinity or NaN.
#[inline(always)]
pub(super) fn is_normal<L: Lane>(exponent: L) -> bool {
    exponent.minus(L::ONE) < top_exponent::<L>().minus(L::ONE)
}

/// Turns floats into mantissas. Those that will not be `predicted` get no hidden bit, so they stay short.
#[inline(always)]
pub(super) fn split<L: Lane>(values: &mut [L], exponents: &mut [u16], predicted: bool) {
    let bits = fraction_bits::<L>();
    for (value, slot) in values.iter_mut().zip(exponents) {
        let (sign, exponent) = (value.sign_mask(), (*value >> bits) & top_exponent());
        let fraction = *value & L::mask(bits);
        let signed = (fraction | L::ONE << bits).negated_by(sign);
        *value = if predicted & is_normal(exponent) { signed } else { fraction ^ sign };
        *slot = exponent.wide() as u16;
    }
}

/// Undoes [`split`].
#[inline(always)]
pub(super) fn join<L: Lane>(values: &mut [L], exponents: &[u16], predicted: bool) {
    let bits = fraction_bits::<L>();
    for (value, &exponent) in values.iter_mut().zip(exponents) {
        let (sign, exponent) = (value.sign_mask(), L::of(exponent.into()));
        let fraction = if predicted & is_normal(exponent) { value.negated_by(sign) } else { *value ^ sign };
        *value = sign << (L::BITS - 1) | (exponent & top_exponent()) << bits | fraction & L::mask(bits);
    }
}
