//! Finding, from a few blocks of a segment, the distances at which neighbours predict best.

use super::block::{BLOCK, Block, Scratch, VECTORS, get, window};
use super::lane::{BitPlanes, base_word, changes, middle};
use crate::Scalar;
use crate::simd::{LANES, Level, NarrowRegister, vectorized};
use crate::stage::sample;
use crate::stage::vectors::VECTOR;

/// In bytes. One under a vector is whole words, and only the first may be.
#[derive(Clone, Copy)]
pub(super) struct Distances {
    pub first: usize,
    pub second: Option<usize>,
}

pub(super) struct Plan {
    pub distances: Distances,
    /// The likely packed length of a block.
    pub block_bytes: usize,
}

const MAX_SAMPLES: usize = 32;
/// A second distance slows both directions, so it must save one part in this many.
const WORTHWHILE_SAVING: usize = 40;
const USUAL_DESCRIPTORS: usize = 14;

/// How many bit planes each lane of each sampled block keeps.
#[derive(Clone, Copy)]
struct Counts([[u8; LANES]; MAX_SAMPLES]);

impl Counts {
    fn min(mut self, other: &Self) -> Self {
        let pairs = self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened());
        pairs.for_each(|(count, other)| *count = (*count).min(*other));
        self
    }

    fn total(&self) -> usize {
        self.0.as_flattened().iter().map(|&count| u16::from(count)).sum::<u16>().into()
    }
}

/// A block, as its segment and its start in that.
pub(super) type Sample<'a> = (&'a [u8], usize);

/// A few of the blocks of `segment`.
pub(super) fn sample(segment: &[u8]) -> Vec<Sample<'_>> {
    let blocks = segment.len().div_ceil(BLOCK);
    sample::spread(blocks, (3 + blocks / 64).min(12).min(blocks))
        .map(|block| (segment, block * BLOCK))
        .collect()
}

/// `strides` are the bytes between neighbours along each axis, fastest axis first.
pub(super) fn make(
    level: Level,
    samples: &[Sample],
    scalar: Scalar,
    strides: impl Iterator<Item = usize>,
) -> Plan {
    let spare = &mut [Scratch::ZERO; 4];
    let mut measure = |distances| {
        vectorized!(level, <S>(samples: &[Sample<'_>], scalar: Scalar, distances: Option<Distances>, spare: &mut [Scratch; 4])
            -> Counts => measure::<S::Single>(samples, scalar, distances, spare))
    };

    let alone = measure(None);
    let singles: Vec<_> = candidates(strides, samples[0].0.len())
        .into_iter()
        .map(|first| (first, measure(Some(Distances { first, second: None })).min(&alone)))
        .collect();
    let (one, counts) =
        singles.iter().min_by_key(|(_, counts)| counts.total()).expect("there is a candidate");
    let mut best = (counts.total(), Distances { first: *one, second: None });
    let mut to_beat = best.0 - best.0 / WORTHWHILE_SAVING;
    for (other, other_counts) in singles.iter().filter(|(other, _)| other.max(one) >= &VECTOR) {
        let distances = Distances { first: *one.min(other), second: Some(*one.max(other)) };
        let total = measure(Some(distances)).min(counts).min(other_counts).total();
        if total < to_beat {
            (best, to_beat) = ((total, distances), total);
        }
    }
    let bit_planes = best.0 * 16 / scalar.size().min(4);
    let descriptors = samples.len() + (samples.len() * USUAL_DESCRIPTORS).min(bit_planes / 4);
    Plan { distances: best.1, block_bytes: (bit_planes + descriptors) / samples.len() }
}

fn candidates(strides: impl Iterator<Item = usize>, bytes: usize) -> Vec<usize> {
    let mut distances: Vec<_> = strides.collect();
    // Polarisations may be merged into the last axis, and YY comes three after an XX that it often equals.
    distances.extend([2, 3, 4].map(|elements| elements * distances[0]));
    for distance in &mut distances {
        while *distance < VECTOR && *distance % 4 != 0 {
            *distance *= 2;
        }
    }
    distances.sort_unstable();
    distances.dedup();
    distances.truncate(distances.partition_point(|&distance| distance < bytes).max(1));
    distances
}

/// Counts bit planes when every lane uses all of `distances`, or else its base.
#[inline(always)]
fn measure<V: NarrowRegister>(
    samples: &[Sample],
    scalar: Scalar,
    distances: Option<Distances>,
    spare: &mut [Scratch; 4],
) -> Counts {
    let mut counts = Counts([[0; LANES]; MAX_SAMPLES]);
    for (&(segment, start), counts) in samples.iter().zip(&mut counts.0) {
        let blocks = Neighbours::new(segment, start, distances, spare);
        for stripe in 0..V::PER_VECTOR {
            let mut changed = V::word(0);
            if distances.is_none() {
                let base = base_word::<V>(scalar, middle(scalar, blocks.own, stripe));
                for vector in 0..VECTORS {
                    changed = changed | changes(get::<V>(blocks.own, vector, stripe) - base);
                }
            } else {
                for vector in 0..VECTORS {
                    let mut residual =
                        get::<V>(blocks.own, vector, stripe) - get(blocks.first, vector, stripe);
                    if let Some((second, both)) = blocks.second {
                        residual = residual - get(second, vector, stripe) + get(both, vector, stripe);
                    }
                    changed = changed | changes(residual);
                }
            }
            BitPlanes::covering(scalar, changed).count().store_bytes(&mut counts[stripe * V::WIDTH..]);
        }
    }
    counts
}

/// A block, and the blocks that lie the first distance, the second, and their sum before it.
pub(super) struct Neighbours<'a> {
    pub own: &'a Block,
    pub first: &'a Block,
    pub second: Option<(&'a Block, &'a Block)>,
}

impl<'a> Neighbours<'a> {
    #[inline(always)]
    pub fn new(
        data: &'a [u8],
        start: usize,
        distances: Option<Distances>,
        spare: &'a mut [Scratch; 4],
    ) -> Self {
        let [own, near, far, both] = spare;
        let own = window(data, start, 0, own);
        let Some(Distances { first, second }) = distances else {
            return Self { own, first: own, second: None };
        };
        let second = second
            .map(|second| (window(data, start, second, far), window(data, start, first + second, both)));
        Self { own, first: window(data, start, first, near), second }
    }
}
