//! A block of 32 rows, and the transposition that turns its rows into bit planes and back.

use std::ops::IndexMut;

use crate::simd::{LANES, NarrowRegister};
use crate::stage::vectors::ROW;

pub(super) const ROWS: usize = 32;
pub(super) const BLOCK: usize = ROWS * ROW;

pub(super) type Block = [u8; BLOCK];

/// Scratch memory for a block, in which no vector straddles cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Tile(pub Block);

impl Tile {
    pub const ZERO: Self = Self([0; BLOCK]);

    #[inline(always)]
    pub fn set<V: NarrowRegister>(&mut self, row: usize, column: usize, vector: V) {
        vector.store(&mut self.0[row * ROW + column * V::BYTES..]);
    }
}

/// One vector of a row. A column is as wide as a vector.
#[inline(always)]
pub(super) fn get<V: NarrowRegister>(block: &Block, row: usize, column: usize) -> V {
    V::load(&block[row * ROW + column * V::BYTES..])
}

/// Half of the transposition, on rows `r`, `r + 8`, `r + 16` and `r + 24`. The other half is
/// [`swap_bits`](crate::simd::swap_bits) on rows `8 * r` to `8 * r + 7`, before or after.
#[inline(always)]
pub(super) fn swap_bytes<V: NarrowRegister>([a, b, c, d]: [V; 4]) -> [V; 4] {
    let [(a, b), (c, d)] = [a.exchange(b, 8, 0x00ff_00ff), c.exchange(d, 8, 0x00ff_00ff)];
    let [(a, c), (b, d)] = [a.exchange(c, 16, 0xffff), b.exchange(d, 16, 0xffff)];
    [a, b, c, d]
}

/// The planes that each lane keeps, one bit for each.
#[derive(Default)]
pub(super) struct Kept(pub [u32; LANES]);

impl Kept {
    /// Planes `8 * octet` to `8 * octet + 7`, at the top of each lane; or nothing if no lane keeps one.
    #[inline(always)]
    pub fn octet<V: NarrowRegister>(&self, octet: usize) -> Option<impl IndexMut<usize, Output = V>> {
        let (mut columns, mut any) = (V::per_vector(V::word(0)), V::word(0));
        for column in 0..V::PER_VECTOR {
            columns[column] = V::load_words(&self.0[column * V::WIDTH..]).shl(24 - 8 * octet as u32);
            any = any | columns[column];
        }
        (V::word(0).less(any.shr(24)).top_bits() != 0).then_some(columns)
    }
}

/// The bytes of a plane's word that are stored, for a block that holds `bytes` of data.
#[inline(always)]
pub(super) fn plane_bytes(bytes: usize) -> usize {
    bytes.min(BLOCK).div_ceil(8 * ROW)
}

/// The block that starts `distance` bytes before `start`, with zeros before the data.
///
/// A short last block is filled up with copies of the row above, so that the filling needs no further planes.
#[inline(always)]
pub(super) fn window<'a>(data: &'a [u8], start: usize, distance: usize, spare: &'a mut Tile) -> &'a Block {
    let length = (data.len() - start).min(BLOCK);
    if length == BLOCK && start >= distance {
        data[start - distance..].first_chunk().expect("a whole block is left")
    } else if start + length <= distance {
        &Tile::ZERO.0
    } else {
        fill(&data[start.saturating_sub(distance)..start + length - distance], length, spare)
    }
}

#[cold]
fn fill<'a>(bytes: &[u8], length: usize, Tile(block): &'a mut Tile) -> &'a Block {
    block[..length.max(ROW)].fill(0);
    block[length - bytes.len()..length].copy_from_slice(bytes);
    for start in (length.max(ROW)..BLOCK).step_by(ROW) {
        block.copy_within(start - ROW..start.min(BLOCK - ROW), start);
    }
    block
}
