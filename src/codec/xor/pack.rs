//! Dropping leading zeros: their counts go in one stream, and the remaining bits in another.
//!
//! Each lane fills a word of its own, and the lanes whose words are full put them out together. That order is
//! known to a reader only in reverse, so the writer takes the vectors from last to first.

use super::predict::Past;
use crate::bytes::Reader;
use crate::simd::NarrowRegister;
use crate::stage::vectors::{self, VECTOR};
use crate::{Error, Result};

/// How leading zeros are counted: in bytes with counts of 2 or 3 bits, or in bits with counts of 4 or 5.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    bits: u32,
    /// The logarithm of the zeros that each unit of a count stands for.
    unit: u32,
    largest: u32,
    /// A count under this is followed by a one, which is not stored.
    exact_below: u32,
}

impl Counts {
    pub const OF_BYTES: [Self; 2] = [Self::of_bytes(2, 3), Self::of_bytes(3, 4)];
    pub const OF_BITS: [Self; 2] = [Self::of_bits(4), Self::of_bits(5)];
    pub const ALL: [Self; 4] = [Self::OF_BITS[0], Self::OF_BITS[1], Self::OF_BYTES[0], Self::OF_BYTES[1]];

    const fn of_bytes(bits: u32, largest: u32) -> Self {
        Self { bits, unit: 3, largest, exact_below: 0 }
    }

    const fn of_bits(bits: u32) -> Self {
        Self { bits, unit: 0, largest: (1 << bits) - 1, exact_below: (1 << bits) - 1 }
    }

    pub fn with_bits(bits: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|counts| counts.bits == u32::from(bits))
    }

    pub fn bits(self) -> u32 {
        self.bits
    }

    /// The vectors whose counts share a vector of words.
    pub fn per_word(self) -> usize {
        32 / self.bits as usize
    }

    #[inline(always)]
    pub fn of<V: NarrowRegister>(self, residual: V) -> V {
        residual.leading_zeros().shr(self.unit).min(V::word(self.largest))
    }

    /// The bits that are stored after `count`, and the mask of lanes in which a one above them is not.
    #[inline(always)]
    pub fn width<V: NarrowRegister>(self, count: V) -> (V, V) {
        let implied = count.less(V::word(self.exact_below));
        (V::word(32) - count.shl(self.unit) + implied, implied)
    }
}

/// Gives the length written, if it fits.
#[inline(always)]
pub(super) fn pack<V: NarrowRegister>(
    data: &[u8],
    past: Past,
    counts: Counts,
    out: &mut [u8],
) -> Option<usize> {
    let (vectors, per_word, zero) = (data.len().div_ceil(VECTOR), counts.per_word(), V::word(0));
    let (count_vectors, words) = out.split_at_mut_checked(vectors.div_ceil(per_word) * VECTOR)?;
    let (mut pending, mut filled, mut length) = (V::per_vector(zero), V::per_vector(zero), 0);
    for (batch, count_vector) in count_vectors.chunks_exact_mut(VECTOR).enumerate().rev() {
        let mut gathered = V::per_vector(zero);
        for vector in (batch * per_word..vectors.min((batch + 1) * per_word)).rev() {
            for stripe in 0..V::PER_VECTOR {
                let residual = past.residual::<V>(data, vector * VECTOR + stripe * V::BYTES);
                let count = counts.of(residual);
                gathered[stripe] = gathered[stripe].shl(counts.bits) | count;
                let (width, before) = (counts.width(count).0, filled[stripe]);
                let (bits, after) = (residual & width.ones(), before + width);
                let (word, full) = (pending[stripe] | bits.shl_each(before), V::word(31).less(after));
                let lanes = full.top_bits();
                // The last vector is still to come, so this overhang never makes a payload fail to fit.
                word.compress(lanes).store(words.get_mut(length..length + V::BYTES)?);
                length += 4 * lanes.count_ones() as usize;
                pending[stripe] = full.select(bits.shr_each(V::word(32) - before), word);
                filled[stripe] = after & V::word(31);
            }
        }
        for stripe in 0..V::PER_VECTOR {
            gathered[stripe].store(&mut count_vector[stripe * V::BYTES..]);
        }
    }
    let last_vector = words.get_mut(length..length + VECTOR)?;
    for stripe in 0..V::PER_VECTOR {
        (pending[stripe] | V::word(1).shl_each(filled[stripe])).store(&mut last_vector[stripe * V::BYTES..]);
    }
    Some(count_vectors.len() + length + VECTOR)
}

#[inline(always)]
pub(super) fn unpack<V: NarrowRegister>(
    mut reader: Reader,
    past: Past,
    counts: Counts,
    out: &mut [u8],
) -> Result<()> {
    const MISMATCH: Error = Error::Corrupt("its residuals do not match their counts");
    let (vectors, per_word, zero) = (out.len().div_ceil(VECTOR), counts.per_word(), V::word(0));
    let (count_vectors, words) = (reader.take(vectors.div_ceil(per_word) * VECTOR)?, reader.rest());
    let Some(mut left) = words.len().checked_sub(VECTOR) else { return Err(MISMATCH) };
    let (mut pending, mut filled, mut gathered) =
        (V::per_vector(zero), V::per_vector(zero), V::per_vector(zero));
    for stripe in 0..V::PER_VECTOR {
        pending[stripe] = V::load(&words[left + stripe * V::BYTES..]);
        filled[stripe] = V::word(31) - (pending[stripe] | V::word(1)).leading_zeros();
    }
    for (batch, count_vector) in count_vectors.chunks_exact(VECTOR).enumerate() {
        for stripe in 0..V::PER_VECTOR {
            gathered[stripe] = V::load(&count_vector[stripe * V::BYTES..]);
        }
        for vector in batch * per_word..vectors.min((batch + 1) * per_word) {
            for stripe in (0..V::PER_VECTOR).rev() {
                let count = (gathered[stripe] & V::word((1 << counts.bits) - 1)).min(V::word(counts.largest));
                gathered[stripe] = gathered[stripe].shr(counts.bits);
                let (width, implied) = counts.width(count);
                let before = filled[stripe] - width;
                let lanes = before.top_bits();
                left = left.wrapping_sub(4 * lanes.count_ones() as usize);
                let Some(next) = words.get(left..left.wrapping_add(V::BYTES)) else {
                    return Err(MISMATCH);
                };
                let (newer, kept) = (pending[stripe], before & V::word(31));
                let word = before.less(zero).select(V::load(next).expand(lanes), newer);
                let bits = (word.shr_each(kept) | newer.shl_each(V::word(32) - kept)) & width.ones();
                (pending[stripe], filled[stripe]) = (word, kept);
                let place = vector * VECTOR + stripe * V::BYTES;
                let residual = bits | (V::word(1).shl_each(width) & implied);
                vectors::store(past.restore(out, place, residual), out, place);
            }
        }
    }
    for stripe in 0..V::PER_VECTOR {
        left += vectors::total(filled[stripe]);
    }
    if left == 0 { Ok(()) } else { Err(MISMATCH) }
}
