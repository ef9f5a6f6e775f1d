//! Packing the blocks of a segment.

use super::block::{BLOCK, Kept, ROWS, Tile, get, plane_bytes, swap_bytes};
use super::descriptors::{self, Descriptors};
use super::lane::{FIRST, Planes, SECOND, base_word, changes, flagged, middle};
use super::plan::{Distances, Neighbours};
use crate::Scalar;
use crate::simd::{NarrowRegister, swap_bits};

/// The longest packed block. No vector that reads or writes a block reaches past this either.
pub(super) const MAX_PACKED: usize = descriptors::MAX_LENGTH + BLOCK;

/// Gives the length written, if it fits.
#[inline(always)]
pub(super) fn blocks<V: NarrowRegister>(
    data: &[u8],
    scalar: Scalar,
    distances: Distances,
    out: &mut [u8],
) -> Option<usize> {
    let (mut spare, mut tile, mut overflow) = ([Tile::ZERO; 4], Tile::ZERO, [0; MAX_PACKED]);
    let (mut descriptors, mut written) = (Descriptors::default(), 0);
    for start in (0..data.len()).step_by(BLOCK) {
        let blocks = Neighbours::new(data, start, Some(distances), &mut spare);
        let (before, mut kept) = (descriptors, Kept::default());
        for column in 0..V::PER_VECTOR {
            let (planes, flags, base) = choose::<V>(scalar, &blocks, column);
            // An unused base stays as it was, which costs nothing to store.
            let predicted = flagged(flags, FIRST | SECOND);
            descriptors.set(column, planes, flags, predicted.select(before.get(column).2, base));
            planes.bits(scalar).store_words(&mut kept.0[column * V::WIDTH..]);
            let base = predicted.select(V::word(0), base_word(scalar, base));
            transpose_residuals(&blocks, column, flags, base, &mut tile);
        }
        let in_place = out.len() - written >= MAX_PACKED;
        let target = if in_place { &mut out[written..written + MAX_PACKED] } else { &mut overflow };
        let header = descriptors.write(&before, target);
        let words = write_planes::<V>(&tile, &kept, &mut target[header..header + BLOCK]);
        let size = plane_bytes(data.len() - start);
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

/// The planes and flags of the cheapest predictor for each lane, and the base that suits it.
#[inline(always)]
fn choose<V: NarrowRegister>(scalar: Scalar, blocks: &Neighbours, column: usize) -> (Planes<V>, V, V) {
    let base = middle::<V>(scalar, blocks.own, column);
    let (word, zero) = (base_word(scalar, base), V::word(0));
    let (mut alone, mut near) = (zero, zero);
    for row in 0..ROWS {
        let own = get::<V>(blocks.own, row, column);
        alone = alone | changes(own - word);
        near = near | changes(own - get(blocks.first, row, column));
    }
    let mut best = (Planes::covering(scalar, near), V::word(FIRST));
    best = cheaper(best, Planes::covering(scalar, alone), 0);
    if let Some((second, both)) = blocks.second {
        let (mut far, mut corner) = (zero, zero);
        for row in 0..ROWS {
            let residual = get::<V>(blocks.own, row, column) - get(second, row, column);
            far = far | changes(residual);
            corner = corner | changes(residual - get(blocks.first, row, column) + get(both, row, column));
        }
        best = cheaper(best, Planes::covering(scalar, far), SECOND);
        best = cheaper(best, Planes::covering(scalar, corner), FIRST | SECOND);
    }
    (best.0, best.1, base)
}

#[inline(always)]
fn cheaper<V: NarrowRegister>(
    (best, best_flags): (Planes<V>, V),
    rival: Planes<V>,
    flags: u32,
) -> (Planes<V>, V) {
    let wins = rival.count().less(best.count());
    let planes = Planes {
        low: wins.select(rival.low, best.low),
        high: wins.select(rival.high, best.high),
        top: wins.select(rival.top, best.top),
    };
    (planes, wins.select(V::word(flags), best_flags))
}

/// Leaves one column of residuals in `tile`, with the bytes transposed and the bits not yet.
#[inline(always)]
fn transpose_residuals<V: NarrowRegister>(
    blocks: &Neighbours,
    column: usize,
    flags: V,
    base: V,
    tile: &mut Tile,
) {
    let (near, far) = (flagged(flags, FIRST), flagged(flags, SECOND));
    for offset in 0..8 {
        let mut rows = [base; 4];
        for (octet, residual) in rows.iter_mut().enumerate() {
            let row = 8 * octet + offset;
            *residual =
                get::<V>(blocks.own, row, column) - ((get::<V>(blocks.first, row, column) & near) | base);
        }
        if let Some((second, both)) = blocks.second {
            for (octet, residual) in rows.iter_mut().enumerate() {
                let row = 8 * octet + offset;
                *residual = *residual
                    - ((get::<V>(second, row, column) - (get::<V>(both, row, column) & near)) & far);
            }
        }
        for (octet, row) in swap_bytes(rows).into_iter().enumerate() {
            tile.set(8 * octet + offset, column, row);
        }
    }
}

/// Finishes the transposition, writes the planes that each lane has `kept`, and returns the number of words.
#[inline(always)]
fn write_planes<V: NarrowRegister>(tile: &Tile, kept: &Kept, out: &mut [u8]) -> usize {
    let (mut below, mut length) = (V::per_vector(V::word(0)), 0);
    for octet in 0..4 {
        let Some(kept) = kept.octet::<V>(octet) else { continue };
        let mut planes = V::per_vector([V::word(0); 8]);
        for column in 0..V::PER_VECTOR {
            for (index, row) in planes[column].iter_mut().enumerate() {
                *row = get(&tile.0, 8 * octet + index, column);
            }
            planes[column] = swap_bits(planes[column]);
        }
        for plane in 0..8 {
            for column in 0..V::PER_VECTOR {
                let (lanes, words) = (kept[column].shl(7 - plane as u32).top_bits(), planes[column][plane]);
                (words ^ below[column]).compress(lanes).store(&mut out[length..length + V::BYTES]);
                below[column] = words;
                length += 4 * lanes.count_ones() as usize;
            }
        }
    }
    length / 4
}

/// Cuts each of the first `words` words down to `size` bytes.
#[cold]
fn shorten(bytes: &mut [u8], words: usize, size: usize) {
    for word in 0..words {
        bytes.copy_within(4 * word..4 * word + 4, size * word);
    }
}
