//! Unpacking the blocks of a segment.

use super::block::{BLOCK, Kept, Scratch, Stored, bit_plane_bytes, of_octet};
use super::descriptors::Descriptors;
use super::encode::MAX_PACKED;
use super::plan::Distances;
use super::restore::Restorer;
use crate::bytes::Reader;
use crate::simd::{NarrowRegister, load_each, swap_bits};
use crate::stage::vectors::VECTOR;
use crate::{Result, Scalar};

#[inline(always)]
pub(super) fn blocks<V: NarrowRegister>(
    mut reader: Reader,
    scalar: Scalar,
    distances: Distances,
    out: &mut [u8],
) -> Result<()> {
    let (mut scratch, mut padded, mut lengthened) = (Scratch::ZERO, [0; MAX_PACKED], [0; _]);
    let mut descriptors = Descriptors::default();
    let (restorer, mut spare) = (Restorer::<V>::new(scalar, distances), [Scratch::ZERO; 3]);
    for start in (0..out.len()).step_by(BLOCK) {
        let input = reader.rest().first_chunk().unwrap_or_else(|| pad(reader.rest(), &mut padded));
        let header = descriptors.read(input);
        let mut kept = V::per_vector(V::word(0));
        for stripe in 0..V::PER_VECTOR {
            kept[stripe] = descriptors.get::<V>(stripe).0.bits(scalar);
        }
        let (stored, size) = (
            input[header..].first_chunk().expect("a packed block is no longer"),
            bit_plane_bytes(out.len() - start),
        );
        let stored = if size < 4 { lengthen(stored, size, &mut lengthened) } else { stored };
        let words = read_bit_planes::<V>(stored, &Kept::new(kept), &mut scratch);
        reader.take(header + words * size)?;
        restorer.restore(&descriptors, &mut scratch, &mut spare, out, start);
    }
    reader.finish()
}

#[cold]
fn pad<'a>(rest: &[u8], padded: &'a mut [u8; MAX_PACKED]) -> &'a [u8; MAX_PACKED] {
    padded[..rest.len()].copy_from_slice(rest);
    padded
}

/// Makes a word of every `size` bytes. Its other bytes belong to vectors past the end, so they do not matter.
#[cold]
fn lengthen<'a>(stored: &Stored, size: usize, words: &'a mut Stored) -> &'a Stored {
    for (index, word) in words.chunks_exact_mut(4).enumerate() {
        word.copy_from_slice(&stored[index * size..][..4]);
    }
    words
}

/// Reads the bit planes that each lane has `kept`, and returns the number of words read.
///
/// It leaves the residuals in `scratch`, with the bits transposed back and the bytes not yet.
#[inline(always)]
fn read_bit_planes<V: NarrowRegister>(stored: &Stored, kept: &Kept<V>, scratch: &mut Scratch) -> usize {
    let (mut below, mut length) = (V::per_vector(V::word(0)), 0);
    for octet in 0..4 {
        if of_octet(kept.by_any, octet) == 0 {
            // Eight equal bit planes make each bit a byte.
            for stripe in 0..V::PER_VECTOR {
                for index in 0..8 {
                    let bits = below[stripe].shr(index as u32) & V::word(0x0101_0101);
                    scratch.set(8 * octet + index, stripe, bits.shl(8) - bits);
                }
            }
        } else if of_octet(kept.by_all, octet) == u8::MAX {
            let stored = &stored[length..length + 8 * VECTOR];
            for stripe in 0..V::PER_VECTOR {
                let changes = load_each(&stored[stripe * V::BYTES..], VECTOR);
                scratch.set_octet(octet, stripe, apply_changes(changes, &mut below[stripe]));
            }
            length += 8 * VECTOR;
        } else {
            for stripe in 0..V::PER_VECTOR {
                scratch.set_octet(octet, stripe, [V::word(0); 8]);
            }
            let mut left = of_octet(kept.by_any, octet);
            while left != 0 {
                let bit_plane = 8 * octet + left.trailing_zeros() as usize;
                left &= left - 1;
                for stripe in 0..V::PER_VECTOR {
                    let mask = kept.lanes(bit_plane, stripe);
                    let lanes = mask.top_bits();
                    scratch.set(bit_plane, stripe, V::load(&stored[length % BLOCK..]).spread(lanes) & mask);
                    length += 4 * lanes.count_ones() as usize;
                }
            }
            for stripe in 0..V::PER_VECTOR {
                scratch.set_octet(
                    octet,
                    stripe,
                    apply_changes(scratch.octet(octet, stripe), &mut below[stripe]),
                );
            }
        }
    }
    length / 4
}

/// Eight half-transposed registers, from bit planes that are each XORed with the one `below` it.
#[inline(always)]
fn apply_changes<V: NarrowRegister>(mut bit_planes: [V; 8], below: &mut V) -> [V; 8] {
    for bit_plane in &mut bit_planes {
        *below = *below ^ *bit_plane;
        *bit_plane = *below;
    }
    swap_bits(bit_planes)
}
