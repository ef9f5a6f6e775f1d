//! A block of 32 vectors, and the transposition that turns its vectors into bit planes and back.

use crate::simd::{LANES, NarrowRegister, load_each, store_each};
use crate::stage::vectors::VECTOR;

pub(super) const VECTORS: usize = 32;
pub(super) const BLOCK: usize = VECTORS * VECTOR;

pub(super) type Block = [u8; BLOCK];

/// The stored bit planes of a block, with room for a register that starts anywhere among them.
pub(super) type Stored = [u8; BLOCK + VECTOR];

/// Scratch memory for a block, in which no register straddles cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Scratch(pub Block);

impl Scratch {
    pub const ZERO: Self = Self([0; BLOCK]);

    #[inline(always)]
    pub fn set<V: NarrowRegister>(&mut self, vector: usize, stripe: usize, register: V) {
        register.store(&mut self.0[vector * VECTOR + stripe * V::BYTES..]);
    }

    /// A stripe of vectors `8 * octet` to `8 * octet + 7`.
    #[inline(always)]
    pub fn octet<V: NarrowRegister>(&self, octet: usize, stripe: usize) -> [V; 8] {
        load_each(&self.0[8 * octet * VECTOR + stripe * V::BYTES..], VECTOR)
    }

    #[inline(always)]
    pub fn set_octet<V: NarrowRegister>(&mut self, octet: usize, stripe: usize, registers: [V; 8]) {
        store_each(registers, &mut self.0[8 * octet * VECTOR + stripe * V::BYTES..], VECTOR);
    }
}

/// One register of a vector. A stripe is the same register of every vector.
#[inline(always)]
pub(super) fn get<V: NarrowRegister>(block: &Block, vector: usize, stripe: usize) -> V {
    V::load(&block[vector * VECTOR + stripe * V::BYTES..])
}

/// Half of the transposition, on vectors `r`, `r + 8`, `r + 16` and `r + 24`. The other half is
/// [`swap_bits`](crate::simd::swap_bits) on vectors `8 * r` to `8 * r + 7`, before or after.
#[inline(always)]
pub(super) fn swap_bytes<V: NarrowRegister>([a, b, c, d]: [V; 4]) -> [V; 4] {
    let [(a, b), (c, d)] = [a.exchange(b, 8, 0x00ff_00ff), c.exchange(d, 8, 0x00ff_00ff)];
    let [(a, c), (b, d)] = [a.exchange(c, 16, 0xffff), b.exchange(d, 16, 0xffff)];
    [a, b, c, d]
}

/// The bit planes that are kept, one bit for each.
///
/// Noise fills the low ones in every lane, and the high ones are empty. Only a few between need shuffles.
pub(super) struct Kept<V: NarrowRegister> {
    by_each: V::Array<V>,
    pub by_all: u32,
    pub by_any: u32,
}

impl<V: NarrowRegister> Kept<V> {
    #[inline(always)]
    pub fn new(by_each: V::Array<V>) -> Self {
        let mut words = [0; LANES];
        for stripe in 0..V::PER_VECTOR {
            by_each[stripe].store_words(&mut words[stripe * V::WIDTH..]);
        }
        let (mut by_all, mut by_any) = (!0, 0);
        for word in words {
            (by_all, by_any) = (by_all & word, by_any | word);
        }
        Self { by_each, by_all, by_any }
    }

    /// The mask of the lanes of a stripe that keep this bit plane.
    #[inline(always)]
    pub fn lanes(&self, bit_plane: usize, stripe: usize) -> V {
        self.by_each[stripe].shl(31 - bit_plane as u32).less(V::word(0))
    }
}

/// The bits of one octet: bit planes `8 * octet` to `8 * octet + 7`.
#[inline(always)]
pub(super) fn of_octet(bit_planes: u32, octet: usize) -> u8 {
    (bit_planes >> (8 * octet)) as u8
}

/// The bytes of a bit plane's word that are stored, for a block that holds `bytes` of data.
#[inline(always)]
pub(super) fn bit_plane_bytes(bytes: usize) -> usize {
    bytes.min(BLOCK).div_ceil(8 * VECTOR)
}

/// The block that starts `distance` bytes before `start`, with zeros before the data.
///
/// A short last block is filled up with copies of the vector before, which need no further bit planes.
#[inline(always)]
pub(super) fn window<'a>(data: &'a [u8], start: usize, distance: usize, spare: &'a mut Scratch) -> &'a Block {
    let length = (data.len() - start).min(BLOCK);
    if length == BLOCK && start >= distance {
        data[start - distance..].first_chunk().expect("a whole block is left")
    } else if start + length <= distance {
        &Scratch::ZERO.0
    } else {
        fill(&data[start.saturating_sub(distance)..start + length - distance], length, spare)
    }
}

#[cold]
fn fill<'a>(bytes: &[u8], length: usize, Scratch(block): &'a mut Scratch) -> &'a Block {
    block[..length.max(VECTOR)].fill(0);
    block[length - bytes.len()..length].copy_from_slice(bytes);
    for start in (length.max(VECTOR)..BLOCK).step_by(VECTOR) {
        block.copy_within(start - VECTOR..start.min(BLOCK - VECTOR), start);
    }
    block
}
