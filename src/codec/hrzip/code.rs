//! M-Exp-Golomb codes of order k.
//!
//! A residual of at most k bits is a one and then k bits. A wider one is a zero for each bit over k, and then
//! the residual from its leading one on. The zeros and that one go to the prefix stream, and the rest to the
//! suffix stream. The codes are as long as in the paper, but reading one need not wait for the one before.

use super::block::MAX_BLOCK;
use crate::stage::bits::{BitReader, BitWriter, SHORT};
use crate::stage::unsigned::Unsigned;
use crate::{Error, Result};

const INVALID: Error = Error::Corrupt("an hrzip code is invalid");

/// Writes `value`, which has at most `count` bits.
#[inline(always)]
pub(super) fn put<U: Unsigned>(writer: &mut BitWriter<&mut [u8]>, value: U, count: u32) {
    if U::BITS <= SHORT { writer.short(value.wide(), count) } else { writer.long(value.wide(), count) }
}

/// Skips `count` bits, and returns them under those that follow.
#[inline(always)]
fn take_unmasked<U: Unsigned>(reader: &mut BitReader, count: u32) -> U {
    U::of(if U::BITS <= SHORT { reader.short(count) } else { reader.long(count) })
}

/// Reads from 1 to `U::BITS` bits. Past the end it reads zeros, which the reader's `finish` then reports.
#[inline(always)]
pub(super) fn take<U: Unsigned>(reader: &mut BitReader, count: u32) -> U {
    take_unmasked::<U>(reader, count) & !U::ZERO >> (U::BITS - count)
}

/// Scratch for the fields of a block's codes.
pub(super) struct Fields {
    zeros: [u32; MAX_BLOCK],
    suffix_bits: [u32; MAX_BLOCK],
}

impl Fields {
    pub fn new() -> Self {
        Self { zeros: [0; MAX_BLOCK], suffix_bits: [0; MAX_BLOCK] }
    }

    /// Writes the codes of `residuals`, which it overwrites.
    #[inline(always)]
    pub fn write<U: Unsigned>(
        &mut self,
        residuals: &mut [U],
        order: u32,
        [prefixes, suffixes]: &mut [BitWriter<&mut [u8]>; 2],
    ) {
        let (zeros, suffix_bits) =
            (&mut self.zeros[..residuals.len()], &mut self.suffix_bits[..residuals.len()]);
        for ((residual, zeros), bits) in residuals.iter_mut().zip(&mut *zeros).zip(&mut *suffix_bits) {
            (*zeros, *bits) = (residual.width().max(order) - order, residual.width().max(order + 1) - 1);
            *residual = *residual & U::mask(*bits);
        }
        for (&suffix, &bits) in residuals.iter().zip(&*suffix_bits) {
            put(suffixes, suffix, bits);
        }
        // Prefixes average two bits, so sixteen mostly fit in one write.
        for sixteen in zeros.chunks(16) {
            let (mut word, mut count) = (0u64, 0);
            for &zeros in sixteen {
                word |= 1u64.wrapping_shl(count + zeros);
                count += zeros + 1;
            }
            if count <= SHORT {
                prefixes.short(word, count);
            } else {
                for &zeros in sixteen {
                    prefixes.long(1u64 << zeros, zeros + 1);
                }
            }
        }
    }

    /// Reads as many codes as there are `residuals`, for numbers of `bits` bits.
    #[inline(always)]
    pub fn read<U: Unsigned>(
        &mut self,
        (order, bits): (u32, u32),
        ends: &mut &[u8],
        suffixes: &mut BitReader,
        residuals: &mut [U],
    ) -> Result<()> {
        let count = residuals.len();
        let (zeros, suffix_bits) = (&mut self.zeros[..count], &mut self.suffix_bits[..count]);
        let (previous, own) = (ends.get(..count).ok_or(INVALID)?, ends.get(1..=count).ok_or(INVALID)?);
        *ends = &ends[count..];
        let mut most = 0;
        for at in 0..count {
            zeros[at] = own[at].wrapping_sub(previous[at]).wrapping_sub(1).into();
            suffix_bits[at] = order + zeros[at].max(1) - 1;
            most = most.max(zeros[at]);
        }
        if order + most > bits {
            return Err(INVALID);
        }
        for at in 0..count {
            residuals[at] = take_unmasked(suffixes, suffix_bits[at]);
        }
        for at in 0..count {
            let leading_one = U::of(zeros[at].min(1).into()) << suffix_bits[at];
            residuals[at] = residuals[at] & U::mask(suffix_bits[at]) | leading_one;
        }
        Ok(())
    }
}

/// Lists where each prefix ends, modulo 256, after an entry for the place before the stream.
///
/// `buffer` needs room for [`ENDS_SPARE`] entries more than there may be codes.
#[inline(always)]
pub(super) fn prefix_ends<'a>(prefixes: &[u8], buffer: &'a mut [u8]) -> Result<&'a [u8]> {
    /// For each byte, the places of its ones, packed into the bytes of a word.
    static PLACES: [u64; 256] = {
        let (mut table, mut byte) = ([0; 256], 1usize);
        while byte < 256 {
            table[byte] = table[byte & (byte - 1)] << 8 | byte.trailing_zeros() as u64;
            byte += 1;
        }
        table
    };
    buffer[0] = u8::MAX;
    let mut count = 1;
    for (index, eight) in prefixes.chunks(8).enumerate() {
        // No prefix has 64 zeros. Refusing them here keeps the distance between two ends under 256.
        let (first, mut base) = (count, (index as u64 % 4) * 0x4040_4040_4040_4040);
        for &byte in eight {
            let slot = buffer.get_mut(count..count + 8).ok_or(INVALID)?;
            slot.copy_from_slice(&(PLACES[usize::from(byte)] + base).to_le_bytes());
            count += byte.count_ones() as usize;
            base = base.wrapping_add(0x0808_0808_0808_0808);
        }
        if count == first {
            return Err(INVALID);
        }
    }
    Ok(&buffer[..count])
}

pub(super) const ENDS_SPARE: usize = 9;

#[cfg(test)]
mod tests {
    use super::*;

    /// The two streams for these residuals, as text in the order of writing.
    fn streams(residuals: &[u64], order: u32) -> [String; 2] {
        let (mut first, mut second) = ([0; 200], [0; 200]);
        let mut writers = [BitWriter::new(&mut first[..]), BitWriter::new(&mut second[..])];
        Fields::new().write(&mut residuals.to_vec(), order, &mut writers);
        let lengths = writers.map(|writer| writer.written());
        let streams = [&first[..lengths[0].div_ceil(8)], &second[..lengths[1].div_ceil(8)]];
        let [prefixes, suffixes] = streams;

        let (mut buffer, mut back) = (vec![0; residuals.len() + ENDS_SPARE], vec![0; residuals.len()]);
        let (mut ends, mut reader) = (prefix_ends(prefixes, &mut buffer).unwrap(), BitReader::new(suffixes));
        Fields::new().read::<u64>((order, 64), &mut ends, &mut reader, &mut back).unwrap();
        assert_eq!((&back[..], reader.finish()), (residuals, Ok(())));

        [0, 1].map(|stream| {
            let bit = |at: usize| char::from(b'0' + (streams[stream][at / 8] >> (at % 8) & 1));
            (0..lengths[stream]).map(bit).collect()
        })
    }

    #[test]
    fn codes_follow_the_papers_rule() {
        assert_eq!(streams(&[0], 3), ["1", "000"]);
        assert_eq!(streams(&[0b110], 3), ["1", "011"]);
        assert_eq!(streams(&[0b1001], 3), ["01", "100"]);
        assert_eq!(streams(&[0b11_0001], 3), ["0001", "10001"]);
    }

    #[test]
    fn the_widest_codes_survive_at_every_bit_offset() {
        let residuals = [u64::MAX, 0, u64::MAX - 1, 1 << 63, 1, 1 << 57, u64::MAX, u64::MAX, 3, u64::MAX];
        for order in 1..64 {
            let length: usize = streams(&residuals, order).iter().map(String::len).sum();
            assert_eq!(length as u32, crate::codec::hrzip::block::code_length(&residuals, order));
        }
    }
}
