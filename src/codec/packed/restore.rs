//! Turning a block's residuals back into words, by adding each lane's base or neighbours.

use std::array::from_fn;
use std::ops::Index;

use super::block::{BLOCK, Block, ROWS, Tile, get, swap_bytes, window};
use super::descriptors::Descriptors;
use super::lane::{FIRST, SECOND, base_word, flagged};
use super::plan::Distances;
use crate::Scalar;
use crate::simd::{LANES, NarrowRegister};
use crate::stage::vectors::{self, ROW};

const MAX_STEPS: usize = LANES.ilog2() as usize;

/// A first distance that is shorter than a vector is undone by a running sum, in steps that double in length.
pub(super) struct Restorer<V> {
    scalar: Scalar,
    distances: Distances,
    /// None are needed for a longer distance.
    steps: usize,
    /// The lane that each step adds. It is negative where that would be in the vector before.
    sources: [V; MAX_STEPS],
    /// The lane of the vector before at which each lane's sum starts.
    origins: V,
}

/// What one column of a block adds to its residuals. All but `base` are masks.
#[derive(Clone, Copy)]
struct Column<V> {
    base: V,
    near: V,
    far: V,
    /// For each step, the lanes that an unbroken chain of neighbours links to their source.
    linked: [V; MAX_STEPS],
    /// The lanes that one links to their origin.
    unbroken: V,
}

impl<V: NarrowRegister> Restorer<V> {
    #[inline(always)]
    pub fn new(scalar: Scalar, distances: Distances) -> Self {
        let lanes = (distances.first / 4).min(V::WIDTH) as u32;
        let origins: [u32; LANES] = from_fn(|lane| V::WIDTH as u32 - lanes + lane as u32 % lanes);
        let numbers: [u32; LANES] = from_fn(|lane| lane as u32);
        let (mut steps, mut sources) = (0, [V::word(0); MAX_STEPS]);
        for (step, sources) in sources.iter_mut().enumerate() {
            *sources = V::load_words(&numbers) - V::word(lanes << step);
            steps += usize::from(lanes << step < V::WIDTH as u32);
        }
        Self { scalar, distances, steps, sources, origins: V::load_words(&origins) }
    }

    #[inline(always)]
    fn column(&self, descriptors: &Descriptors, column: usize) -> Column<V> {
        let (_, flags, base) = descriptors.get::<V>(column);
        let (near, far, zero) = (flagged(flags, FIRST), flagged(flags, SECOND), V::word(0));
        let (mut linked, mut unbroken) = ([zero; MAX_STEPS], near);
        for (linked, sources) in linked.iter_mut().zip(self.sources).take(V::WIDTH.ilog2() as usize) {
            let outside = sources.less(zero);
            *linked = outside.select(zero, unbroken);
            unbroken = unbroken & (unbroken.permute(sources) | outside);
        }
        Column { base: (near | far).select(zero, base_word(self.scalar, base)), near, far, linked, unbroken }
    }

    /// Writes the block of `out` at `start`, from the half-transposed residuals in `tile`.
    #[inline(always)]
    pub fn restore(
        &self,
        descriptors: &Descriptors,
        tile: &mut Tile,
        spare: &mut [Tile; 2],
        out: &mut [u8],
        start: usize,
    ) {
        let Distances { first, second } = self.distances;
        let mut columns = V::per_vector(self.column(descriptors, 0));
        for column in 1..V::PER_VECTOR {
            columns[column] = self.column(descriptors, column);
        }
        // Second neighbours inside this block must wait for their rows. The others are known already.
        let inside = second.filter(|&second| second < BLOCK);
        let [far, both] = spare;
        let outside = (second.filter(|_| inside.is_none()))
            .map(|second| (window(out, start, second, far), window(out, start, first + second, both)));
        let scanned = self.steps > 0 && inside.is_none();
        for column in 0..V::PER_VECTOR {
            self.add_known(&columns[column], column, outside, scanned, tile);
        }

        let is_plain = inside.is_none() && out.len() - start >= BLOCK;
        if is_plain && scanned && V::BYTES % first == 0 {
            self.carry_evenly(&columns, &tile.0, out, start);
        } else if is_plain && !scanned && start >= first {
            let span = &mut out[start - first..start + BLOCK];
            for row in 0..ROWS {
                for column in 0..V::PER_VECTOR {
                    let span = &mut span[row * ROW + column * V::BYTES..][..first + V::BYTES];
                    let words = get::<V>(&tile.0, row, column) + (V::load(span) & columns[column].near);
                    words.store(&mut span[first..]);
                }
            }
        } else {
            self.add_by_rows(&columns, &tile.0, inside, out, start);
        }
    }

    /// Finishes the transposition of a column, and adds all that needs no other vector of this block.
    #[inline(always)]
    fn add_known(
        &self,
        terms: &Column<V>,
        column: usize,
        outside: Option<(&Block, &Block)>,
        scan: bool,
        tile: &mut Tile,
    ) {
        for offset in 0..8 {
            let mut rows = [terms.base; 4];
            for (octet, row) in rows.iter_mut().enumerate() {
                *row = get(&tile.0, 8 * octet + offset, column);
            }
            rows = swap_bytes(rows);
            for row in &mut rows {
                *row = *row + terms.base;
            }
            if let Some((second, both)) = outside {
                for (octet, words) in rows.iter_mut().enumerate() {
                    let row = 8 * octet + offset;
                    let change = get::<V>(second, row, column) - (get::<V>(both, row, column) & terms.near);
                    *words = *words + (change & terms.far);
                }
            }
            if scan {
                rows = self.scan(terms, rows);
            }
            for (octet, row) in rows.into_iter().enumerate() {
                tile.set(8 * octet + offset, column, row);
            }
        }
    }

    /// The running sums within each of some vectors.
    #[inline(always)]
    fn scan<const N: usize>(&self, terms: &Column<V>, mut vectors: [V; N]) -> [V; N] {
        for step in 0..V::WIDTH.ilog2() as usize {
            if step < self.steps {
                for words in &mut vectors {
                    *words = *words + (words.permute(self.sources[step]) & terms.linked[step]);
                }
            }
        }
        vectors
    }

    /// Carries running sums from vector to vector, if the distance divides a vector.
    ///
    /// The carry then repeats along its vector, so the slow permutation need not wait for it.
    #[inline(always)]
    fn carry_evenly(
        &self,
        columns: &impl Index<usize, Output = Column<V>>,
        sums: &Block,
        out: &mut [u8],
        start: usize,
    ) {
        let mut carry = vectors::load::<V>(out, start, V::BYTES).permute(self.origins);
        let mut passes = V::per_vector(carry);
        for column in 0..V::PER_VECTOR {
            passes[column] = columns[column].unbroken.permute(self.origins);
        }
        let block = &mut out[start..start + BLOCK];
        for row in 0..ROWS {
            for column in 0..V::PER_VECTOR {
                let sums = get::<V>(sums, row, column);
                (sums + (carry & columns[column].unbroken))
                    .store(&mut block[row * ROW + column * V::BYTES..]);
                carry = sums.permute(self.origins) + (carry & passes[column]);
            }
        }
    }

    /// Adds the rest for any distances, and at either end of the segment.
    #[inline(always)]
    fn add_by_rows(
        &self,
        columns: &impl Index<usize, Output = Column<V>>,
        partial: &Block,
        inside: Option<usize>,
        out: &mut [u8],
        start: usize,
    ) {
        let first = self.distances.first;
        let mut previous = vectors::load::<V>(out, start, V::BYTES);
        for row in 0..(out.len() - start).min(BLOCK).div_ceil(ROW) {
            for column in 0..V::PER_VECTOR {
                let (terms, place) = (&columns[column], start + row * ROW + column * V::BYTES);
                let mut words = get::<V>(partial, row, column);
                if let Some(second) = inside {
                    let both = vectors::load::<V>(out, place, first + second) & terms.near;
                    [words] = self
                        .scan(terms, [words + ((vectors::load::<V>(out, place, second) - both) & terms.far)]);
                }
                previous = match self.steps {
                    0 => words + (vectors::load::<V>(out, place, first) & terms.near),
                    _ => words + (previous.permute(self.origins) & terms.unbroken),
                };
                vectors::store(previous, out, place);
            }
        }
    }
}
