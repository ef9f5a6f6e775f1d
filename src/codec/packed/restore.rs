//! Turning a block's residuals back into words, by adding each lane's base or neighbours.

use std::array::from_fn;
use std::ops::Index;

use super::block::{BLOCK, Block, Scratch, VECTORS, get, swap_bytes, window};
use super::descriptors::Descriptors;
use super::lane::{FIRST, SECOND, base_word, flagged};
use super::plan::Distances;
use crate::Scalar;
use crate::simd::{LANES, NarrowRegister, load_each};
use crate::stage::vectors::{self, VECTOR};

const MAX_STEPS: usize = LANES.ilog2() as usize;

/// A first distance that is shorter than a register is undone by a running sum, in steps that double in length.
pub(super) struct Restorer<V> {
    scalar: Scalar,
    distances: Distances,
    /// None are needed for a longer distance.
    steps: usize,
    /// The lane that each step adds. It is negative where that would be in the register before.
    sources: [V; MAX_STEPS],
    /// The lane of the register before at which each lane's sum starts.
    origins: V,
}

/// What one stripe of a block adds to its residuals. All but `base` are masks.
#[derive(Clone, Copy)]
struct Terms<V> {
    base: V,
    near: V,
    far: V,
    /// For each step, the lanes that an unbroken chain of neighbours links to their source.
    linked: [V; MAX_STEPS],
    /// The lanes that one links to their origin.
    unbroken: V,
}

impl<V: NarrowRegister> Terms<V> {
    /// Finishes the transposition of every eighth register of a stripe, and adds the base and the second
    /// neighbours that lie `outside` the block.
    #[inline(always)]
    fn known(
        &self,
        scratch: &Scratch,
        offset: usize,
        stripe: usize,
        outside: Option<(&Block, &Block)>,
    ) -> [V; 4] {
        let mut registers =
            swap_bytes(load_each(&scratch.0[offset * VECTOR + stripe * V::BYTES..], 8 * VECTOR));
        for words in &mut registers {
            *words = *words + self.base;
        }
        if let Some((second, both)) = outside {
            for (octet, words) in registers.iter_mut().enumerate() {
                let vector = 8 * octet + offset;
                let change = get::<V>(second, vector, stripe) - (get::<V>(both, vector, stripe) & self.near);
                *words = *words + (change & self.far);
            }
        }
        registers
    }
}

/// Writes a block whose neighbours all lie before it, in one pass.
#[inline(always)]
fn add_earlier<V: NarrowRegister>(
    terms: &impl Index<usize, Output = Terms<V>>,
    scratch: &Scratch,
    first: &Block,
    outside: Option<(&Block, &Block)>,
    block: &mut [u8],
) {
    for stripe in 0..V::PER_VECTOR {
        for offset in 0..8 {
            for (octet, words) in
                terms[stripe].known(scratch, offset, stripe, outside).into_iter().enumerate()
            {
                let vector = 8 * octet + offset;
                (words + (get::<V>(first, vector, stripe) & terms[stripe].near))
                    .store(&mut block[vector * VECTOR + stripe * V::BYTES..]);
            }
        }
    }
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
    fn stripe(&self, descriptors: &Descriptors, stripe: usize) -> Terms<V> {
        let (_, flags, base) = descriptors.get::<V>(stripe);
        let (near, far, zero) = (flagged(flags, FIRST), flagged(flags, SECOND), V::word(0));
        let (mut linked, mut unbroken) = ([zero; MAX_STEPS], near);
        for (linked, sources) in linked.iter_mut().zip(self.sources).take(V::WIDTH.ilog2() as usize) {
            let outside = sources.less(zero);
            *linked = outside.select(zero, unbroken);
            unbroken = unbroken & (unbroken.permute(sources) | outside);
        }
        Terms { base: (near | far).select(zero, base_word(self.scalar, base)), near, far, linked, unbroken }
    }

    /// Writes the block of `out` at `start`, from the half-transposed residuals in `scratch`.
    #[inline(always)]
    pub fn restore(
        &self,
        descriptors: &Descriptors,
        scratch: &mut Scratch,
        spare: &mut [Scratch; 3],
        out: &mut [u8],
        start: usize,
    ) {
        let Distances { first, second } = self.distances;
        let mut terms = V::per_vector(self.stripe(descriptors, 0));
        for stripe in 1..V::PER_VECTOR {
            terms[stripe] = self.stripe(descriptors, stripe);
        }
        // Second neighbours inside this block must wait for their vectors. The others are known already.
        let inside = second.filter(|&second| second < BLOCK);
        let [near, far, both] = spare;
        if first >= BLOCK && inside.is_none() && start > 0 && out.len() - start >= BLOCK {
            let (before, rest) = out.split_at_mut(start);
            let earlier = |distance, spare| window(before, start - BLOCK, distance - BLOCK, spare);
            let outside = second.map(|second| (earlier(second, far), earlier(first + second, both)));
            return add_earlier(&terms, scratch, earlier(first, near), outside, &mut rest[..BLOCK]);
        }
        let outside = (second.filter(|_| inside.is_none()))
            .map(|second| (window(out, start, second, far), window(out, start, first + second, both)));
        let scanned = self.steps > 0 && inside.is_none();
        for stripe in 0..V::PER_VECTOR {
            self.add_known(&terms[stripe], stripe, outside, scanned, scratch);
        }

        let is_plain = inside.is_none() && out.len() - start >= BLOCK;
        if is_plain && scanned && V::BYTES % first == 0 {
            self.carry_evenly(&terms, &scratch.0, out, start);
        } else if is_plain && !scanned && start >= first {
            let span = &mut out[start - first..start + BLOCK];
            for vector in 0..VECTORS {
                for stripe in 0..V::PER_VECTOR {
                    let span = &mut span[vector * VECTOR + stripe * V::BYTES..][..first + V::BYTES];
                    let words = get::<V>(&scratch.0, vector, stripe) + (V::load(span) & terms[stripe].near);
                    words.store(&mut span[first..]);
                }
            }
        } else {
            self.add_by_vectors(&terms, &scratch.0, inside, out, start);
        }
    }

    /// Finishes the transposition of a stripe, and adds all that needs no other register of this block.
    #[inline(always)]
    fn add_known(
        &self,
        terms: &Terms<V>,
        stripe: usize,
        outside: Option<(&Block, &Block)>,
        scan: bool,
        scratch: &mut Scratch,
    ) {
        for offset in 0..8 {
            let mut vectors = terms.known(scratch, offset, stripe, outside);
            if scan {
                vectors = self.scan(terms, vectors);
            }
            for (octet, vector) in vectors.into_iter().enumerate() {
                scratch.set(8 * octet + offset, stripe, vector);
            }
        }
    }

    /// The running sums within each of some registers.
    #[inline(always)]
    fn scan<const N: usize>(&self, terms: &Terms<V>, mut registers: [V; N]) -> [V; N] {
        for step in 0..V::WIDTH.ilog2() as usize {
            if step < self.steps {
                for words in &mut registers {
                    *words = *words + (words.permute(self.sources[step]) & terms.linked[step]);
                }
            }
        }
        registers
    }

    /// Carries running sums from register to register, if the distance divides a register.
    ///
    /// The carry then repeats along its register, so the slow permutation need not wait for it.
    #[inline(always)]
    fn carry_evenly(
        &self,
        terms: &impl Index<usize, Output = Terms<V>>,
        sums: &Block,
        out: &mut [u8],
        start: usize,
    ) {
        let mut carry = vectors::load::<V>(out, start, V::BYTES).permute(self.origins);
        let mut passes = V::per_vector(carry);
        for stripe in 0..V::PER_VECTOR {
            passes[stripe] = terms[stripe].unbroken.permute(self.origins);
        }
        let block = &mut out[start..start + BLOCK];
        for vector in 0..VECTORS {
            for stripe in 0..V::PER_VECTOR {
                let sums = get::<V>(sums, vector, stripe);
                (sums + (carry & terms[stripe].unbroken))
                    .store(&mut block[vector * VECTOR + stripe * V::BYTES..]);
                carry = sums.permute(self.origins) + (carry & passes[stripe]);
            }
        }
    }

    /// Adds the rest for any distances, and at either end of the segment.
    #[inline(always)]
    fn add_by_vectors(
        &self,
        terms: &impl Index<usize, Output = Terms<V>>,
        partial: &Block,
        inside: Option<usize>,
        out: &mut [u8],
        start: usize,
    ) {
        let first = self.distances.first;
        let mut previous = vectors::load::<V>(out, start, V::BYTES);
        for vector in 0..(out.len() - start).min(BLOCK).div_ceil(VECTOR) {
            for stripe in 0..V::PER_VECTOR {
                let (terms, place) = (&terms[stripe], start + vector * VECTOR + stripe * V::BYTES);
                let mut words = get::<V>(partial, vector, stripe);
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
