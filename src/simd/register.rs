//! What an instruction set must supply: its registers, and the operations on them.
//!
//! Lanes are untyped bits: the operation decides whether they are integers, floats or masks (all ones or zero).

use std::ops::{Add, BitAnd, BitOr, BitXor, IndexMut, Sub};

use super::shuffle::{riffle, swap_bits};
use super::sixteen::Vector;

/// The lanes in a vector.
pub(crate) const LANES: usize = 16;

/// One CPU register of 32-bit or 64-bit lanes. `+` and `-` wrap.
pub(crate) trait Register:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
{
    /// An array with a place for each register of a vector.
    type Array<T: Copy>: Copy + AsRef<[T]> + AsMut<[T]> + IndexMut<usize, Output = T>;
    type Narrow: NarrowRegister<Narrow = Self::Narrow>;
    const BITS: i64;
    /// The lanes in a register.
    const WIDTH: usize;
    const BYTES: usize = Self::WIDTH * Self::BITS as usize / 8;
    /// The registers in a vector.
    const PER_VECTOR: usize = LANES / Self::WIDTH;

    fn per_vector<T: Copy>(value: T) -> Self::Array<T>;
    /// The low bits of `value` in every lane.
    fn splat(value: i64) -> Self;
    /// Reads the start of `bytes`.
    fn load(bytes: &[u8]) -> Self;
    fn store(self, bytes: &mut [u8]);
    /// Shifts are logical, and give 0 from the lane's width on.
    fn shl(self, count: u32) -> Self;
    fn shr(self, count: u32) -> Self;
    fn shl_each(self, counts: Self) -> Self;
    fn shr_each(self, counts: Self) -> Self;
    /// Of signed numbers, like `max` and `less`.
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn less(self, other: Self) -> Self;
    fn equal(self, other: Self) -> Self;
    /// `self` is a mask.
    fn select(self, set: Self, clear: Self) -> Self;
    fn leading_zeros(self) -> Self;
    fn float_add(self, other: Self) -> Self;
    fn float_sub(self, other: Self) -> Self;
    fn float_mul(self, other: Self) -> Self;
    fn float_div(self, other: Self) -> Self;
    /// From signed integers.
    fn to_float(self) -> Self;
    /// The nearest signed integers, ties to even. The lowest one for NaN or a float out of range.
    fn to_integer(self) -> Self;
    /// Exchanges each even lane with the next.
    fn swap_pairs(self) -> Self;
    /// The top bit of each lane, lane 0 lowest.
    fn top_bits(self) -> u32;
    /// Deals the lowest lanes out to those whose bit is set, and zeroes the others.
    fn expand(self, bits: u32) -> Self;
    /// Like [`expand`](Self::expand), but the other lanes are unspecified.
    #[inline(always)]
    fn spread(self, bits: u32) -> Self {
        self.expand(bits)
    }
    /// Moves the lanes whose bit is set to the top, in order. The others are unspecified.
    fn compress_high(self, bits: u32) -> Self;
    fn from_narrow(narrow: Vector<Self::Narrow>) -> Vector<Self>;
    fn into_narrow(vector: Vector<Self>) -> Vector<Self::Narrow>;
    fn from_narrow_float(narrow: Vector<Self::Narrow>) -> Vector<Self>;
    fn into_narrow_float(vector: Vector<Self>) -> Vector<Self::Narrow>;
}

/// What only 32-bit lanes need, and the shuffles, which ignore lanes.
pub(crate) trait NarrowRegister: Register {
    /// The low half of the product.
    fn mul(self, other: Self) -> Self;
    fn min_unsigned(self, other: Self) -> Self;
    fn max_unsigned(self, other: Self) -> Self;
    /// The entries of `table` at these indices, or its last entry where an index is past its end.
    fn look_up(self, table: &[u32]) -> Self;
    /// The entries of `table` at the low four bits of these indices.
    fn look_up_bytes(self, table: &[u8; 16]) -> Self;
    /// Reads two bytes into each lane.
    fn load_halves(bytes: &[u8]) -> Self;
    /// Writes the low two bytes of each lane.
    fn store_halves(self, bytes: &mut [u8]);
    fn load_bytes(bytes: &[u8]) -> Self;
    fn store_bytes(self, bytes: &mut [u8]);
    /// Moves the lanes whose bit is set to the front, in order. The others are unspecified.
    fn compress(self, bits: u32) -> Self;
    /// The lanes at these places, modulo their number.
    fn permute(self, places: Self) -> Self;
    /// Interleaves pieces of 1, 4 or 8 bytes. Only for `deal` and `collect`: a set that has its own of both may
    /// mean something else by it.
    fn zip<const SIZE: usize>(self, other: Self) -> [Self; 2];

    #[inline(always)]
    fn word(word: u32) -> Self {
        Self::splat(word.into())
    }

    #[inline(always)]
    fn load_words(words: &[u32]) -> Self {
        Self::load(bytemuck::cast_slice(words))
    }

    #[inline(always)]
    fn store_words(self, words: &mut [u32]) {
        self.store(bytemuck::cast_slice_mut(words));
    }

    /// Words whose low `self` bits are set.
    #[inline(always)]
    fn ones(self) -> Self {
        Self::splat(-1).shl_each(self) ^ Self::splat(-1)
    }

    /// Swaps the bits `mask` of `high` with the bits `mask << shift` of `self`, which must be all the others.
    #[inline(always)]
    fn exchange(self, high: Self, shift: u32, mask: u32) -> (Self, Self) {
        let change = (self.shr(shift) ^ high) & Self::word(mask);
        (self ^ change.shl(shift), high ^ change)
    }

    /// Deals pieces of `SIZE` bytes out like cards: piece `i` goes to register `i % N`. `N` is 2, 4, 8 or 16.
    #[inline(always)]
    fn deal<const SIZE: usize, const N: usize>(mut registers: [Self; N]) -> [Self; N] {
        // A riffle rotates the bits of a piece's index by one. These bring its place in a register to the top.
        riffle!(registers, (Self::BYTES / SIZE).ilog2(), Self::zip::<SIZE>);
        registers
    }

    /// Undoes a [`deal`](Self::deal) of bytes.
    #[inline(always)]
    fn collect<const N: usize>(mut registers: [Self; N]) -> [Self; N] {
        riffle!(registers, N.ilog2(), Self::zip::<1>);
        registers
    }

    /// Sorts the bits of these bytes: register `k` gets bit `k` of each, in their order.
    #[inline(always)]
    fn to_bit_planes(bytes: [Self; 8]) -> [Self; 8] {
        swap_bits(Self::deal::<1, 8>(bytes))
    }

    #[inline(always)]
    fn from_bit_planes(bit_planes: [Self; 8]) -> [Self; 8] {
        Self::collect(swap_bits(bit_planes))
    }
}
