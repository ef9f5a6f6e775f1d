//! Unpacking the blocks of a segment.

use super::block::{BLOCK, Kept, Tile, plane_bytes};
use super::descriptors::Descriptors;
use super::encode::MAX_PACKED;
use super::plan::Distances;
use super::restore::Restorer;
use crate::bytes::Reader;
use crate::simd::{NarrowRegister, swap_bits};
use crate::{Result, Scalar};

#[inline(always)]
pub(super) fn blocks<V: NarrowRegister>(
    mut reader: Reader,
    scalar: Scalar,
    distances: Distances,
    out: &mut [u8],
) -> Result<()> {
    let (mut tile, mut padded, mut lengthened) = (Tile::ZERO, [0; MAX_PACKED], Tile::ZERO);
    let mut descriptors = Descriptors::default();
    let (restorer, mut spare) = (Restorer::<V>::new(scalar, distances), [Tile::ZERO; 2]);
    for start in (0..out.len()).step_by(BLOCK) {
        let input = reader.rest().first_chunk().unwrap_or_else(|| pad(reader.rest(), &mut padded));
        let header = descriptors.read(input);
        let mut kept = Kept::default();
        for column in 0..V::PER_VECTOR {
            descriptors.get::<V>(column).0.bits(scalar).store_words(&mut kept.0[column * V::WIDTH..]);
        }
        let (stored, size) = (&input[header..header + BLOCK], plane_bytes(out.len() - start));
        let stored = if size < 4 { lengthen(stored, size, &mut lengthened) } else { stored };
        let words = read_planes::<V>(stored, &kept, &mut tile);
        reader.take(header + words * size)?;
        restorer.restore(&descriptors, &mut tile, &mut spare, out, start);
    }
    reader.finish()
}

#[cold]
fn pad<'a>(rest: &[u8], padded: &'a mut [u8; MAX_PACKED]) -> &'a [u8; MAX_PACKED] {
    padded[..rest.len()].copy_from_slice(rest);
    padded
}

/// Makes a word of every `size` bytes. Its other bytes belong to rows past the end, so they do not matter.
#[cold]
fn lengthen<'a>(stored: &[u8], size: usize, Tile(words): &'a mut Tile) -> &'a [u8] {
    for (index, word) in words.chunks_exact_mut(4).enumerate() {
        word.copy_from_slice(&stored[index * size..][..4]);
    }
    words
}

/// Reads the planes that each lane has `kept`, and returns the number of words read.
///
/// It leaves the residuals in `tile`, with the bits transposed back and the bytes not yet.
#[inline(always)]
fn read_planes<V: NarrowRegister>(stored: &[u8], kept: &Kept, tile: &mut Tile) -> usize {
    let (mut words, mut length) = (V::per_vector(V::word(0)), 0);
    for octet in 0..4 {
        let mut planes = V::per_vector([V::word(0); 8]);
        if let Some(kept) = kept.octet::<V>(octet) {
            for plane in 0..8 {
                for column in 0..V::PER_VECTOR {
                    let lanes = kept[column].shl(7 - plane as u32).top_bits();
                    words[column] = words[column] ^ V::load(&stored[length..length + V::BYTES]).expand(lanes);
                    planes[column][plane] = words[column];
                    length += 4 * lanes.count_ones() as usize;
                }
            }
            for column in 0..V::PER_VECTOR {
                planes[column] = swap_bits(planes[column]);
            }
        } else {
            // Eight equal planes make each bit a byte.
            for column in 0..V::PER_VECTOR {
                for (index, row) in planes[column].iter_mut().enumerate() {
                    let bits = words[column].shr(index as u32) & V::word(0x0101_0101);
                    *row = bits.shl(8) - bits;
                }
            }
        }
        for column in 0..V::PER_VECTOR {
            for (index, row) in planes[column].into_iter().enumerate() {
                tile.set(8 * octet + index, column, row);
            }
        }
    }
    length / 4
}
