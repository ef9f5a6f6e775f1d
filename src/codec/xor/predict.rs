//! The five predictors. They work on the bits of each word as an unsigned integer, so they are exact.

use crate::simd::NarrowRegister;
use crate::stage::vectors::{self, VECTOR};

/// The most earlier slices that a predictor reads.
pub(crate) const MAX_HISTORY: usize = 4;

/// The paper names these but gives no window lengths; the shortest that tell them apart are used.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Predictor {
    Previous,
    /// The previous slice, plus the change that a neighbour in this slice has seen since then.
    Parallelogram,
    /// The parabola through the last three slices.
    Lagrange,
    /// Of the last four slices.
    Mean,
    /// Of the last three.
    Median,
}

impl Predictor {
    pub const ALL: [Self; 5] =
        [Self::Previous, Self::Parallelogram, Self::Lagrange, Self::Mean, Self::Median];

    /// How many earlier slices it reads.
    pub fn depth(self) -> usize {
        [1, 1, 3, MAX_HISTORY, 3][self as usize]
    }
}

/// Where a segment's predictions come from. Distances are in bytes, and at least a vector, so a vector
/// needs no part of itself.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub predictor: Predictor,
    /// The distance to the previous slice, or 0 to use `earlier`.
    pub slice: usize,
    pub neighbour: usize,
    pub earlier: &'a [&'a [u8]],
    pub number_size: usize,
}

impl Past<'_> {
    /// The prediction for the register at `place`, which reads only earlier vectors of `data`.
    #[inline(always)]
    pub fn predict<V: NarrowRegister>(&self, data: &[u8], place: usize) -> V {
        let vector = place / VECTOR * VECTOR;
        if vector < self.slice {
            return vectors::load(data, place, self.neighbour);
        }
        let last = self.back::<V>(data, place, 1, 0);
        if self.predictor == Predictor::Previous || vector < self.predictor.depth() * self.slice {
            return last;
        } else if self.predictor == Predictor::Parallelogram {
            return last + vectors::load(data, place, self.neighbour)
                - self.back(data, place, 1, self.neighbour);
        }
        let (second, third) = (self.back::<V>(data, place, 2, 0), self.back::<V>(data, place, 3, 0));
        match self.predictor {
            Predictor::Lagrange => (last - second).shl(1) + (last - second) + third,
            Predictor::Mean => {
                self.average(self.average(last, second), self.average(third, self.back(data, place, 4, 0)))
            }
            _ => self.median(last, second, third),
        }
    }

    #[inline(always)]
    fn back<V: NarrowRegister>(&self, data: &[u8], place: usize, slices: usize, further: usize) -> V {
        let source = if self.slice == 0 { self.earlier[slices - 1] } else { data };
        vectors::load(source, place, slices * self.slice + further)
    }

    #[inline(always)]
    fn number_mask(&self) -> u32 {
        u32::MAX >> (32 - 8 * self.number_size)
    }

    /// Of each number in the word, rounded down.
    #[inline(always)]
    fn average<V: NarrowRegister>(&self, a: V, b: V) -> V {
        let lowest_bits = [0x0101_0101, 0x0001_0001, 1][self.number_size / 2];
        (a & b) + ((a ^ b) & V::word(!lowest_bits)).shr(1)
    }

    /// Of each number in the word.
    #[inline(always)]
    fn median<V: NarrowRegister>(&self, a: V, b: V, c: V) -> V {
        let (mut median, mut number) = (V::word(0), self.number_mask());
        while number != 0 {
            let (a, b, c) = (a & V::word(number), b & V::word(number), c & V::word(number));
            median = median | a.min_unsigned(b).max_unsigned(a.max_unsigned(b).min_unsigned(c));
            number = number.unbounded_shl(8 * self.number_size as u32);
        }
        median
    }

    /// The residual of the register at `place`.
    ///
    /// The bits of short numbers are interleaved, so that the leading zeros that they share lead the word.
    #[inline(always)]
    pub fn residual<V: NarrowRegister>(&self, data: &[u8], place: usize) -> V {
        let residual = vectors::load::<V>(data, place, 0) ^ self.predict(data, place);
        match self.number_size {
            1 => swap_all(residual, INTERLEAVE_FOUR.into_iter()),
            2 => swap_all(residual, INTERLEAVE_TWO.into_iter()),
            _ => residual,
        }
    }

    /// The register at `place`, from its [`residual`](Self::residual).
    #[inline(always)]
    pub fn restore<V: NarrowRegister>(&self, data: &[u8], place: usize, residual: V) -> V {
        let residual = match self.number_size {
            1 => swap_all(residual, INTERLEAVE_FOUR.into_iter().rev()),
            2 => swap_all(residual, INTERLEAVE_TWO.into_iter().rev()),
            _ => residual,
        };
        residual ^ self.predict(data, place)
    }
}

/// Steps that each swap the bits of a mask with those a distance above.
const INTERLEAVE_FOUR: [(u32, u32); 3] = [(0xf0f0, 12), (0x00cc_00cc, 6), (0x0a0a_0a0a, 3)];
const INTERLEAVE_TWO: [(u32, u32); 4] = [(0xff00, 8), (0x00f0_00f0, 4), (0x0c0c_0c0c, 2), (0x2222_2222, 1)];

#[inline(always)]
fn swap_all<V: NarrowRegister>(mut word: V, steps: impl Iterator<Item = (u32, u32)>) -> V {
    for (mask, distance) in steps {
        let change = (word ^ word.shr(distance)) & V::word(mask);
        word = word ^ change ^ change.shl(distance);
    }
    word
}
