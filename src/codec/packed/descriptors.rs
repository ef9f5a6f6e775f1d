//! The four bytes that describe each lane of a block, stored as changes from the block before.

use super::lane::{BitPlanes, TOP};
use crate::simd::{LANES, NarrowRegister};

type Field = [u8; LANES];
/// A field as two integers, which work on 8 lanes at a time.
type Halves = [u64; 2];

/// The bytes that a field takes in each form: unchanged, 2-bit changes, 4-bit changes, and new values.
const LENGTHS: [usize; 4] = [0, 4, 8, 16];
/// A control byte, then the fields.
pub(super) const MAX_LENGTH: usize = 1 + 4 * LANES;

const EVERY_BYTE: u64 = u64::MAX / 255;
const TOP_BITS: u64 = 0x80 * EVERY_BYTE;

/// In order: `high`, `low`, the flags and the base.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Descriptors([Field; 4]);

impl Descriptors {
    /// The bit planes, flags and base of one stripe.
    #[inline(always)]
    pub fn get<V: NarrowRegister>(&self, stripe: usize) -> (BitPlanes<V>, V, V) {
        let lane = stripe * V::WIDTH;
        let [high, low, flags, base] = &self.0;
        let flags = V::load_bytes(&flags[lane..]);
        let (high, low) = (V::load_bytes(&high[lane..]), V::load_bytes(&low[lane..]));
        (BitPlanes { high, low, top: flags & V::word(TOP) }, flags, V::load_bytes(&base[lane..]))
    }

    #[inline(always)]
    pub fn set<V: NarrowRegister>(&mut self, stripe: usize, bit_planes: BitPlanes<V>, flags: V, base: V) {
        for (field, values) in
            self.0.iter_mut().zip([bit_planes.high, bit_planes.low, flags | bit_planes.top, base])
        {
            values.store_bytes(&mut field[stripe * V::WIDTH..]);
        }
    }

    /// Returns the length written. The forms vary at random, so all are computed and none is branched to.
    #[inline(always)]
    pub fn write(&self, before: &Self, out: &mut [u8]) -> usize {
        let (mut control, mut length) = (0, 1);
        for (index, (new, old)) in self.0.iter().zip(&before.0).enumerate() {
            let (new, old): (Halves, Halves) = (bytemuck::cast(*new), bytemuck::cast(*old));
            let change = [subtract(new[0], old[0]), subtract(new[1], old[1])];
            let [small, medium] = [2, 8].map(|bias| change.map(|half| add(half, bias * EVERY_BYTE)));
            let form = usize::from(change[0] | change[1] != 0)
                + usize::from((small[0] | small[1]) & (0xfc * EVERY_BYTE) != 0)
                + usize::from((medium[0] | medium[1]) & (0xf0 * EVERY_BYTE) != 0);
            let folded = small[0] | small[1] << 4;
            let first = [0, folded | folded >> 30, medium[0] | medium[1] << 4, new[0]][form];
            out[length..length + 8].copy_from_slice(&first.to_le_bytes());
            out[length + 8..length + 16].copy_from_slice(&new[1].to_le_bytes());
            control |= form << (2 * index);
            length += LENGTHS[form];
        }
        out[0] = control as u8;
        length
    }

    /// Applies the changes at the start of `bytes`, and returns their length.
    #[inline(always)]
    pub fn read(&mut self, bytes: &[u8]) -> usize {
        let mut length = 1;
        for (index, field) in self.0.iter_mut().enumerate() {
            let form = usize::from(bytes[0] >> (2 * index) & 3);
            let stored: Halves = bytemuck::pod_read_unaligned(&bytes[length..length + LANES]);
            let unfolded = u64::from(stored[0] as u32) | (stored[0] >> 2) << 32;
            let (changes, mask, bias) = match form {
                0 => continue,
                1 => (unfolded, 3 * EVERY_BYTE, 2 * EVERY_BYTE),
                _ => (stored[0], 15 * EVERY_BYTE, 8 * EVERY_BYTE),
            };
            let old: Halves = bytemuck::cast(*field);
            let new = [0, 1].map(|half| subtract(add(old[half], changes >> (4 * half) & mask), bias));
            *field = bytemuck::cast(if form == 3 { stored } else { new });
            length += LENGTHS[form];
        }
        length
    }
}

/// Adds byte to byte, without carries between them. The bytes of `small` are under 128.
#[inline(always)]
fn add(bytes: u64, small: u64) -> u64 {
    ((bytes & !TOP_BITS) + small) ^ (bytes & TOP_BITS)
}

#[inline(always)]
fn subtract(bytes: u64, other: u64) -> u64 {
    ((bytes | TOP_BITS) - (other & !TOP_BITS)) ^ ((bytes ^ !other) & TOP_BITS)
}
