//! What is decided for each lane of a block: its base, and the range of bit planes that it keeps.
//!
//! A bit plane is left out if it equals the one below, or is the lowest and zero. That one rule drops trailing
//! zeros and the copies of a sign, and keeps a float's sign apart from its magnitude.

use super::block::{Block, VECTORS, get};
use crate::Scalar;
use crate::simd::{LANES, NarrowRegister};

/// The flag for keeping the top bit plane of each number.
pub(super) const TOP: u32 = 1;
/// The flags for subtracting the neighbour at the first and the second distance.
pub(super) const FIRST: u32 = 2;
pub(super) const SECOND: u32 = 4;

/// The mask of the lanes whose `flags` hold any of `wanted`.
#[inline(always)]
pub(super) fn flagged<V: NarrowRegister>(flags: V, wanted: u32) -> V {
    V::word(0).less(flags & V::word(wanted))
}

/// The bits of `residual` that differ from the bit below.
#[inline(always)]
pub(super) fn changes<V: NarrowRegister>(residual: V) -> V {
    residual ^ (residual + residual)
}

/// The bits in a number, or in a word if that is less.
#[inline(always)]
fn number_bits(scalar: Scalar) -> u32 {
    8 * scalar.size().min(4) as u32
}

/// Copies the lowest number in each word to the others.
#[inline(always)]
fn repeated<V: NarrowRegister>(scalar: Scalar, number: V) -> V {
    let half = if scalar.size() == 1 { number | number.shl(8) } else { number };
    if scalar.size() <= 2 { half | half.shl(16) } else { half }
}

/// The bit planes that each number of a lane keeps: from `low` to before `high`, and the top one if `top` is 1.
#[derive(Clone, Copy)]
pub(super) struct BitPlanes<V> {
    pub low: V,
    pub high: V,
    pub top: V,
}

impl<V: NarrowRegister> BitPlanes<V> {
    /// The fewest that include every bit of `changes`.
    #[inline(always)]
    pub fn covering(scalar: Scalar, changes: V) -> Self {
        let half = if scalar.size() <= 2 { changes | changes.shr(16) } else { changes };
        let number = if scalar.size() == 1 { half | half.shr(8) } else { half };
        let top_bit = number_bits(scalar) - 1;
        let body = number & V::word((1 << top_bit) - 1);
        let lowest = (body & (V::word(0) - body)) | (body.less(V::word(1)) & V::word(1));
        Self {
            low: V::word(31) - lowest.leading_zeros(),
            high: V::word(32) - body.leading_zeros(),
            top: number.shr(top_bit) & V::word(TOP),
        }
    }

    #[inline(always)]
    pub fn count(self) -> V {
        self.high - self.low + self.top
    }

    /// One bit for each bit plane of the word.
    #[inline(always)]
    pub fn bits(self, scalar: Scalar) -> V {
        let top_bit = number_bits(scalar) - 1;
        let body = self.high.min_unsigned(V::word(top_bit)).ones() & V::word(!0).shl_each(self.low);
        repeated(scalar, body | self.top.shl(top_bit))
    }
}

/// A base of 64-bit floats is this much short of their exponent field.
const WIDE_EXPONENT_OFFSET: u32 = 1023 - 127;

/// The word that a lane with no neighbours subtracts, given its base.
#[inline(always)]
pub(super) fn base_word<V: NarrowRegister>(scalar: Scalar, base: V) -> V {
    match scalar {
        Scalar::F64 => (base + V::word(WIDE_EXPONENT_OFFSET)).shl(20) & V::word(0).less(base),
        _ => repeated(scalar, base.shl(number_bits(scalar) - 8 - u32::from(scalar.is_float()))),
    }
}

/// A base in the middle of each lane's values. For floats that is an exponent.
#[inline(always)]
pub(super) fn middle<V: NarrowRegister>(scalar: Scalar, block: &Block, stripe: usize) -> V {
    if scalar.size() >= 4 && !scalar.is_float() {
        return V::word(0);
    }
    let flip = V::word(if scalar.is_signed_integer() { 1 << 31 } else { 0 });
    let sign = u32::from(scalar.is_float());
    let (mut least, mut most) = (V::word(!0), V::word(0));
    if scalar.is_float() {
        for vector in 0..VECTORS {
            let word = get::<V>(block, vector, stripe);
            (least, most) = (least.min_unsigned(word + word), most.max_unsigned(word + word));
        }
    } else {
        for vector in 0..VECTORS {
            let word = get::<V>(block, vector, stripe) ^ flip;
            (least, most) = (least.min_unsigned(word), most.max_unsigned(word));
        }
    }
    let shift = if scalar == Scalar::F64 { 20 + sign } else { 24 };
    let middle = (least.shr(shift) + most.shr(shift) + V::word(1)).shr(1);
    if scalar != Scalar::F64 {
        return middle ^ flip.shr(24);
    }
    const HIGH_WORDS: [u32; LANES] = [0, !0, 0, !0, 0, !0, 0, !0, 0, !0, 0, !0, 0, !0, 0, !0];
    let offset = V::word(WIDE_EXPONENT_OFFSET);
    (middle.max(offset) - offset).min(V::word(255)) & V::load_words(&HIGH_WORDS[stripe * V::WIDTH..])
}
