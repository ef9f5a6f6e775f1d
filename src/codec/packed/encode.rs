//! Packing the blocks of a segment.

use super::block::{BLOCK, Kept, Scratch, Stored, VECTORS, bit_plane_bytes, get, of_octet, swap_bytes};
use super::descriptors::{self, Descriptors};
use super::lane::{BitPlanes, FIRST, SECOND, base_word, changes, flagged, middle};
use super::plan::{Distances, Neighbours};
use crate::Scalar;
use crate::simd::{NarrowRegister, store_each, swap_bits};
use crate::stage::vectors::VECTOR;

/// The longest packed block. No register that reads or writes a block reaches past this either.
pub(super) const MAX_PACKED: usize = descriptors::MAX_LENGTH + size_of::<Stored>();

/// Gives the length written, if it fits.
#[inline(always)]
pub(super) fn blocks<V: NarrowRegister>(
    data: &[u8],
    scalar: Scalar,
    distances: Distances,
    out: &mut [u8],
) -> Option<usize> {
    let (mut spare, mut scratch, mut overflow) = ([Scratch::ZERO; 4], Scratch::ZERO, [0; MAX_PACKED]);
    let (mut descriptors, mut written) = (Descriptors::default(), 0);
    for start in (0..data.len()).step_by(BLOCK) {
        let blocks = Neighbours::new(data, start, Some(distances), &mut spare);
        let (before, mut kept) = (descriptors, V::per_vector(V::word(0)));
        for stripe in 0..V::PER_VECTOR {
            let (bit_planes, flags, base) = choose::<V>(scalar, &blocks, stripe);
            // An unused base stays as it was, which costs nothing to store.
            let predicted = flagged(flags, FIRST | SECOND);
            descriptors.set(stripe, bit_planes, flags, predicted.select(before.get(stripe).2, base));
            kept[stripe] = bit_planes.bits(scalar);
            let base = predicted.select(V::word(0), base_word(scalar, base));
            transpose_residuals(&blocks, stripe, flags, base, &mut scratch);
        }
        let in_place = out.len() - written >= MAX_PACKED;
        let target = if in_place { &mut out[written..written + MAX_PACKED] } else { &mut overflow };
        let header = descriptors.write(&before, target);
        let stored = target[header..].first_chunk_mut().expect("a packed block is no longer");
        let words = write_bit_planes::<V>(&mut scratch, &Kept::new(kept), stored);
        let size = bit_plane_bytes(data.len() - start);
        if size < 4 {
            shorten(&mut target[header..], words, size);
        }
        let length = header + words * size;
        if !in_place {
            out.get_mut(written..written + length)?.copy_from_slice(&overflow[..length]);
        }
        written += length;
    }
    Some(written)
}

/// The bit planes and flags of the cheapest predictor for each lane, and the base that suits it.
#[inline(always)]
fn choose<V: NarrowRegister>(scalar: Scalar, blocks: &Neighbours, stripe: usize) -> (BitPlanes<V>, V, V) {
    let base = middle::<V>(scalar, blocks.own, stripe);
    let (word, zero) = (base_word(scalar, base), V::word(0));
    let (mut alone, mut near) = (zero, zero);
    for vector in 0..VECTORS {
        let own = get::<V>(blocks.own, vector, stripe);
        alone = alone | changes(own - word);
        near = near | changes(own - get(blocks.first, vector, stripe));
    }
    let mut best = (BitPlanes::covering(scalar, near), V::word(FIRST));
    best = cheaper(best, BitPlanes::covering(scalar, alone), 0);
    if let Some((second, both)) = blocks.second {
        let (mut far, mut corner) = (zero, zero);
        for vector in 0..VECTORS {
            let residual = get::<V>(blocks.own, vector, stripe) - get(second, vector, stripe);
            far = far | changes(residual);
            corner =
                corner | changes(residual - get(blocks.first, vector, stripe) + get(both, vector, stripe));
        }
        best = cheaper(best, BitPlanes::covering(scalar, far), SECOND);
        best = cheaper(best, BitPlanes::covering(scalar, corner), FIRST | SECOND);
    }
    (best.0, best.1, base)
}

#[inline(always)]
fn cheaper<V: NarrowRegister>(
    (best, best_flags): (BitPlanes<V>, V),
    rival: BitPlanes<V>,
    flags: u32,
) -> (BitPlanes<V>, V) {
    let wins = rival.count().less(best.count());
    let bit_planes = BitPlanes {
        low: wins.select(rival.low, best.low),
        high: wins.select(rival.high, best.high),
        top: wins.select(rival.top, best.top),
    };
    (bit_planes, wins.select(V::word(flags), best_flags))
}

/// Leaves one stripe of residuals in `scratch`, with the bytes transposed and the bits not yet.
#[inline(always)]
fn transpose_residuals<V: NarrowRegister>(
    blocks: &Neighbours,
    stripe: usize,
    flags: V,
    base: V,
    scratch: &mut Scratch,
) {
    let (near, far) = (flagged(flags, FIRST), flagged(flags, SECOND));
    for offset in 0..8 {
        let mut vectors = [base; 4];
        for (octet, residual) in vectors.iter_mut().enumerate() {
            let vector = 8 * octet + offset;
            *residual = get::<V>(blocks.own, vector, stripe)
                - ((get::<V>(blocks.first, vector, stripe) & near) | base);
        }
        if let Some((second, both)) = blocks.second {
            for (octet, residual) in vectors.iter_mut().enumerate() {
                let vector = 8 * octet + offset;
                *residual = *residual
                    - ((get::<V>(second, vector, stripe) - (get::<V>(both, vector, stripe) & near)) & far);
            }
        }
        for (octet, vector) in swap_bytes(vectors).into_iter().enumerate() {
            scratch.set(8 * octet + offset, stripe, vector);
        }
    }
}

/// Finishes the transposition, writes the bit planes that each lane has `kept`, and returns their number.
#[inline(always)]
fn write_bit_planes<V: NarrowRegister>(scratch: &mut Scratch, kept: &Kept<V>, out: &mut Stored) -> usize {
    let (mut below, mut length) = (V::per_vector(V::word(0)), 0);
    for octet in 0..4 {
        let mut left = of_octet(kept.by_any, octet);
        if of_octet(kept.by_all, octet) == u8::MAX {
            let out = &mut out[length..length + 8 * VECTOR];
            for stripe in 0..V::PER_VECTOR {
                let changes = changed_bits(scratch.octet(octet, stripe), &mut below[stripe]);
                store_each(changes, &mut out[stripe * V::BYTES..], VECTOR);
            }
            length += 8 * VECTOR;
        } else if left != 0 {
            for stripe in 0..V::PER_VECTOR {
                scratch.set_octet(
                    octet,
                    stripe,
                    changed_bits(scratch.octet(octet, stripe), &mut below[stripe]),
                );
            }
            while left != 0 {
                let bit_plane = 8 * octet + left.trailing_zeros() as usize;
                left &= left - 1;
                for stripe in 0..V::PER_VECTOR {
                    let lanes = kept.lanes(bit_plane, stripe).top_bits();
                    get::<V>(&scratch.0, bit_plane, stripe).compress(lanes).store(&mut out[length % BLOCK..]);
                    length += 4 * lanes.count_ones() as usize;
                }
            }
        }
    }
    length / 4
}

/// The bit planes of eight half-transposed registers, each XORed with the one `below` it.
#[inline(always)]
fn changed_bits<V: NarrowRegister>(registers: [V; 8], below: &mut V) -> [V; 8] {
    let mut bit_planes = swap_bits(registers);
    for bit_plane in &mut bit_planes {
        (*bit_plane, *below) = (*bit_plane ^ *below, *bit_plane);
    }
    bit_planes
}

/// Cuts each of the first `words` words down to `size` bytes.
#[cold]
fn shorten(bytes: &mut [u8], words: usize, size: usize) {
    for word in 0..words {
        bytes.copy_within(4 * word..4 * word + 4, size * word);
    }
}
